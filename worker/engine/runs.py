"""The readings of closed intervals, a run of them at a time."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, groupby
from typing import Any, NamedTuple

import numpy as np

from worker.engine.state.ledger import LargestReading
from worker.engine.state.market_state import DISPATCH_MONTHS, MarketState
from worker.engine.state.registry import LimitedRoster
from worker.model.calendar import (
    HALF_HOUR,
    INTERVALS_PER_DAY,
    Cadence,
    day_of,
    intervals_in,
    month_of_day,
)
from worker.model.period import Period
from worker.rules.appendix_2.readings import ABSENT, Readings, choose_readings
from worker.rules.arrays import Flags


class Run(NamedTuple):
    """Intervals of one Trading Day and one roster, which can be computed together."""

    day: int
    roster: LimitedRoster
    slots: list[int]
    cadence: Cadence = HALF_HOUR

    @property
    def intervals(self) -> list[int]:
        return intervals_at(self.day, self.slots, self.cadence)


@dataclass
class ClosedDay:
    """Closed intervals of one Trading Day: what a charge works on at a time."""

    books: MarketState
    day: int
    closed: Flags  # for each slot, whether it is one of them
    # Shared by the days of a statement, which all use the month's latest estimates. Else None.
    month_cache: dict[object, Any] | None = None
    cadence: Cadence = HALF_HOUR

    @cached_property
    def cache(self) -> dict[object, Any]:
        """A place for what several charges work out from the day."""
        return {}

    @cached_property
    def assumed(self) -> set[LargestReading]:
        """What the figures worked out from it take for facilities that are silent."""
        return set()

    @cached_property
    def runs(self) -> list[Run]:
        closed = compress(self.cadence.in_day(self.day), self.closed.tolist())
        return list(runs_of(self.books, closed, self.cadence))


def closed_days(
    books: MarketState, intervals: Iterable[int], month_cache: dict[object, Any] | None = None
) -> Iterator[ClosedDay]:
    """Of those intervals that have closed."""
    for day, own in groupby(sorted(intervals), day_of):
        settled = books.ledgers.view(month_of_day(day)).settled
        closed = np.zeros(INTERVALS_PER_DAY, dtype=bool)
        closed[[at % INTERVALS_PER_DAY for at in own if at in settled]] = True
        if closed.any():
            yield ClosedDay(books, day, closed, month_cache)


def days_in_statement(
    books: MarketState, month: int, cadence: Cadence = HALF_HOUR
) -> Iterator[ClosedDay]:
    if cadence is HALF_HOUR:
        return closed_days(books, books.ledgers.view(month).settled, {})
    return days_in(books, Period(month), cadence)


def days_in(books: MarketState, period: Period, cadence: Cadence) -> Iterator[ClosedDay]:
    """Of the intervals of that length which overlap the period, and have closed."""
    return _closed_among(books, period.numbers(cadence), cadence)


def closed_day(books: MarketState, day: int, cadence: Cadence) -> Iterator[ClosedDay]:
    """The whole day, if any of it has closed."""
    return _closed_among(books, cadence.in_day(day), cadence)


def _closed_among(books: MarketState, numbers: range, cadence: Cadence) -> Iterator[ClosedDay]:
    if cadence is HALF_HOUR:
        yield from closed_days(books, numbers)
        return
    for day in range(numbers.start // cadence.per_day, numbers[-1] // cadence.per_day + 1):
        own = np.arange(cadence.per_day) + day * cadence.per_day
        closed = books[DISPATCH_MONTHS].view(month_of_day(day)).slots_in(day)
        if (closed := closed & (own >= numbers.start) & (own < numbers.stop)).any():
            yield ClosedDay(books, day, closed, cadence=cadence)


def intervals_at(day: int, slots: Iterable[int], cadence: Cadence = HALF_HOUR) -> list[int]:
    first = day * cadence.per_day
    return [first + slot for slot in slots]


def runs_of(
    books: MarketState, intervals: Iterable[int], cadence: Cadence = HALF_HOUR
) -> Iterator[Run]:
    """A registration takes effect on the half hour, whatever the cadence."""
    registry, ordered, start = books.registry.view(), sorted(intervals), 0
    while start < len(ordered):
        first = cadence.interval_of(ordered[start])
        day = day_of(first)
        end = int(min(intervals_in(day).stop, registry.next_change(first)))
        stop = bisect_left(ordered, cadence.within(range(first, end)).stop, start)
        day_start = day * cadence.per_day
        slots = [interval - day_start for interval in ordered[start:stop]]
        yield Run(day, books.roster(first), slots, cadence)
        start = stop


def readings_in(books: MarketState, run: Run) -> Readings:
    """Not to be altered: a whole day's are remembered, since a month's mean revises every day."""
    page, roster = books.days.view(run.day), run.roster

    def choose() -> Readings:
        return choose_readings(roster.measured(page, roster.facilities, run.slots), roster.metered)

    whole = len(run.slots) == INTERVALS_PER_DAY
    return page.derive("readings", roster, choose) if whole else choose()


def unregistered_in(books: MarketState, run: Run) -> tuple[list[str], Flags]:
    """The day's facilities that the roster lacks, and the slots in which each has a reading."""
    day = books.days.view(run.day)
    names = sorted(day.columns.keys() - run.roster.registered.keys())
    if not names:
        return [], np.zeros((len(run.slots), 0), dtype=bool)
    return names, (np.array(day.measurements(names, run.slots)) != ABSENT).any(axis=0)
