"""A JSON document of any size as tokens, each with its line."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import chain, islice
from typing import Any

from worker.model.decoding.messages import MAX_MESSAGE_BYTES, MAX_NESTING
from worker.model.errors import CannotRunError

MAX_VALUES_IN_AN_ENTRY = 200_000
_FED_BYTES = 16_384

Token = tuple[int, str, Any]  # its line, its kind as ijson names it, and its value


def tokens_in(name: str, pieces: Iterable[bytes]) -> Iterator[Token]:
    import ijson

    tokens = ijson.sendable_list()
    parser, line, pending_bytes = ijson.basic_parse_coro(tokens, multiple_values=True), 1, 0
    try:
        for text in chain.from_iterable(piece.splitlines(keepends=True) for piece in pieces):
            for start in range(0, len(text), _FED_BYTES):
                parser.send(fed := text[start : start + _FED_BYTES])
                pending_bytes = 0 if tokens else pending_bytes + len(fed.strip())
                if pending_bytes > MAX_MESSAGE_BYTES:
                    raise CannotRunError(
                        f"{name}:{line}: a value is over {MAX_MESSAGE_BYTES:,} bytes"
                    )
                yield from ((line, kind, value) for kind, value in tokens)
                tokens.clear()
            line += text.endswith(b"\n")
        parser.close()
    except (ijson.JSONError, ValueError, ArithmeticError) as error:
        cause = str(error).splitlines()[0][:100]
        raise CannotRunError(f"{name}:{line}: the JSON is damaged or cut short: {cause}") from error


def check_nesting(place: str, depth: int) -> None:
    if depth > MAX_NESTING:
        raise CannotRunError(f"{place}: the JSON nests more than {MAX_NESTING} deep")


def entry_from(name: str, first: Token, tokens: Iterator[Token], depth: int) -> Any:
    """The value that starts with the `first` token. Its keys are in lower case."""
    line, kind, scalar = first
    return _built(f"{name}:{line}", kind, scalar, islice(tokens, MAX_VALUES_IN_AN_ENTRY), depth)


def pass_over(name: str, first: Token, tokens: Iterator[Token], depth: int) -> None:
    """Take the rest of the value that starts with the `first` token, and keep nothing."""
    open_count = int(first[1].startswith("start_"))
    for line, kind, _ in tokens if open_count else ():
        if kind in ("start_map", "start_array"):
            open_count += 1
            if depth + open_count > MAX_NESTING:
                check_nesting(f"{name}:{line}", depth + open_count)
        elif kind in ("end_map", "end_array") and not (open_count := open_count - 1):
            return


def _built(place: str, kind: str, scalar: Any, tokens: Iterator[Token], depth: int) -> Any:
    if not kind.startswith("start_"):
        is_number = isinstance(scalar, Decimal) or type(scalar) is int
        return min(max(float(Decimal(scalar)), -1e300), 1e300) if is_number else scalar
    check_nesting(place, depth + 1)
    keys, values = list[str](), list[Any]()
    for _, inner, value in tokens:
        if inner.startswith("end_"):
            return dict(zip(keys, values, strict=True)) if kind == "start_map" else values
        if inner == "map_key":
            keys.append(value.lower())
        else:
            values.append(_built(place, inner, value, tokens, depth + 1))
    raise CannotRunError(f"{place}: an entry has over {MAX_VALUES_IN_AN_ENTRY:,} values")
