"""Turns a run of input messages into journal entries and rejections."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, count, groupby
from typing import Any, NamedTuple

from worker.engine.batch import Batch, Origin, Timing, by_market, parts_of, source_of
from worker.host.wall_clock import now_us
from worker.model.bad_event import BadEventError
from worker.model.decoding.bulk import decode_events
from worker.model.dialects.framing import unframed
from worker.model.dialects.messages import OddFields
from worker.model.event_bases import Event
from worker.model.rejections import Rejected
from worker.stream.journal import Entry, Span
from worker.stream.polling import Unreadable
from worker.stream.survey import Topic

_ROUND_BYTES = 2 * 2**20


class Round(NamedTuple):
    entries: dict[str, Entry]  # by market
    rejections: list[Rejected]
    counts: Counter[type[Event]]
    odd: OddFields


def in_rounds(messages: Sequence[Any]) -> Iterator[Sequence[Any]]:
    """Runs of messages that will mostly pack into one journal record."""
    start, sizes = 0, [0, *accumulate([len(message.value or b"") for message in messages])]
    while start < len(messages):
        stop = bisect_left(sizes, sizes[start] + _ROUND_BYTES)
        yield messages[start:stop]
        start = stop


def round_of(messages: Sequence[Any], timing: Timing, topics: Mapping[str, Topic]) -> Round:
    received_us, values = now_us(), [message.value or b"" for message in messages]
    events, errors = decode_events(values, received_us, odd := OddFields())
    rejections = [_rejection(messages[row], error) for row, error in errors.items()]
    if errors:
        messages = [message for row, message in enumerate(messages) if row not in errors]
    entries = {
        market: _entry(Batch(market, timing, received_us, parts_of(own)), sources, topics)
        for market, (own, sources) in by_market(events, messages).items()
    }
    counts = Counter[type[Event]]()
    for kind, alike in groupby(events, type):
        counts[kind] += len(list(alike))
    return Round(entries, rejections, counts, odd)


def _rejection(message: Any, error: BadEventError) -> Rejected:
    if isinstance(message, Unreadable):  # it has no value, so it never decodes
        error = BadEventError(message.reason, message.cause)
    source = source_of(Origin(message.topic, message.partition), message.offset)
    return error.rejection(source, unframed(message.value or b""))


def _entry(batch: Batch, messages: Sequence[Any], topics: Mapping[str, Topic]) -> Entry:
    """Note which message each of the batch's events came from."""
    indexes: dict[tuple[str, int], int] = defaultdict(count().__next__)
    batch.origin_index = [indexes[message.topic, message.partition] for message in messages]
    batch.origins = [Origin(*place) for place in indexes]
    batch.positions = [message.offset for message in messages]
    stamps_ms: list[list[int]] = [[] for _ in indexes]
    for index, message in zip(batch.origin_index, messages, strict=True):
        stamps_ms[index].append(message.timestamp)
    spans = zip(stamps_ms, batch.origins, strict=True)
    return Entry(batch, [Span(own[0], max(own), topics[at.name].id) for own, at in spans])
