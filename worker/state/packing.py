"""The compression of pages, journal records and held results. Stored data depends on it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import cramjam


def pack(raw: bytes) -> bytes:
    return bytes(cramjam.zstd.compress(raw, level=1))


def unpack(packed: bytes) -> bytes:
    """Raises cramjam.DecompressionError."""
    return bytes(cramjam.zstd.decompress(packed))


class Packing(NamedTuple):
    pack: Callable[[bytes], bytes]
    unpack: Callable[[bytes], Any]  # gives a buffer


STORED = Packing(pack, unpack)
# Quicker and larger, for what does not outlast the process.
TEMPORARY = Packing(
    lambda raw: bytes(cramjam.snappy.compress_raw(raw)), cramjam.snappy.decompress_raw
)
