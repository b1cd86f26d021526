"""Monthly sums of Intermittent Generators' readings, for Appendix 2, Step 1.

Chosen: the mean is over the intervals in which the facility is registered and has a
reading, zeros and negatives included. An estimate uses those up to and including its own.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from worker.calendar import INTERVALS_PER_DAY, days_of, month_of_day
from worker.engine.books import Books
from worker.engine.day import Day
from worker.engine.registry import Registry
from worker.rules.arrays import Integers
from worker.rules.readings import MISSING, choose_readings


def month_sums(books: Books, day: int, slots: Sequence[int], final: bool) -> Integers:
    """Watt-hours and count of readings, shaped (2, slots, Registry.intermittents)."""
    registry = books.registry.view()
    days = days_of(month_of_day(day))
    sums = np.zeros((2, len(slots), len(registry.intermittents)), dtype=np.int64)
    for other in days if final else range(days.start, day + 1):
        page = books.days.view(other)
        if page.columns:
            running = _running_sums(page, other, registry)
            sums += running[:, slots] if other == day and not final else running[:, -1:]
    return sums


def _running_sums(page: Day, day: int, registry: Registry) -> Integers:
    key = ("running sums", registry.generation)
    if key not in page.derived:
        page.derived.clear()
        page.derived[key] = _counted_readings(page, day, registry).cumsum(axis=1)
    running: Integers = page.derived[key]
    return running


def _counted_readings(page: Day, day: int, registry: Registry) -> Integers:
    names = registry.intermittents
    counted = np.zeros((2, INTERVALS_PER_DAY, len(names)), dtype=np.int64)
    first = day * INTERVALS_PER_DAY
    for roster, run in groupby(range(INTERVALS_PER_DAY), lambda at: registry.roster(first + at)):
        slots = list(run)
        standing = [roster.registered.get(name) for name in names]
        registered = np.array([event is not None for event in standing])
        metered = np.array([event is not None and event.metered for event in standing])
        readings = choose_readings(page.measurements(names, slots), metered)
        counts = registered & (readings.source != MISSING)
        counted[:, slots] = readings.energy_wh * counts, counts
    return counted
