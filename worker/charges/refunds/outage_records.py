"""Outage records by id, so that a new version can take away the one before."""

import zlib
from typing import NamedTuple

from msgspec import field

from worker.charges.refunds.events import OUTAGE_KINDS
from worker.charges.refunds.outage_day import Milliwatts, RecordPart
from worker.charges.refunds.reach import NO_REACH, Reach
from worker.engine.state.outranked import Claims
from worker.engine.state.pages import Page
from worker.model.calendar import DAY_US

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

    def days(self, reach: Reach) -> list[int]:
        """The Trading Days that it is written into. An open one's are its first and the `reach`."""
        first = self.start_us // DAY_US
        if self.end_us is not None:
            return list(range(first, (self.end_us - 1) // DAY_US + 1))
        return [
            first,
            *(
                day
                for start, stop in reach.spans(self.is_planned)
                for day in range(max(start, first + 1), stop)
            ),
        ]

    def is_written_in(self, day: int, reach: Reach) -> bool:
        """Whether a day that it covers is one of its `days`."""
        if self.end_us is not None or day == self.start_us // DAY_US:
            return True
        return any(start <= day < stop for start, stop in reach.spans(self.is_planned))

    @property
    def is_planned(self) -> bool:
        return bool(self.milliwatts[OUTAGE_KINDS.index("planned_mw")])


class OutageRecords(Page):
    """Some of a market's records. One version of an id may name several facilities, or none."""

    by_id: Claims[str, dict[str, OutageRecord]] = field(default_factory=Claims)

    def weight_bytes(self) -> int:
        return super().weight_bytes() + 2 * self.by_id.weight_bytes()

    def in_force(self, record_id: str) -> dict[str, OutageRecord]:
        """By facility."""
        standing = self.by_id.standing.get(record_id)
        return (standing and standing.value) or {}


class OpenRecords(Page):
    """The records with no end, and the days that they have been written into."""

    ids: set[str] = set()
    reach: Reach = NO_REACH


def bucket_of(record_id: str) -> int:
    return zlib.crc32(record_id.encode()) % RECORD_BUCKETS
