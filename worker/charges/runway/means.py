"""A monthly mean is what an Intermittent Generator counts at, in Appendix 2, Step 1.

Chosen: the mean is over the intervals in which the facility is registered and has a
reading, zeros and negatives included. An estimate uses those up to and including its own.
"""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from worker.figures.days import runs_of
from worker.figures.readings import readings_in
from worker.model.calendar import INTERVALS_PER_DAY, days_of, intervals_in, month_of_day
from worker.rules.appendix_2.projected_mean import still_to_come
from worker.rules.appendix_2.readings import MISSING
from worker.rules.arrays import Integers
from worker.state.market_state import MarketState


def month_sums(
    state: MarketState, day: int, slots: Sequence[int], final: bool, projected: bool = False
) -> Integers:
    """Watt-hours and count of readings, shaped (2, slots, Registry.intermittents).

    If `projected`, an estimate adds the readings that are expected in the rest of the month.
    """
    month = month_of_day(day)
    days = days_of(month)
    if final:
        return np.repeat(_by_slot(state, days).sum(axis=1, keepdims=True), len(slots), axis=1)
    earlier, today = _by_slot(state, range(days.start, day)), _by_slot(state, [day])
    sums: Integers = earlier.sum(axis=1, keepdims=True) + today.cumsum(axis=1)
    if projected:
        ahead = state.registry.view().intermittents_registered(month)[day - days.start :]
        registered = ahead[0].astype(np.int64), ahead[1:].sum(axis=0)
        sums += still_to_come(_by_slot(state, days_of(month - 1)), earlier, today, *registered)
    return sums[:, slots]


def _by_slot(state: MarketState, days: Iterable[int]) -> Integers:
    """The days' sums for each time of day."""
    registry = state.registry.view()
    sums = np.zeros((2, INTERVALS_PER_DAY, len(registry.intermittents)), dtype=np.int64)
    basis = registry.generation, state.rules
    for day in days:
        sums += state.day(day).derive("counted", basis, partial(_counted_readings, state, day))
    return sums


def _counted_readings(state: MarketState, day: int) -> Integers:
    names = list(state.registry.view().intermittents)
    counted = np.zeros((2, INTERVALS_PER_DAY, len(names)), dtype=np.int64)
    for run in runs_of(state, intervals_in(day)):
        readings = readings_in(state, run, names)
        is_registered = np.array([name in run.roster.registered for name in names], dtype=bool)
        counts = is_registered & (readings.source != MISSING)
        counted[:, run.slots] = readings.energy_wh * counts, counts
    return counted
