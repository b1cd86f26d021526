"""Monthly sums of Intermittent Generators' readings, for Appendix 2, Step 1.

Chosen: the mean is over the intervals in which the facility is registered and has a
reading, zeros and negatives included. An estimate uses those up to and including its own.
"""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from worker.engine.state.market_state import MarketState
from worker.model.calendar import INTERVALS_PER_DAY, days_of, month_of_day
from worker.rules.appendix_2.projected_mean import still_to_come
from worker.rules.appendix_2.readings import MISSING, choose_readings
from worker.rules.arrays import Integers
from worker.rules.parameters import IMPLAUSIBLE_MW


def month_sums(
    books: MarketState, day: int, slots: Sequence[int], final: bool, projected: bool = False
) -> Integers:
    """Watt-hours and count of readings, shaped (2, slots, Registry.intermittents).

    If `projected`, an estimate adds the readings that are expected in the rest of the month.
    """
    month = month_of_day(day)
    days = days_of(month)
    if final:
        return np.repeat(_by_slot(books, days).sum(axis=1, keepdims=True), len(slots), axis=1)
    earlier, today = _by_slot(books, range(days.start, day)), _by_slot(books, [day])
    sums: Integers = earlier.sum(axis=1, keepdims=True) + today.cumsum(axis=1)
    if projected:
        ahead = books.registry.view().intermittents_registered(month)[day - days.start :]
        registered = ahead[0].astype(np.int64), ahead[1:].sum(axis=0)
        sums += still_to_come(_by_slot(books, days_of(month - 1)), earlier, today, *registered)
    return sums[:, slots]


def _by_slot(books: MarketState, days: Iterable[int]) -> Integers:
    """The days' sums for each time of day."""
    registry = books.registry.view()
    sums = np.zeros((2, INTERVALS_PER_DAY, len(registry.intermittents)), dtype=np.int64)
    for day in days:
        page = books.days.view(day)
        if page.columns:
            count = partial(_counted_readings, books, day)
            basis = registry.generation, books.rules.value(IMPLAUSIBLE_MW, day)
            sums += page.derive("counted readings", basis, count)
    return sums


def _counted_readings(books: MarketState, day: int) -> Integers:
    page, registry = books.days.view(day), books.registry.view()
    names = registry.intermittents
    counted = np.zeros((2, INTERVALS_PER_DAY, len(names)), dtype=np.int64)
    first, slots = day * INTERVALS_PER_DAY, range(0)
    while slots.stop < INTERVALS_PER_DAY:
        roster, change = (
            books.roster(first + slots.stop),
            registry.next_change(first + slots.stop),
        )
        slots = range(slots.stop, int(min(change - first, INTERVALS_PER_DAY)))
        standing = [roster.registered.get(name) for name in names]
        registered = np.array([event is not None for event in standing])
        metered = np.array([event is not None and event.metered for event in standing])
        readings = choose_readings(roster.measured(page, names, slots), metered)
        counts = registered & (readings.source != MISSING)
        counted[:, slots.start : slots.stop] = readings.energy_wh * counts, counts
    return counted
