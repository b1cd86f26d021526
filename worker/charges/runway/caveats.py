"""The caveats of Spinning Reserve shares."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from worker.charges.runway.shares import Shares, shares_of
from worker.engine.caveat_map import CaveatMap
from worker.engine.reading_caveats import add_suspicions
from worker.engine.runs import ClosedDay, Run, readings_in, runs_of
from worker.engine.state.market_state import MarketState
from worker.model.calendar import (
    INTERVALS_PER_DAY,
    day_of,
    days_of,
    intervals_in,
    intervals_of,
    month_of_day,
)
from worker.model.caveats import CaveatKind
from worker.rules import parameters
from worker.rules.appendix_2.readings import MISSING, Readings
from worker.rules.arrays import Flags, Integers
from worker.rules.reform import REFORM_DAY, SUPERSEDED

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
    """They are worked out once, for all the charges that carry them."""
    found: CaveatMap | None = day.cache.get(CaveatMap)
    if found is None:
        found = day.cache[CaveatMap] = CaveatMap(day.day)
        for run in day.runs:
            found.merge(
                caveats_in(day.books, run, readings_in(day.books, run), shares_of(day, run))
            )
    return found


def caveats_in(books: MarketState, run: Run, readings: Readings, shares: Shares) -> CaveatMap:
    """Every share rests on every facility, so it carries the caveats of them all."""
    found = CaveatMap(run.day)
    found.merge(shares.doubts.caveats)
    basis = run, books.rules  # remembered, since each statement goes over its whole month
    page, own = books.days.view(run.day), partial(_of_own_day, books, run)
    found.merge(page.derive("share caveats", basis, own))
    if run.roster.intermittents:
        uses_mean = readings.synchronised[:, run.roster.intermittent_columns]
        _add_means(found, books, run, uses_mean & shares.doubts.is_known[:, None])
    return found.on(*_SHARES)


def _of_own_day(books: MarketState, run: Run) -> CaveatMap:
    found = CaveatMap(run.day)
    add_suspicions(found, books, run, run.roster.facilities)
    if run.day >= REFORM_DAY:
        found.add(SUPERSEDED, run.slots)
    return found


def projection_caveats(books: MarketState, month: int) -> Iterator[tuple[CaveatKind, str]]:
    """While a month is running, its statement rests on the month before."""
    ledger, registry = books.ledgers.view(month), books.registry.view()
    day = day_of(last := max(ledger.settled, default=intervals_of(month)[-1]))
    if ledger.closed or last == intervals_of(month)[-1] or not registry.intermittents:
        return
    if books.rules.value(parameters.INTERMITTENT_ESTIMATOR, day) == "projected":
        due, unread = _counts_in(books, days_of(month - 1))
        is_short = unread > books.rules.value(parameters.MEAN_UNKNOWN_RATIO, day) * due
        for name in registry.roster(last).intermittents:
            if is_short[registry.intermittents[name]]:
                yield _SHORT_PROJECTION, name


def _add_means(found: CaveatMap, books: MarketState, run: Run, uses_mean: Flags) -> None:
    """A final mean spans the month, and an estimate's readings span it up to their interval."""
    registry, month = books.registry.view(), month_of_day(run.day)
    days, final = days_of(month), books.ledgers.view(month).closed
    days = days if final else range(days.start, run.day + 1)
    sums = _counts_in(books, days)[:, None]
    if not final:
        today = _counts(books, run.day)
        sums = sums + today[:, run.slots] - today[:, -1:]
    names = run.roster.intermittents
    due, unread = sums[:, :, [registry.intermittents[name] for name in names]]
    ratio = books.rules.value(parameters.MEAN_UNKNOWN_RATIO, run.day)
    found.add(_SHORT_MEAN, run.slots, uses_mean & (unread > ratio * due), names)


def _counts_in(books: MarketState, days: range) -> Integers:
    counts: Integers = np.sum([_counts(books, day)[:, -1] for day in days], axis=0)
    return counts


def _counts(books: MarketState, day: int) -> Integers:
    plausible_mw = books.rules.value(parameters.IMPLAUSIBLE_MW, day)
    basis = books.registry.view().generation, plausible_mw
    return books.days.view(day).derive("mean caveats", basis, partial(_count, books, day))


def _count(books: MarketState, day: int) -> Integers:
    """Up to each slot, for Registry.intermittents: the readings due, and those lacking."""
    page, names = books.days.view(day), list(books.registry.view().intermittents)
    counts = np.zeros((2, INTERVALS_PER_DAY, len(names)), dtype=np.int64)
    for run in runs_of(books, intervals_in(day)):
        roster, slots = run.roster, slice(run.slots[0], run.slots[-1] + 1)
        counts[:, slots] = [name in roster.registered for name in names]
        counts[1, slots] *= roster.readings(page, names, run.slots).source == MISSING
    return counts.cumsum(axis=1)
