"""A text file is read as UTF-8 with line feeds, whatever it was saved as.

It comes in three sizes. A piece is about a megabyte, and ends anywhere. A chunk is whole lines, and
knows the number of its first. A block is a chunk split into its lines, less the blank ones.
"""

import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from worker.model.decoding.messages import MAX_MESSAGE_BYTES
from worker.model.errors import CannotRunError

STANDARD_INPUT = Path("-")
PIECE_BYTES = 2**20
WINDOWS_1252 = "cp1252"

_MARKED = ("utf-8-sig", "utf-16", "utf-32")  # by a byte-order mark
_ENCODINGS = ("utf-8", "utf-16-le", "utf-16-be", WINDOWS_1252, *_MARKED)


class Chunk(NamedTuple):
    first_line: int
    text: bytes  # each line has its line feed


class Block(NamedTuple):
    numbers: Sequence[int]
    lines: list[bytes]


def encoding_of(start: bytes, stated: str | None) -> str:
    """The encoding of a file that starts with those bytes. A byte-order mark outranks `stated`."""
    if start.isascii() and b"\0" not in start:  # spares a tenth of a second, for most files
        return stated or "utf-8"
    import chardet

    found = chardet.detect(
        start,
        include_encodings=_ENCODINGS,
        no_match_encoding="utf-8",
        max_bytes=len(start),
        compat_names=False,
    )["encoding"]
    return found if found and (found in _MARKED or not stated) else stated or "utf-8"


def pieces_of(name: str, stream: IO[bytes], encoding: str) -> Iterator[bytes]:
    """The file's text, and one more line feed.

    A byte that the encoding lacks is left as it is, so that only its own line is lost.
    """
    text = io.TextIOWrapper(stream, encoding, errors="surrogateescape")
    try:
        while piece := text.read(PIECE_BYTES):
            yield to_bytes(piece)
    except UnicodeError as error:
        raise CannotRunError(f"cannot read {name}: {error}. Save it as UTF-8.") from error
    yield b"\n"


def chunks_of(pieces: Iterable[bytes], longest_bytes: int = MAX_MESSAGE_BYTES) -> Iterator[Chunk]:
    """A line that is over `longest_bytes` may lose its middle, and is still over that limit."""
    unfinished, first_line = b"", 1
    for piece in pieces:
        end = piece.rfind(b"\n") + 1
        if end:
            yield Chunk(first_line, unfinished + piece[:end])
            unfinished, first_line = b"", first_line + count_of(b"\n", piece)
        unfinished = (unfinished + piece[end:])[: longest_bytes + 1]


def count_of(byte: bytes, text: bytes) -> int:
    """How often the byte occurs in the text. `bytes.count` takes five times as long."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord(byte)))


def block_of(chunk: Chunk) -> Block:
    lines = chunk.text.split(b"\n")[:-1]
    numbers = range(chunk.first_line, chunk.first_line + len(lines))
    if min(lines) > b"!" and max(lines) < b"~":  # each starts with a visible sign, as is usual
        return Block(numbers, lines)
    is_filled = [len(line) > MAX_MESSAGE_BYTES or bool(to_text(line).strip()) for line in lines]
    return Block(list(compress(numbers, is_filled)), list(compress(lines, is_filled)))


def numbered_lines(path: Path, longest_bytes: int) -> Iterator[tuple[int, bytes]]:
    """The lines of a plain file that are not blank."""
    source = 0 if path == STANDARD_INPUT else path
    try:
        with io.BufferedReader(io.FileIO(source, closefd=source == path), PIECE_BYTES) as stream:
            pieces = pieces_of(str(path), stream, encoding_of(stream.peek(), None))
            for block in map(block_of, chunks_of(pieces, longest_bytes)):
                yield from zip(*block, strict=True)
    except OSError as error:
        raise CannotRunError(f"cannot read {path}: {error.strerror}") from error


def to_bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def to_text(line: bytes) -> str:
    return line.decode(errors="surrogateescape")
