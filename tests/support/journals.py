"""Driving a journal partition with no broker, and what earlier releases stored."""

import base64
import gzip
import json
from collections import defaultdict

from tests.support.commands import ROOT
from tests.support.feed import batch_of
from worker.engine.records import Origin, Restate
from worker.engine.reissue import months_by_market
from worker.model.results import encode_result
from worker.stream.journal import Entry, Span, encode_entry
from worker.stream.partition import JournalPartition
from worker.stream.published import PublishedList, upgrade_records
from worker.stream.topics import TOPIC_OF, key_of

FIXTURES = ROOT / "tests/fixtures"
RELEASED_FORMATS = range(1, 12)


def record(events, first_offset, timestamp_ms=None, topic_id=""):
    batch = batch_of(events, origin=Origin("in", 0), first=first_offset)
    first_ms = timestamp_ms or first_offset
    return encode_entry(Entry(batch, [Span(first_ms, first_ms + len(events) - 1, topic_id)]))


def in_format(number, value):
    """A journal record as a release of that format would have stamped it."""
    return value[:4] + bytes([number]) + value[5:]


def writes_of(checkpoint):
    return [*checkpoint.writes.items(), (checkpoint.marker_key, checkpoint.marker)]


def resume(table, journal):
    state = JournalPartition("journal", 0, table.get)
    offsets = range(state.next_offset, len(journal))
    return [result for offset in offsets for result in state.apply(offset, journal[offset])]


class Installation:
    """One journal partition with its state and result topics, all in memory."""

    def __init__(self, journal=(), table=None, published=()):
        self.journal, self.table = list(journal), dict(table or {})
        self.published = list(published)

    @classmethod
    def stored_in_format(cls, number):
        """Generated data as a release stored and published it. Never write a fixture again."""
        fixture = json.loads((FIXTURES / f"format-{number}.json").read_text())
        table = {key: base64.b64decode(value) for key, value in fixture["table"].items()}
        lines = gzip.decompress((FIXTURES / f"format-{number}.published.jsonl.gz").read_bytes())
        journal = map(base64.b64decode, fixture["journal"])
        return cls(journal, table, map(json.loads, lines.splitlines()))

    @property
    def topics(self):
        """As the auditor takes them."""
        topics = defaultdict(list)
        for result in self.published:
            topics[TOPIC_OF[result["type"]]].append((key_of(result), encode_result(result)))
        return topics

    def open(self):
        return JournalPartition("journal", 0, self.table.get, stored_keys=self.table.keys)

    def settle(self, *records, follow_up=True):
        """Append the records and settle to the end, from the checkpoint after every record.

        Gives what that published.
        """
        self.journal += [e if isinstance(e, bytes) else encode_entry(Entry(e)) for e in records]
        count = len(self.published)
        while (state := self.open()).next_offset < len(self.journal):
            self.published += state.apply(state.next_offset, self.journal[state.next_offset])
            self.table.update(writes_of(state.checkpoint()))
            self.table = {key: value for key, value in self.table.items() if value is not None}
            if follow_up and state.next_offset == len(self.journal):
                if state.is_silent and state.is_in_current_format:
                    self.journal += self.upgrade_records(state.timing)
                elif state.needs_restating:
                    self.journal.append(encode_entry(Entry(Restate(state.timing))))
        return self.published[count:]

    def upgrade_records(self, timing):
        listed = PublishedList(months_by_market(self.open().pages))
        for result in self.published:
            if result["type"] != "rejected":
                listed.add(result["type"], key_of(result), encode_result(result))
        return upgrade_records(listed.months(), timing)
