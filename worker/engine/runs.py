"""The readings of closed intervals, a run of them at a time."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, groupby
from typing import Any, NamedTuple

import numpy as np

from worker.engine.state.market_state import MarketState
from worker.engine.state.registry import Roster
from worker.model.calendar import INTERVALS_PER_DAY, day_of, intervals_in, month_of_day
from worker.rules.appendix_2.readings import ABSENT, Readings, choose_readings
from worker.rules.arrays import Flags


class Run(NamedTuple):
    """Intervals of one Trading Day and one roster, which can be computed together."""

    day: int
    roster: Roster
    slots: list[int]

    @property
    def intervals(self) -> list[int]:
        return intervals_at(self.day, self.slots)


@dataclass
class ClosedDay:
    """Closed intervals of one Trading Day: what a charge works on at a time."""

    books: MarketState
    day: int
    closed: Flags  # for each slot, whether it is one of them
    # Shared by the days of a statement, which all use the month's latest estimates. Else None.
    month_cache: dict[object, Any] | None = None

    @cached_property
    def cache(self) -> dict[object, Any]:
        """A place for what several charges work out from the day."""
        return {}

    @cached_property
    def runs(self) -> list[Run]:
        return list(runs_of(self.books, compress(intervals_in(self.day), self.closed)))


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


def days_in_statement(books: MarketState, month: int) -> Iterator[ClosedDay]:
    return closed_days(books, books.ledgers.view(month).settled, {})


def intervals_at(day: int, slots: Iterable[int]) -> list[int]:
    return [day * INTERVALS_PER_DAY + slot for slot in slots]


def runs_of(books: MarketState, intervals: Iterable[int]) -> Iterator[Run]:
    registry, ordered, start = books.registry.view(), sorted(intervals), 0
    while start < len(ordered):
        first = ordered[start]
        day = intervals_in(day_of(first))
        stop = bisect_left(ordered, min(day.stop, registry.next_change(first)), start)
        slots = [interval - day.start for interval in ordered[start:stop]]
        yield Run(day_of(first), registry.roster(first), slots)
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
