"""An outage record is an `outage_span` with an id. A new version takes away the one before.

A record with no end is open. It is written into each day that it covers, and each such day needs an
account. One from 2002 covers thousands of days that have no readings and that no window looks back
to. So its reach is only the months that have results, and as many days before each as the rules can
see. That depends on which months have results, and not on the order of events.
"""

import zlib
from typing import NamedTuple

from msgspec import field

from worker.charges.refunds.outage_day import Milliwatts, RecordPart
from worker.model.calendar import DAY_US, HALF_HOUR, INTERVALS_PER_DAY, days_of, month_of_day
from worker.model.events.refunds import OUTAGE_KINDS
from worker.model.fields import MAX_SPAN_DAYS
from worker.rules.parameters import DISPATCHABLE_WINDOW_INTERVALS, EXEMPT_COUNT_DAYS
from worker.state.market_state import MarketState
from worker.state.outranked import Claims
from worker.state.pages import Page

YEAR_DAYS = 366

Spans = list[tuple[int, int]]  # each first day, and the day after the last. They are in order.


class Reach(NamedTuple):
    """The days for a record with Planned Outage, which counts for longest, and for any other."""

    planned: Spans
    other: Spans

    def spans(self, is_planned: bool) -> Spans:
        return self.planned if is_planned else self.other

    def days_unlike(self, before: "Reach", is_planned: bool) -> list[int]:
        """The days that are in this reach or in `before`, but not in both."""
        now, then = (
            {day for span in each.spans(is_planned) for day in range(*span)}
            for each in (self, before)
        )
        return sorted(now ^ then)


NO_REACH = Reach([], [])


def reach_until(state: MarketState, last_day: int) -> Reach:
    """The reach once `last_day` is the last with a closed interval."""
    months = sorted({*state.settled_months(HALF_HOUR), month_of_day(last_day)})
    window_days = state.rules.longest(DISPATCHABLE_WINDOW_INTERVALS) // INTERVALS_PER_DAY + 1
    other_days = max(window_days, YEAR_DAYS)  # for Dispatchable, and the year's cap
    # Whether a day's outage was exempt rests on the count before it, and so on without end. A
    # record is followed back as far as one with an end may reach, so it counts as that one would.
    planned_days = max(other_days, state.rules.longest(EXEMPT_COUNT_DAYS), MAX_SPAN_DAYS)
    return Reach(_spans(months, planned_days, last_day), _spans(months, other_days, last_day))


def _spans(months: list[int], days_before: int, last_day: int) -> Spans:
    spans: Spans = []
    for days in map(days_of, months):
        start, stop = days.start - days_before, min(days.stop, last_day + 1)
        if spans and start <= spans[-1][1]:
            start = spans.pop()[0]
        spans.append((start, stop))
    return spans


RECORD_BUCKETS = 64  # pages, so that one record does not rewrite them all


class Step(NamedTuple):
    """A time of a record in which its MW stay the same."""

    start_us: int
    end_us: int | None
    milliwatts: Milliwatts
    is_remaining: bool = False  # its milliwatts are what is left, and not what is out

    def part_in(self, day: int, is_implied: bool) -> RecordPart | None:
        start_us = max(self.start_us - day * DAY_US, 0)
        end_us = DAY_US if self.end_us is None else min(self.end_us - day * DAY_US, DAY_US)
        if start_us >= end_us:
            return None
        return RecordPart(start_us, end_us, self.milliwatts, is_implied, self.is_remaining)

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
        milliwatts = self.milliwatts[OUTAGE_KINDS.index("planned_mw")]
        return milliwatts is not None if self.is_remaining else bool(milliwatts)


class OutageRecord(NamedTuple):
    """One facility's copy of a record. One that was cancelled has no steps."""

    steps: list[Step]
    is_implied: bool
    as_at_us: int

    @property
    def open_step(self) -> Step | None:
        return next((each for each in self.steps[-1:] if each.end_us is None), None)

    def days(self, reach: Reach) -> set[int]:
        return {day for each in self.steps for day in each.days(reach)}

    def parts_in(self, day: int, reach: Reach) -> list[RecordPart]:
        written = (each for each in self.steps if each.is_written_in(day, reach))
        return [part for each in written if (part := each.part_in(day, self.is_implied))]


class OutageRecords(Page):
    """Some of a market's records. One version of an id may name several facilities, or none."""

    by_id: Claims[str, dict[str, OutageRecord]] = field(default_factory=Claims)

    def weight_bytes(self) -> int:
        return super().weight_bytes() + 2 * self.by_id.weight_bytes()

    def in_force(self, record_id: str) -> dict[str, OutageRecord]:
        """By facility."""
        standing = self.by_id.standing.get(record_id)
        copies = (standing and standing.value) or {}
        return {facility: each for facility, each in copies.items() if each.steps}


class OpenRecords(Page):
    """The records with no end, and the days that they have been written into."""

    ids: set[str] = set()
    reach: Reach = NO_REACH


def bucket_of(record_id: str) -> int:
    return zlib.crc32(record_id.encode()) % RECORD_BUCKETS
