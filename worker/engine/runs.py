"""The readings of closed intervals, a run of them at a time."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from worker.engine.state.market_state import MarketState
from worker.engine.state.registry import Roster
from worker.model.calendar import INTERVALS_PER_DAY, day_of, intervals_in
from worker.rules.appendix_2.readings import ABSENT, Readings, choose_readings
from worker.rules.arrays import Flags


class Run(NamedTuple):
    """Intervals of one Trading Day and one roster, which can be computed together."""

    day: int
    roster: Roster
    slots: list[int]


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
        return choose_readings(page.measurements(roster.facilities, run.slots), roster.metered)

    whole = len(run.slots) == INTERVALS_PER_DAY
    return page.derive("readings", roster, choose) if whole else choose()


def unregistered_in(books: MarketState, run: Run) -> tuple[list[str], Flags]:
    """The day's facilities that the roster lacks, and the slots in which each has a reading."""
    day = books.days.view(run.day)
    names = sorted(day.columns.keys() - run.roster.registered.keys())
    if not names:
        return [], np.zeros((len(run.slots), 0), dtype=bool)
    return names, (np.array(day.measurements(names, run.slots)) != ABSENT).any(axis=0)
