"""A share is a facility's part of the cost of Spinning Reserve in one half hour (Appendix 2).

It is the facility's FSRS, and a participant's SR_Share is the sum of its facilities'. An
Intermittent Generator counts at its monthly mean, so a final share rests on the whole month.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

from worker.charges.runway.means import month_sums
from worker.figures.charge import Carried
from worker.figures.days import ClosedDay, Run
from worker.figures.grids import Grid
from worker.figures.known_shares import (
    Reports,
    ShareDoubts,
    doubts_of,
    is_short_by_half_hour,
    unregistered_mw,
)
from worker.figures.readings import readings_in
from worker.model.calendar import (
    HALF_HOUR,
    INTERVALS_PER_DAY,
    day_of,
    intervals_of,
    month_of,
    month_of_day,
)
from worker.rules import parameters
from worker.rules.appendix_2.applicable_capacity import counted_capacity_mw, mean_mw
from worker.rules.appendix_2.full_runway_kernel import full_runway_fsrs
from worker.rules.appendix_2.modified_runway import modified_runway_fsrs
from worker.rules.appendix_2.readings import MISSING, Readings
from worker.rules.arrays import Floats, Integers
from worker.rules.parameters import Method
from worker.state.market_state import MarketState, by_day
from worker.state.touched import Touched


class Shares(NamedTuple):
    """A row for each of a run's slots, and a column for each applicable facility."""

    method: Method
    readings: Readings
    mw: Floats
    fsrs: Floats  # NaN where it is in doubt
    doubts: ShareDoubts


def means_at(state: MarketState, day: int, slots: Sequence[int]) -> Integers:
    """The sums behind the monthly means, final or as estimated at the end of each slot."""
    final = state.is_final(month_of_day(day))
    estimator = state.rules.value(parameters.INTERMITTENT_ESTIMATOR, day)
    return month_sums(state, day, slots, final, estimator == "projected")


def shares_in(state: MarketState, run: Run, means: Callable[[], Integers] | None = None) -> Shares:
    """A run's shares. `means` gives the sums to use in place of each slot's own estimates."""
    readings = readings_in(state, run)
    roster, mw = run.roster, mean_mw(readings.energy_wh)
    if roster.intermittents:
        number = state.registry.view().intermittents
        sums = (means or partial(means_at, state, run.day, run.slots))()
        wanted = [number[name] for name in roster.intermittents]
        mw[:, roster.intermittent_columns] = mean_mw(sums[0], sums[1]).take(wanted, axis=1)
    threshold_mw = state.rules.value(parameters.CAPACITY_THRESHOLD_MW, run.day)
    mw = counted_capacity_mw(mw, readings.synchronised, threshold_mw)
    method = state.rules.value(parameters.RUNWAY_METHOD, run.day)
    share_out: Callable[[Floats], Floats] = full_runway_fsrs
    if method == "modified":
        blocks = state.rules.value(parameters.RUNWAY_BLOCKS, run.day)
        share_out = partial(modified_runway_fsrs, blocks=blocks)
    reports = Reports(
        mw,
        readings.source == MISSING,
        *unregistered_mw(state, run),
        is_short_by_half_hour(state, run),
    )
    doubts = doubts_of(state, run, reports, threshold_mw, share_out)
    return Shares(method, readings, mw, doubts.for_sums(share_out(mw)), doubts)


def current_means(state: MarketState, month: int) -> Callable[[], Integers]:
    """The sums behind the means as of the month's last settled interval, once asked for."""

    @cache
    def means() -> Integers:
        day, slot = divmod(max(state.settled(month)), INTERVALS_PER_DAY)
        return means_at(state, day, [slot])

    return means


def shares_of(day: ClosedDay, run: Run) -> Shares:
    """The shares of one of the day's runs. They are worked out once."""
    if (key := (Shares, run.slots[0])) not in day.cache:
        state, means = day.state, None
        if day.month_cache is not None:
            means = day.month_cache.setdefault(Shares, current_means(state, month_of_day(day.day)))
        day.cache[key] = shares_in(state, run, means)
        day.assumed |= day.cache[key].doubts.assumed
    shares: Shares = day.cache[key]
    return shares


def share_grids(day: ClosedDay) -> Iterator[Grid]:
    for run in day.runs:
        _, _, mw, fsrs, doubts = shares_of(day, run)
        place = run.intervals, run.roster.facilities, run.roster.owners
        yield Grid("mw", *place, mw)
        yield Grid("fsrs", *place, fsrs, is_anyones=doubts.is_anyones)


def carry_shares(state: MarketState, touched: Touched) -> Iterator[Carried]:
    """The finals that rest on the touched intervals. Estimates wait for their month's close."""
    changed, reached = touched.intervals[HALF_HOUR], set[int]()
    for month in filter(state.is_final, set(map(month_of, changed))):
        if state.registry.view().intermittents and not _mean_can_wait(state, touched, month):
            reached.update(intervals_of(month))
    for last in (at for at in changed if at + 1 not in changed):  # `frozen_scada` looks back
        length = state.rules.longest(parameters.FROZEN_SCADA_INTERVALS)
        reached.update(at for at in range(last + 1, last + length) if state.is_final(month_of(at)))
    return (Carried(day, own) for day, own in by_day(reached, HALF_HOUR))


def _mean_can_wait(state: MarketState, touched: Touched, month: int) -> bool:
    """In a live month that was closed early, every reading moves the mean. Once a day will do."""
    is_running = state.clock.view().is_live and not state.is_settled(intervals_of(month)[-1])
    return is_running and all(day_of(at + 1) == day_of(at) for at in touched.closed[HALF_HOUR])
