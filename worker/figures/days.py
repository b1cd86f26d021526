"""A closed day is what a charge works on at a time: settled intervals of one Trading Day.

It is divided into runs, which are stretches with one fleet. A charge's arrays have a row for each
of a run's slots, and a column for each facility. Most days are a single run.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from worker.model.calendar import HALF_HOUR, Cadence, day_of, intervals_in, month_of_day
from worker.model.period import Period
from worker.rules.arrays import Flags
from worker.state.market_state import MarketState, by_day
from worker.state.registry import LimitedRoster


class Run(NamedTuple):
    """Intervals of one Trading Day and one roster, which can be computed together."""

    day: int
    roster: LimitedRoster
    slots: list[int]
    cadence: Cadence = HALF_HOUR

    @property
    def intervals(self) -> list[int]:
        return intervals_at(self.day, self.slots, self.cadence)


class LargestReading(NamedTuple):
    """A facility's largest reading over some Trading Days."""

    facility: str
    first_day: int
    last_day: int
    mw: float | None  # None if it has no reading


@dataclass
class ClosedDay:
    """Some intervals of one Trading Day. Most charges look only at those that are `closed`."""

    state: MarketState
    day: int
    asked: Sequence[int]  # the intervals, in order, whether or not they are settled
    cadence: Cadence = HALF_HOUR
    # A place for what is worked out from the day, so that it is worked out once.
    cache: dict[object, Any] = field(default_factory=dict)
    # Shared by the days of a statement, which all use the month's latest estimates. Else None.
    month_cache: dict[object, Any] | None = None
    # What the figures so far take for facilities that are silent.
    assumed: set[LargestReading] = field(default_factory=set)

    @cached_property
    def closed(self) -> Flags:
        """For each slot of the day, whether it is asked for and settled."""
        settled = self.state.settled(month_of_day(self.day), self.cadence)
        closed = np.zeros(self.cadence.per_day, dtype=bool)
        closed[[at % self.cadence.per_day for at in self.asked if at in settled]] = True
        return closed

    @cached_property
    def runs(self) -> list[Run]:
        closed = compress(self.cadence.in_day(self.day), self.closed.tolist())
        return list(runs_of(self.state, closed, self.cadence))


def closed_days(
    state: MarketState, numbers: Iterable[int], cadence: Cadence = HALF_HOUR
) -> Iterator[ClosedDay]:
    """The days in which any of those intervals is settled."""
    for number, own in by_day(numbers, cadence):
        if (day := ClosedDay(state, number, own, cadence)).closed.any():
            yield day


def days_in(state: MarketState, period: Period, cadence: Cadence) -> Iterator[ClosedDay]:
    """The closed days of the intervals that overlap the period."""
    return closed_days(state, period.numbers(cadence), cadence)


def days_in_statement(
    state: MarketState, period: Period, cadence: Cadence = HALF_HOUR
) -> Iterator[ClosedDay]:
    """The closed days of a month, a week or a day, as its statement adds them up."""
    month_caches = defaultdict[int, dict[object, Any]](dict)
    for day in closed_days(state, state.settled_in(period, cadence), cadence):
        day.month_cache = month_caches[month_of_day(day.day)]
        yield day


def intervals_at(day: int, slots: Iterable[int], cadence: Cadence = HALF_HOUR) -> list[int]:
    first = day * cadence.per_day
    return [first + slot for slot in slots]


def runs_of(
    state: MarketState, numbers: Iterable[int], cadence: Cadence = HALF_HOUR
) -> Iterator[Run]:
    """Divide intervals into runs. A registration takes effect on the half hour at any cadence."""
    registry, ordered, start = state.registry.view(), sorted(numbers), 0
    while start < len(ordered):
        first = cadence.interval_of(ordered[start])
        day = day_of(first)
        end = int(min(intervals_in(day).stop, registry.next_change(first)))
        stop = bisect_left(ordered, cadence.within(range(first, end)).stop, start)
        day_start = day * cadence.per_day
        slots = [number - day_start for number in ordered[start:stop]]
        yield Run(day, state.roster(first), slots, cadence)
        start = stop
