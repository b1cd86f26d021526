"""An interval is touched when any of its inputs changes, so that its results may be out of date.

Touching is coarse on purpose. It is cheaper to work an interval out again, and find that nothing
has changed, than to track which figure rests on which input.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

from worker.model.calendar import (
    CADENCES,
    HALF_HOUR,
    Cadence,
    intervals_of,
    month_of_day,
    parse_month,
)
from worker.model.events.bases import DispatchEvent, Event, IntervalEvent, MonthEvent, StandingEvent
from worker.state.registry import effective_interval

ByCadence = dict[Cadence, set[int]]


def _no_intervals() -> ByCadence:
    return {cadence: set() for cadence in CADENCES}


@dataclass
class Touched:
    """What has been touched in one market since its results were last worked out."""

    intervals: ByCadence = field(default_factory=_no_intervals)
    first: int | None = None  # so is every interval from this Trading Interval on
    # Of the intervals, those whose readings have changed. The watermark takes them away.
    read: ByCadence = field(default_factory=_no_intervals)
    closed: ByCadence = field(default_factory=_no_intervals)  # and those that it has just closed
    months: set[int] = field(default_factory=set)  # whose statement may have changed
    # Those whose statement must not wait for a day's end, and those that a user has asked for.
    urgent_months: set[int] = field(default_factory=set)
    requested_months: set[int] = field(default_factory=set)
    # The same for weekly statements, each by any Trading Day that its week holds.
    days: set[int] = field(default_factory=set)
    urgent_days: set[int] = field(default_factory=set)
    requested_days: set[int] = field(default_factory=set)

    def add_day(self, day: int) -> None:
        """Touch the statements that hold a Trading Day."""
        self.days.add(day)
        self.months.add(month_of_day(day))

    def add(self, numbers: Iterable[int], cadence: Cadence = HALF_HOUR) -> None:
        self.intervals[cadence].update(numbers)

    def add_read(self, numbers: Iterable[int], cadence: Cadence) -> None:
        """Touch intervals whose readings have changed."""
        own = set(numbers)
        self.intervals[cadence] |= own
        self.read[cadence] |= own

    def add_month(self, month: int) -> None:
        self.months.add(month)
        for cadence in CADENCES:
            self.add(cadence.within(intervals_of(month)), cadence)

    def add_from(self, first: int) -> None:
        self.first = first if self.first is None else min(first, self.first)

    def clear_intervals(self) -> None:
        self.intervals, self.closed, self.first = _no_intervals(), _no_intervals(), None

    def clear_statements(self, months: set[int], days: Iterable[int]) -> None:
        """Take it that all that is urgent or requested has been seen to, and those too."""
        self.months -= months
        self.days = {day for day in self.days.difference(days) if month_of_day(day) not in months}
        self.urgent_months, self.requested_months = set(), set()
        self.urgent_days, self.requested_days = set(), set()

    def add_for(self, event: Event) -> None:
        """Touch all that an event is dated for."""
        if isinstance(event, IntervalEvent | DispatchEvent):
            self.intervals[event.CADENCE].add(event.number)
        elif isinstance(event, MonthEvent):
            self.add_month(parse_month(event.month))
        elif isinstance(event, StandingEvent):
            self.add_from(effective_interval(event.from_))
        else:
            self.add_from(HALF_HOUR.first)
