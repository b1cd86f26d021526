"""Limits what compressed input may unpack to. A kilobyte of zstd can hold 30 MB.

aiokafka has no such limit, so each batch is measured here before aiokafka unpacks it.
"""

import gzip
import io
import mmap
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import cramjam
from aiokafka.codec import snappy_decode
from aiokafka.consumer import fetcher
from aiokafka.record import MemoryRecords

MAX_UNPACKED_BYTES = 64 * 2**20

# Of a record batch: base offset, length, magic, attributes and last offset delta.
_HEADER = struct.Struct(">qi4xb4xhi")
_LENGTH_FROM, _RECORDS_FROM = 12, 61
_GZIP, _SNAPPY, _LZ4, _ZSTD = range(1, 5)


class BatchTooLargeError(ValueError):
    def __init__(self, first_offset: int, last_offset: int) -> None:
        super().__init__(
            f"the compressed batch of offsets {first_offset} to {last_offset} unpacks to over "
            f"{MAX_UNPACKED_BYTES:,} bytes"
        )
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


class _MeasuredRecords:
    """A fetch's batches, as aiokafka's fetcher walks them."""

    def __init__(self, fetched: bytes) -> None:
        self._records = MemoryRecords(fetched)
        self._unread = memoryview(fetched)
        self.has_next = self._records.has_next
        self.size_in_bytes = self._records.size_in_bytes

    def next_batch(self) -> Any:
        batch = self._records.next_batch()
        first_offset, length, magic, attributes, last_delta = _HEADER.unpack_from(
            self._unread[: _HEADER.size].tobytes().ljust(_HEADER.size)
        )
        packed = self._unread[_RECORDS_FROM : _LENGTH_FROM + length]
        self._unread = self._unread[_LENGTH_FROM + length :]
        if magic == 2 and attributes & 7 and (allowance := _allowance.get()):
            size_bytes = _unpacked_bytes(attributes & 7, packed)
            allowance.spent_bytes += size_bytes
            if size_bytes > MAX_UNPACKED_BYTES:
                raise BatchTooLargeError(first_offset, first_offset + last_delta)
            if allowance.for_all and allowance.spent_bytes > MAX_UNPACKED_BYTES:
                raise PollTooLargeError
        return batch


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


assert fetcher.MemoryRecords is MemoryRecords, "aiokafka has changed how it reads a fetch"
fetcher.MemoryRecords = _MeasuredRecords
