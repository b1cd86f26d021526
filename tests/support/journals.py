"""Driving a journal partition with no broker."""

from tests.support.feed import batch_of
from worker.engine.batch import Origin
from worker.stream.journal import Entry, Span, encode_entry
from worker.stream.partition import JournalPartition


def record(events, first_offset, timestamp_ms=None, topic_id=""):
    batch = batch_of(events, origin=Origin("in", 0), first=first_offset)
    first_ms = timestamp_ms or first_offset
    return encode_entry(Entry(batch, [Span(first_ms, first_ms + len(events) - 1, topic_id)]))


def writes_of(checkpoint):
    return [*checkpoint.writes.items(), (checkpoint.marker_key, checkpoint.marker)]


def resume(table, journal):
    state = JournalPartition("journal", 0, table.get)
    offsets = range(state.next_offset, len(journal))
    return [result for offset in offsets for result in state.apply(offset, journal[offset])]
