"""The compression of pages, journal records and held results. Stored data depends on it."""

import cramjam


def pack(raw: bytes) -> bytes:
    return bytes(cramjam.zstd.compress(raw, level=1))


def unpack(packed: bytes) -> bytes:
    """Raises cramjam.DecompressionError."""
    return bytes(cramjam.zstd.decompress(packed))
