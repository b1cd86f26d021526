"""A facility's largest reading, which says how much its silence in another interval can matter.

A result that rests on one must be revised when a larger reading comes. So whoever issues the
result notes what it assumed, and at the end of each record those notes are checked.
"""

from collections.abc import Collection, Iterator
from functools import partial

import numpy as np

from worker.engine.runs import runs_of
from worker.engine.state.ledger import LargestReading
from worker.engine.state.market_state import DISPATCH_DAYS, READINGS_ASSUMED, MarketState
from worker.model import catalogue
from worker.model.calendar import DISPATCHES_PER_DAY, intervals_in, month_of_day
from worker.model.event_bases import DispatchReading
from worker.rules.appendix_2.applicable_capacity import mean_mw
from worker.rules.appendix_2.readings import MISSING
from worker.rules.arrays import Floats
from worker.rules.parameters import IMPLAUSIBLE_MW


def largest_reading(books: MarketState, facility: str, days: range) -> LargestReading:
    """Among its half-hourly and five-minute readings, of whatever source."""
    found = [
        mw
        for day in days
        for by_facility in _largest_on(books, day)
        if (mw := by_facility.get(facility)) is not None
    ]
    return LargestReading(facility, days[0], days[-1], max(found, default=None))


def still_hold(books: MarketState, assumed: Collection[LargestReading]) -> bool:
    return all(
        each == largest_reading(books, each.facility, range(each.first_day, each.last_day + 1))
        for each in assumed
    )


def note_assumed(books: MarketState, day: int, assumed: Collection[LargestReading]) -> None:
    """Results of that Trading Day have been issued, and rest on these."""
    if assumed:
        page = books[READINGS_ASSUMED].edit(month_of_day(day))
        page.by_day.setdefault(day, set()).update(assumed)


def take_outdated_days(books: MarketState, month: int) -> Iterator[int]:
    """The days whose results must be looked at again. Their notes are dropped."""
    for day, assumed in sorted(books[READINGS_ASSUMED].view(month).by_day.items()):
        if not still_hold(books, assumed):
            del books[READINGS_ASSUMED].edit(month).by_day[day]
            yield day


def _largest_on(books: MarketState, day: int) -> Iterator[dict[str, float]]:
    """MW by facility, from each cadence. They are remembered until the day's readings change."""
    basis = books.registry.view().generation, books.rules.value(IMPLAUSIBLE_MW, day)
    yield books.days.view(day).derive("largest", basis, partial(_of_half_hours, books, day))
    five_minutes = books[DISPATCH_DAYS].view(day)
    yield five_minutes.derive("largest", basis, partial(_of_five_minutes, books, day))


def _of_half_hours(books: MarketState, day: int) -> dict[str, float]:
    page, largest = books.days.view(day), dict[str, float]()
    names = list(page.columns)
    for run in runs_of(books, intervals_in(day)) if names else ():
        readings = run.roster.readings(page, names, run.slots)
        mw = np.where(readings.source == MISSING, np.nan, mean_mw(readings.energy_wh))
        _keep_largest(largest, names, mw)
    return largest


def _of_five_minutes(books: MarketState, day: int) -> dict[str, float]:
    largest, limit_mw = dict[str, float](), books.rules.value(IMPLAUSIBLE_MW, day)
    for event_type, series in books[DISPATCH_DAYS].view(day).series.items():
        if issubclass(kind := catalogue.event_types()[event_type], DispatchReading):
            names = list(series.columns)
            mw = series.take(names, range(DISPATCHES_PER_DAY))["value"] * kind.MW_PER_UNIT
            _keep_largest(largest, names, np.where(abs(mw) <= limit_mw, mw.round(9), np.nan))
    return largest


def _keep_largest(largest: dict[str, float], names: list[str], mw: Floats) -> None:
    """`mw` has a column for each name, with NaN where there is no reading."""
    for name, most_mw in zip(names, np.fmax.reduce(mw).tolist(), strict=True):
        if not np.isnan(most_mw):
            largest[name] = max(most_mw, largest.get(name, most_mw))
