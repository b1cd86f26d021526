"""Applies Appendix 2 to closed intervals."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

from worker.charges.runway.means import month_sums
from worker.engine.grids import Grid
from worker.engine.known_shares import (
    Reports,
    ShareDoubts,
    doubts_of,
    is_short_by_half_hour,
    unregistered_mw,
)
from worker.engine.runs import ClosedDay, Run, readings_in, runs_of
from worker.engine.state.market_state import MarketState
from worker.model.calendar import INTERVALS_PER_DAY, days_of, month_of_day
from worker.rules import parameters
from worker.rules.appendix_2.applicable_capacity import counted_capacity_mw, mean_mw
from worker.rules.appendix_2.full_runway_kernel import full_runway_fsrs
from worker.rules.appendix_2.modified_runway import modified_runway_fsrs
from worker.rules.appendix_2.readings import MISSING, Readings
from worker.rules.arrays import Floats, Integers
from worker.rules.parameters import Method


class Shares(NamedTuple):
    """A row for each of a run's slots, and a column for each applicable facility."""

    method: Method
    mw: Floats
    fsrs: Floats  # NaN where it is in doubt
    doubts: ShareDoubts


def shares_by_run(
    books: MarketState, intervals: Iterable[int]
) -> Iterator[tuple[Run, Readings, Shares]]:
    """In time order. No reading may change meanwhile."""
    final_means = cache(lambda month: means_at(books, days_of(month).start, [0]))
    for run in runs_of(books, intervals):
        month, readings = month_of_day(run.day), readings_in(books, run)
        means = partial(final_means, month) if books.ledgers.view(month).closed else None
        yield run, readings, shares_in(books, run, readings, means)


def means_at(books: MarketState, day: int, slots: Sequence[int]) -> Integers:
    """The sums behind the monthly means, final or as estimated at the end of each slot."""
    final = books.ledgers.view(month_of_day(day)).closed
    estimator = books.rules.value(parameters.INTERMITTENT_ESTIMATOR, day)
    return month_sums(books, day, slots, final, estimator == "projected")


def shares_in(
    books: MarketState, run: Run, readings: Readings, means: Callable[[], Integers] | None = None
) -> Shares:
    """`means` gives the sums to use in place of each slot's own, if any are needed."""
    roster, mw = run.roster, mean_mw(readings.energy_wh)
    if roster.intermittents:
        number = books.registry.view().intermittents
        sums = (means or partial(means_at, books, run.day, run.slots))()
        wanted = [number[name] for name in roster.intermittents]
        mw[:, roster.intermittent_columns] = mean_mw(sums[0], sums[1]).take(wanted, axis=1)
    threshold_mw = books.rules.value(parameters.CAPACITY_THRESHOLD_MW, run.day)
    mw = counted_capacity_mw(mw, readings.synchronised, threshold_mw)
    method = books.rules.value(parameters.RUNWAY_METHOD, run.day)
    share_out: Callable[[Floats], Floats] = full_runway_fsrs
    if method == "modified":
        blocks = books.rules.value(parameters.RUNWAY_BLOCKS, run.day)
        share_out = partial(modified_runway_fsrs, blocks=blocks)
    reports = Reports(
        mw,
        readings.source == MISSING,
        *unregistered_mw(books, run),
        is_short_by_half_hour(books, run),
    )
    doubts = doubts_of(books, run, reports, threshold_mw, share_out)
    return Shares(method, mw, doubts.for_sums(share_out(mw)), doubts)


def current_means(books: MarketState, month: int) -> Callable[[], Integers]:
    """As of the month's last closed interval. They are worked out when first asked for."""

    @cache
    def means() -> Integers:
        day, slot = divmod(max(books.ledgers.view(month).settled), INTERVALS_PER_DAY)
        return means_at(books, day, [slot])

    return means


def shares_of(day: ClosedDay, run: Run) -> Shares:
    """Of one of the day's runs. They are worked out once, for all the charges that need them."""
    if (key := (Shares, run.slots[0])) not in day.cache:
        books, means = day.books, None
        if day.month_cache is not None:
            means = day.month_cache.setdefault(Shares, current_means(books, month_of_day(day.day)))
        day.cache[key] = shares_in(books, run, readings_in(books, run), means)
    shares: Shares = day.cache[key]
    return shares


def share_grids(day: ClosedDay) -> Iterator[Grid]:
    for run in day.runs:
        _, mw, fsrs, doubts = shares_of(day, run)
        place = run.intervals, run.roster.facilities, run.roster.owners
        yield Grid("mw", *place, mw)
        yield Grid("fsrs", *place, fsrs, is_anyones=doubts.is_anyones)
