"""Saves the body of an HTTP answer, and tells whether anything vouches for its end."""

import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from aiohttp import ClientResponse

_PIECE_BYTES = 2**16
_GZIP = 16 + zlib.MAX_WBITS


class FetchError(Exception):
    """Why one address gave nothing that can be used."""


class PassingError(FetchError):
    """Another try may do better."""


async def save_body(
    answer: ClientResponse, path: Path, limit_mib: int, advance: Callable[[int], None]
) -> bool:
    """False if only the connection's closing marked its end, which a cut does too.

    aiohttp refuses a short or a cut chunked body. It would let a cut gzip stream pass, so that
    is unpacked here.
    """
    coding = answer.headers.get("Content-Encoding", "identity").strip().lower()
    if coding not in ("identity", "gzip", "x-gzip"):
        raise FetchError(f"it came in the encoding {coding[:20]!r}, which was not asked for")
    unpacker = None if coding == "identity" else _Unpacker()
    _check_size(answer.content_length or 0, limit_mib)
    with path.open("wb") as saved:
        async for piece in answer.content.iter_chunked(_PIECE_BYTES):
            for part in unpacker.feed(piece) if unpacker else [piece]:
                _check_size(saved.tell() + len(part), limit_mib)
                saved.write(part)
            advance(len(piece))
    if unpacker and not unpacker.has_ended:
        raise PassingError("its gzip stream was cut short")
    is_chunked = "chunked" in answer.headers.get("Transfer-Encoding", "").lower()
    return bool(unpacker) or is_chunked or answer.content_length is not None


def _check_size(size_bytes: int, limit_mib: int) -> None:
    if size_bytes > limit_mib * 2**20:
        raise FetchError(f"it is over the limit of {limit_mib:,} MiB")


class _Unpacker:
    def __init__(self) -> None:
        self._stream = zlib.decompressobj(_GZIP)

    @property
    def has_ended(self) -> bool:
        return self._stream.eof

    def feed(self, packed: bytes) -> Iterator[bytes]:
        while packed:
            if self._stream.eof:  # a stream may have several members
                self._stream = zlib.decompressobj(_GZIP)
            try:
                yield self._stream.decompress(packed, 16 * _PIECE_BYTES)
            except zlib.error as error:
                raise PassingError(f"its gzip stream is damaged ({error})") from None
            packed = self._stream.unused_data if self._stream.eof else self._stream.unconsumed_tail
