"""Reads a text file as numbered lines, whatever its byte-order mark and line endings."""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path

from worker.decoding import MAX_MESSAGE_BYTES
from worker.errors import CannotRunError

STANDARD_INPUT = Path("-")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def numbered_lines(path: Path, longest: int = MAX_MESSAGE_BYTES) -> Iterator[tuple[int, str]]:
    """Lines that are not blank. One that is over `longest` is cut, still over that limit.

    Bytes that are not UTF-8 are kept as surrogates, so that only their own line is lost.
    """
    try:
        raw = io.FileIO(0, closefd=False) if path == STANDARD_INPUT else io.FileIO(path)
        with io.BufferedReader(raw) as stream:
            encoding = _encoding(stream.peek(4)[:4])
            text = io.TextIOWrapper(stream, encoding, errors="surrogateescape")
            yield from _lines(text, longest)
    except OSError as error:
        raise CannotRunError(f"cannot read {path}: {error.strerror}") from error
    except UnicodeError as error:
        raise CannotRunError(f"cannot read {path}: {error}. Save it as UTF-8.") from error


def to_bytes(line: str) -> bytes:
    return line.encode(errors="surrogateescape")


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start[1::2] == b"\0\0" and all(start[::2]):
        return "utf-16-le"
    return "utf-16-be" if start[::2] == b"\0\0" and all(start[1::2]) else "utf-8-sig"


def _lines(text: io.TextIOWrapper, longest: int) -> Iterator[tuple[int, str]]:
    number = 0
    while line := text.readline(longest + 1):
        number += 1
        rest = line
        while len(rest) > longest and not rest.endswith("\n"):
            rest = text.readline(longest + 1)
        if len(line) > longest or not line.isspace():
            yield number, line.removesuffix("\n")
