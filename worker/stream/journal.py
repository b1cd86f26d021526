"""The journal is the topic of all that a worker has taken in, in order. It is never rewritten.

State and results can be made again from it alone. Each message is `WEMJ`, a byte for the format,
and an `Entry` in compressed MessagePack. A market's entries are all in one partition.
"""

import zlib

import cramjam
import msgspec

from worker.engine.records import Batch, Origin, Record
from worker.model.errors import CannotRunError
from worker.model.rejections import Source
from worker.state.packing import pack, unpack
from worker.state.pages import Page, Pages
from worker.state.shelves import standing_group
from worker.stream import formats

# With its framing, a record fits the smallest limit that brokers commonly have.
MAX_ENTRY_BYTES = 950_000

_MAGIC = b"WEMJ"
_HEADER_BYTES = len(_MAGIC) + 1  # with the format


class Span(msgspec.Struct, array_like=True):
    """Kafka timestamps of a batch's messages from one origin, and that topic's id if known."""

    first_ms: int
    latest_ms: int
    topic_id: str = ""


class Taken(msgspec.Struct, array_like=True):
    """How far an intake has taken an input topic, rejected messages included."""

    topic_id: str
    next_offsets: dict[int, int]  # by partition


class Entry(msgspec.Struct):
    record: Record
    spans: list[Span] = []  # one for each of a batch's origins
    partitions: int | None = None  # the journal's count, which the intake goes by
    taken: dict[str, Taken] = {}  # by topic; with a tick, if there has been a change


class _Mark(msgspec.Struct, array_like=True):
    offset: int
    latest_ms: int


class _Marks(Page):
    seen: dict[str, _Mark] = {}


_decode = msgspec.msgpack.Decoder(Entry).decode


def partition_of(market: str, partitions: int) -> int:
    """The journal partition that holds a market's records. It can never change."""
    return zlib.crc32(market.encode()) % partitions


def encode_entry(entry: Entry) -> bytes:
    return _MAGIC + bytes([formats.FORMAT]) + pack(msgspec.msgpack.encode(entry))


def format_of(value: bytes) -> int:
    return value[len(_MAGIC)]


def is_in_older_format(value: bytes) -> bool:
    return _is_record(value) and format_of(value) < formats.FORMAT


def _is_record(value: bytes) -> bool:
    return len(value) >= _HEADER_BYTES and value.startswith(_MAGIC)


def decode_entry(value: bytes, source: Source) -> Entry | None:
    """A journal record's content, or None for a message that no worker wrote.

    It raises CannotRunError for a record that it cannot read, since passing over one would lose
    every event in it. `source` says where the record is.
    """
    if not _is_record(value):
        return None
    name = "the record at offset {offset} of {topic} partition {partition}"
    if format_of(value) > formats.FORMAT:
        raise formats.too_new(name.format(**source), format_of(value))
    try:
        return _decode(unpack(value[_HEADER_BYTES:]))
    except (cramjam.DecompressionError, msgspec.DecodeError, UnicodeDecodeError) as error:
        raise CannotRunError(
            f"{name.format(**source)} cannot be read: {error}. Going on would lose its events. "
            "See 'An unreadable journal record' in docs/operations.md."
        ) from error


def without_repeats(batch: Batch, spans: list[Span], pages: Pages) -> Batch:
    """Drop the events that an intake journalled again because it had not committed them.

    Applying them twice could undo a later correction of the same version.
    """
    marks = pages.edit((standing_group(batch.market), "offsets"), _Marks).seen
    last_offsets = dict(zip(batch.origin_index, batch.positions, strict=True))
    seen_up_to: dict[Origin, int] = {}
    for index, (origin, span) in enumerate(zip(batch.origins, spans, strict=True)):
        key, mark = f"{origin.name}|{origin.partition}", _Mark(last_offsets[index], span.latest_ms)
        if span.topic_id:  # a topic that is made again starts from offset 0, under a new id
            unnamed, key = marks.pop(key, None), f"{key}|{span.topic_id}"
            last = marks.get(key, unnamed)
        else:
            last = marks.get(key)
        # Newer than anything seen means new, which tells such a topic apart where it has no id.
        if last is not None and span.first_ms <= last.latest_ms:
            if batch.positions[batch.origin_index.index(index)] <= last.offset:
                seen_up_to[origin] = last.offset
            mark = _Mark(max(mark.offset, last.offset), max(mark.latest_ms, last.latest_ms))
        marks[key] = mark
    if not seen_up_to:
        return batch
    fresh = Batch(batch.market, batch.timing, batch.received_us)
    for event, origin, offset in batch.rows():
        if offset > seen_up_to.get(origin, -1):
            fresh.add(event, origin, offset)
    return fresh
