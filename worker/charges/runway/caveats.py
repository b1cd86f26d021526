"""A caveat of Spinning Reserve shares says why they are not known, or what they assume."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from worker.charges.runway.shares import Shares, shares_of
from worker.figures.caveat_map import CaveatMap
from worker.figures.days import ClosedDay, Run, runs_of
from worker.figures.readings import add_suspicions, readings_in
from worker.model.calendar import (
    INTERVALS_PER_DAY,
    day_of,
    days_of,
    intervals_in,
    intervals_of,
    month_of_day,
)
from worker.model.caveats import CaveatKind
from worker.model.period import Period
from worker.rules import parameters
from worker.rules.appendix_2.readings import MISSING
from worker.rules.arrays import Flags, Integers
from worker.rules.reform import REFORM_DAY, SUPERSEDED
from worker.state.market_state import MarketState

_SHARES = ("fsrs", "sr_share")
_SHORT_MEAN = CaveatKind(
    "short_history",
    "Its monthly mean lacks readings for part of the Trading Month.",
    "Send its readings from the start of the month.",
)
_SHORT_PROJECTION = CaveatKind(
    "short_history",
    "Its monthly mean is projected without all of last month's readings.",
    "Send its readings for last month.",
    (*_SHARES, "sr_cost"),
)


def share_caveats(day: ClosedDay) -> CaveatMap:
    """The day's caveats on shares. They are worked out once, for all that carry them."""
    found: CaveatMap | None = day.cache.get(CaveatMap)
    if found is None:
        found = day.cache[CaveatMap] = CaveatMap(day.day)
        for run in day.runs:
            found.merge(_caveats_in(day.state, run, shares_of(day, run)))
    return found


def _caveats_in(state: MarketState, run: Run, shares: Shares) -> CaveatMap:
    """Every share rests on every facility, so it carries the caveats of them all."""
    found = CaveatMap(run.day)
    found.merge(shares.doubts.caveats)
    add_suspicions(found, state, run, run.roster.facilities)
    if run.day >= REFORM_DAY:
        found.add(SUPERSEDED, run.slots)
    if run.roster.intermittents:
        uses_mean = shares.readings.synchronised[:, run.roster.intermittent_columns]
        _add_means(found, state, run, uses_mean & shares.doubts.is_known[:, None])
    return found.on(*_SHARES)


def projection_caveats(state: MarketState, period: Period) -> Iterator[tuple[CaveatKind, str]]:
    """The caveats of each month that a statement's period overlaps."""
    return (each for month in period.months for each in _projection_caveats(state, month))


def _projection_caveats(state: MarketState, month: int) -> Iterator[tuple[CaveatKind, str]]:
    """While a month is running, its statement rests on the month before."""
    registry = state.registry.view()
    day = day_of(last := max(state.settled(month), default=intervals_of(month)[-1]))
    if state.is_final(month) or last == intervals_of(month)[-1] or not registry.intermittents:
        return
    if state.rules.value(parameters.INTERMITTENT_ESTIMATOR, day) == "projected":
        due, unread = _counts_in(state, days_of(month - 1))
        is_short = unread > state.rules.value(parameters.MEAN_UNKNOWN_RATIO, day) * due
        for name in registry.roster(last).intermittents:
            if is_short[registry.intermittents[name]]:
                yield _SHORT_PROJECTION, name


def _add_means(found: CaveatMap, state: MarketState, run: Run, uses_mean: Flags) -> None:
    """A final mean spans the month, and an estimate's readings span it up to their interval."""
    registry, month = state.registry.view(), month_of_day(run.day)
    days, final = days_of(month), state.is_final(month)
    days = days if final else range(days.start, run.day + 1)
    sums = _counts_in(state, days)[:, None]
    if not final:
        today = _counts(state, run.day)
        sums = sums + today[:, run.slots] - today[:, -1:]
    names = run.roster.intermittents
    due, unread = sums[:, :, [registry.intermittents[name] for name in names]]
    ratio = state.rules.value(parameters.MEAN_UNKNOWN_RATIO, run.day)
    found.add(_SHORT_MEAN, run.slots, uses_mean & (unread > ratio * due), names)


def _counts_in(state: MarketState, days: range) -> Integers:
    counts: Integers = np.sum([_counts(state, day)[:, -1] for day in days], axis=0)
    return counts


def _counts(state: MarketState, day: int) -> Integers:
    basis = state.registry.view().generation, state.rules
    return state.day(day).derive("mean caveats", basis, partial(_count, state, day))


def _count(state: MarketState, day: int) -> Integers:
    """Up to each slot, for Registry.intermittents: the readings due, and those lacking."""
    names = list(state.registry.view().intermittents)
    counts = np.zeros((2, INTERVALS_PER_DAY, len(names)), dtype=np.int64)
    for run in runs_of(state, intervals_in(day)):
        roster, slots = run.roster, slice(run.slots[0], run.slots[-1] + 1)
        counts[:, slots] = [name in roster.registered for name in names]
        counts[1, slots] *= readings_in(state, run, names).source == MISSING
    return counts.cumsum(axis=1)
