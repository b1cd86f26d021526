"""A facility's largest reading says how much its silence in another interval can matter.

A result that rests on one must be revised when a larger reading comes. So a `ClosedDay` collects
what its figures assumed, and the publisher later asks whether that still holds.
"""

from collections.abc import Collection
from functools import partial

import numpy as np

from worker.figures.days import LargestReading, runs_of
from worker.figures.readings import day_readings, readings_in
from worker.model.calendar import DISPATCHES_PER_DAY, FIVE_MINUTES, intervals_in
from worker.model.events.listing import READING_TYPES
from worker.rules.appendix_2.applicable_capacity import mean_mw
from worker.rules.appendix_2.readings import MISSING
from worker.rules.arrays import Floats
from worker.rules.parameters import IMPLAUSIBLE_MW
from worker.state.market_state import MarketState


def largest_reading(state: MarketState, facility: str, days: range) -> LargestReading:
    """The largest among its half-hourly and five-minute readings, of whatever source."""
    basis = state.registry.view().generation, state.rules
    found = (
        state.day(day).derive("largest", basis, partial(_largest_on, state, day)).get(facility)
        for day in days
    )
    largest_mw = max((mw for mw in found if mw is not None), default=None)
    return LargestReading(facility, days[0], days[-1], largest_mw)


def still_hold(state: MarketState, assumed: Collection[LargestReading]) -> bool:
    return all(
        each == largest_reading(state, each.facility, range(each.first_day, each.last_day + 1))
        for each in assumed
    )


def _largest_on(state: MarketState, day: int) -> dict[str, float]:
    """Each facility's largest MW in a Trading Day."""
    largest: dict[str, float] = {}
    names = day_readings(state, day).names
    for run in runs_of(state, intervals_in(day)) if names else ():
        readings = readings_in(state, run, names)
        mw = np.where(readings.source == MISSING, np.nan, mean_mw(readings.energy_wh))
        _keep_largest(largest, names, mw)
    limit_mw = state.rules.value(IMPLAUSIBLE_MW, day)
    for kind in READING_TYPES[FIVE_MINUTES]:
        series = state.series(kind, day)
        mw = series.take(series.columns, range(DISPATCHES_PER_DAY))["value"] * kind.MW_PER_UNIT
        _keep_largest(
            largest, [*series.columns], np.where(abs(mw) <= limit_mw, mw.round(9), np.nan)
        )
    return largest


def _keep_largest(largest: dict[str, float], names: list[str], mw: Floats) -> None:
    """Raise `largest` to `mw`, which has a column for each name and NaN for no reading."""
    for name, most_mw in zip(names, np.fmax.reduce(mw).tolist(), strict=True):
        if not np.isnan(most_mw):
            largest[name] = max(most_mw, largest.get(name, most_mw))
