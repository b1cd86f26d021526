"""Outage records by id, so that a new version can take away the one before."""

import zlib
from typing import NamedTuple

from msgspec import Struct

from worker.charges.refunds.outage_day import Milliwatts, RecordPart
from worker.engine.state.pages import Page
from worker.model.calendar import BEFORE_ANY_DAY, DAY_US

RECORD_BUCKETS = 64  # pages, so that one record does not rewrite them all


class OutageRecord(NamedTuple):
    start_us: int
    end_us: int | None
    milliwatts: Milliwatts
    is_implied: bool

    def part_in(self, day: int) -> RecordPart | None:
        start_us = max(self.start_us - day * DAY_US, 0)
        end_us = DAY_US if self.end_us is None else min(self.end_us - day * DAY_US, DAY_US)
        return RecordPart(start_us, end_us, *self[2:]) if start_us < end_us else None

    def days(self, open_until: int) -> range:
        """An open one's run to the Trading Day `open_until`."""
        first = self.start_us // DAY_US
        last = max(first, open_until) if self.end_us is None else (self.end_us - 1) // DAY_US
        return range(first, last + 1)


class RecordVersion(Struct, array_like=True):
    """The highest version of an id. It may name several facilities, or have been withdrawn."""

    version: int
    by_facility: dict[str, OutageRecord]


class OutageRecords(Page):
    by_id: dict[str, RecordVersion] = {}

    def weight_bytes(self) -> int:
        return super().weight_bytes() + 512 * len(self.by_id)


class OpenRecords(Page):
    """Those with no end, which are written into each day as its first interval closes."""

    ids: set[str] = set()
    until_day: int = BEFORE_ANY_DAY


def bucket_of(record_id: str) -> int:
    return zlib.crc32(record_id.encode()) % RECORD_BUCKETS
