"""A JSON document of any size as tokens, each with its line."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from worker.model.decoding.messages import MAX_MESSAGE_BYTES, MAX_NESTING
from worker.model.errors import CannotRunError

_FED_BYTES = 16_384


def tokens_in(name: str, pieces: Iterable[bytes]) -> Iterator[tuple[int, str, Any]]:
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
