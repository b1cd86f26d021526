"""The unpacking limit caps what compressed input may grow to. A kilobyte of zstd can hold 30 MB.

aiokafka has no such limit, so each batch is measured here before aiokafka unpacks it.
"""

import gzip
import io
import mmap
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import cramjam
from aiokafka.codec import snappy_decode

MAX_UNPACKED_BYTES = 64 * 2**20

_GZIP, _SNAPPY, _LZ4, _ZSTD = range(1, 5)


class BatchTooLargeError(ValueError):
    def __init__(self, first_offset: int, last_offset: int) -> None:
        super().__init__(
            f"the compressed batch of offsets {first_offset} to {last_offset} unpacks to over "
            f"{MAX_UNPACKED_BYTES:,} bytes"
        )
        self.first_offset = first_offset
        self.last_offset = last_offset


class PollTooLargeError(ValueError):
    """Each batch is within the limit, but together they are not."""


@dataclass
class _Allowance:
    for_all: bool
    spent_bytes: int = 0


_allowance = ContextVar[_Allowance | None]("allowance", default=None)


@contextmanager
def limited_unpacking(for_all: bool) -> Iterator[None]:
    """The limit holds for each batch that this task polls in the block, or `for_all` together."""
    token = _allowance.set(_Allowance(for_all))
    try:
        yield
    finally:
        _allowance.reset(token)


def spend(codec: int, packed: memoryview, offsets: range) -> None:
    """Raises if a batch is more than the allowance of the poll in hand."""
    if allowance := _allowance.get():
        size_bytes = _unpacked_bytes(codec, packed)
        allowance.spent_bytes += size_bytes
        if size_bytes > MAX_UNPACKED_BYTES:
            raise BatchTooLargeError(offsets.start, offsets.stop - 1)
        if allowance.for_all and allowance.spent_bytes > MAX_UNPACKED_BYTES:
            raise PollTooLargeError


def _unpacked_bytes(codec: int, packed: memoryview) -> int:
    """Just over the limit if it is any larger, or cannot be unpacked."""
    too_many = MAX_UNPACKED_BYTES + 1
    try:
        if codec == _GZIP:
            return gzip.GzipFile(fileobj=io.BytesIO(packed)).seek(too_many)
        if codec == _SNAPPY:  # it cannot pack better than about 22 to 1
            return len(snappy_decode(packed.tobytes()))
        with mmap.mmap(-1, too_many) as room:  # only the pages that are written take memory
            unpack_into = (cramjam.lz4 if codec == _LZ4 else cramjam.zstd).decompress_into
            return int(unpack_into(packed, room))
    except (cramjam.DecompressionError, OSError, EOFError, zlib.error):
        return too_many
