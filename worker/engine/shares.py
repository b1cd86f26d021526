"""Applies Appendix 2 to closed intervals."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import compress, groupby
from typing import NamedTuple

import numpy as np

from worker.calendar import INTERVALS_PER_DAY, day_of, month_of_day
from worker.engine.batch import COSTS_FORMAT
from worker.engine.books import Books
from worker.engine.means import month_sums
from worker.engine.registry import Roster
from worker.results import Method
from worker.rules import parameters
from worker.rules.applicable_capacity import applicable_capacity_mw
from worker.rules.arrays import Flags, Floats, Integers
from worker.rules.full_runway import full_runway_fsrs
from worker.rules.modified_runway import modified_runway_fsrs
from worker.rules.readings import ABSENT, Readings, choose_readings
from worker.rules.sr_share import sr_shares


class Run(NamedTuple):
    """Intervals of one Trading Day and one roster, which can be computed together."""

    day: int
    roster: Roster
    slots: list[int]


class Shares(NamedTuple):
    """A row for each of a run's slots, and a column for each applicable facility."""

    method: Method
    mw: Floats
    fsrs: Floats


def runs_of(books: Books, intervals: Iterable[int]) -> Iterator[Run]:
    registry = books.registry.view()
    for (day, roster), run in groupby(sorted(intervals), lambda t: (day_of(t), registry.roster(t))):
        yield Run(day, roster, [interval % INTERVALS_PER_DAY for interval in run])


def readings_in(books: Books, run: Run) -> Readings:
    measured = books.days.view(run.day).measurements(run.roster.facilities, run.slots)
    return choose_readings(measured, run.roster.metered)


def unregistered_in(books: Books, run: Run) -> tuple[list[str], Flags]:
    """The day's facilities that the roster lacks, and the slots in which each has a reading."""
    day = books.days.view(run.day)
    names = sorted(day.columns.keys() - run.roster.registered.keys())
    if not names:
        return [], np.zeros((len(run.slots), 0), dtype=bool)
    return names, (np.array(day.measurements(names, run.slots)) != ABSENT).any(axis=0)


def means_at(books: Books, day: int, slots: Sequence[int]) -> Integers:
    """The sums behind the monthly means, final or as estimated at the end of each slot."""
    final = books.ledgers.view(month_of_day(day)).closed
    estimator = books.rules.value(parameters.INTERMITTENT_ESTIMATOR, day)
    projected = estimator == "projected" and books.record_format >= COSTS_FORMAT
    return month_sums(books, day, slots, final, projected)


def shares_in(
    books: Books, run: Run, readings: Readings, means: Callable[[], Integers] | None = None
) -> Shares:
    """`means` gives the sums to use in place of each slot's own, if any are needed."""
    roster = run.roster
    energy_wh, count = readings.energy_wh.copy(), np.ones_like(readings.energy_wh)
    if roster.intermittent.any():
        number = books.registry.view().intermittents
        wanted = [number[name] for name in compress(roster.facilities, roster.intermittent)]
        sums = (means or partial(means_at, books, run.day, run.slots))()
        energy_wh[:, roster.intermittent], count[:, roster.intermittent] = sums[:, :, wanted]
    threshold_mw = books.rules.value(parameters.CAPACITY_THRESHOLD_MW, run.day)
    mw = applicable_capacity_mw(energy_wh, count, readings.synchronised, threshold_mw)
    method = books.rules.value(parameters.RUNWAY_METHOD, run.day)
    if method == "full":
        return Shares(method, mw, full_runway_fsrs(mw))
    blocks = books.rules.value(parameters.RUNWAY_BLOCKS, run.day)
    return Shares(method, mw, modified_runway_fsrs(mw, blocks))


def by_participant(roster: Roster, by_facility: Floats) -> dict[str, float]:
    summed = sr_shares(by_facility, roster.owner_index).tolist()
    return dict(zip(roster.participants, summed, strict=True))
