"""Reads a text file as numbered lines, whatever its byte-order mark and line endings."""

import codecs
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, compress
from pathlib import Path
from typing import Any, NamedTuple

from worker.model.decoding.messages import MAX_MESSAGE_BYTES
from worker.model.errors import CannotRunError

STANDARD_INPUT = Path("-")

_READ_BYTES = 2**19
_MARKS = (
    (codecs.BOM_UTF8, None),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Block(NamedTuple):
    numbers: Sequence[int]
    lines: list[bytes]  # in UTF-8, or else as they were written


def numbered_lines(path: Path, longest: int) -> Iterator[tuple[int, str]]:
    """Lines that are not blank. One that is over `longest` is cut, still over that limit.

    Bytes that are not UTF-8 are kept as surrogates, so that only their own line is lost.
    """
    try:
        with path.open("rb") if path != STANDARD_INPUT else open(0, "rb", closefd=False) as stream:
            for block in blocks_of(pieces_of(str(path), stream), longest):
                yield from zip(block.numbers, map(to_text, block.lines), strict=True)
    except OSError as error:
        raise CannotRunError(f"cannot read {path}: {error.strerror}") from error


def to_bytes(line: str) -> bytes:
    return line.encode(errors="surrogateescape")


def to_text(line: bytes) -> str:
    return line.decode(errors="surrogateescape")


def _encoding(start: bytes, stated: str | None) -> str | None:
    """None for UTF-8."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start[1::2] == b"\0\0" and all(start[::2]):
        return "utf-16-le"
    return "utf-16-be" if start[::2] == b"\0\0" and all(start[1::2]) else stated


def _recoded(name: str, pieces: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    try:
        yield from map(to_bytes, codecs.iterdecode(pieces, encoding, "surrogateescape"))
    except UnicodeError as error:
        raise CannotRunError(f"cannot read {name}: {error}. Save it as UTF-8.") from error


def pieces_of(name: str, stream: Any, encoding: str | None = None) -> Iterator[bytes]:
    """The file in UTF-8, with a line feed for each line ending and one more at the end.

    A byte-order mark outranks `encoding`.
    """
    start = stream.read(4)
    pieces: Iterator[bytes] = chain(
        [start.removeprefix(codecs.BOM_UTF8)], iter(partial(stream.read1, _READ_BYTES), b"")
    )
    if encoding := _encoding(start, encoding):
        pieces = _recoded(name, pieces, encoding)
    after_return = False
    for piece in chain(pieces, [b"\n"]):
        if after_return:
            piece = piece.removeprefix(b"\n")
        after_return = piece.endswith(b"\r")
        yield piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in piece else piece


def blocks_of(pieces: Iterable[bytes], longest: int = MAX_MESSAGE_BYTES) -> Iterator[Block]:
    unfinished, numbers = b"", range(1, 1)
    for piece in pieces:
        lines = piece.split(b"\n")
        lines[0] = unfinished + lines[0]
        if len(lines[0]) > longest or may_have_long_line(piece, longest):
            lines = [line[: longest + 1] for line in lines]
        unfinished = lines.pop()
        numbers = range(numbers.stop, numbers.stop + len(lines))
        if lines and min(lines) > b"!" and max(lines) < b"~":  # each starts with a visible sign
            yield Block(numbers, lines)
        else:
            kept = [len(line) > longest or bool(to_text(line).strip()) for line in lines]
            yield Block(list(compress(numbers, kept)), list(compress(lines, kept)))


def may_have_long_line(text: bytes, longest: int) -> bool:
    """A line over `longest` would hold a whole step that has no line ending."""
    step = max(1, longest // 2)
    return any(text.find(b"\n", at, at + step) < 0 for at in range(0, len(text) - step + 1, step))


def with_code_page(blocks: Iterable[Block], note: Callable[[int], None]) -> Iterator[Block]:
    """Lines that are not UTF-8 are read as Windows-1252, unless others show the file is UTF-8."""
    is_utf_8 = False
    for block in blocks:
        if not is_utf_8 and not b"".join(block.lines).isascii():
            odd = [row for row, line in enumerate(block.lines) if not line.isascii()]
            is_utf_8 = any(_is_utf_8(block.lines[row]) for row in odd)
            for row in [] if is_utf_8 else odd:
                with suppress(UnicodeDecodeError):
                    block.lines[row] = block.lines[row].decode("cp1252").encode()
                    note(block.numbers[row])
        yield block


def _is_utf_8(line: bytes) -> bool:
    return line.decode(errors="ignore").encode() == line
