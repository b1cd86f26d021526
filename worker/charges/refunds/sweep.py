"""A sweep carries a change forward through the daily accounts, for as far as it makes a difference.

A day's refunds take running sums from the day before: 90 days of Forced Outage, 1,000 days of
exempt outage, and the capacity year's refunds. The sweep runs at once, since the current interval
depends on it, but assesses a day again only if that day's own sums could differ. New parameters, a
backdated registration or a facility's first credits can take in all of history.
"""

from collections.abc import Iterator, Set

import numpy as np

from worker.charges.refunds.assessment import Assessment, annual_caps
from worker.charges.refunds.balances import NEVER, Account, Balance
from worker.charges.refunds.outages import OutageRecorder
from worker.charges.refunds.pages import ACCOUNTS, CREDITS, OUTAGES, TIMELINE
from worker.charges.refunds.recorder import note_outages
from worker.charges.refunds.windows import exempt_count, opening_balance
from worker.figures.charge import Carried
from worker.model.calendar import (
    BEFORE_ANY_DAY,
    HALF_HOUR,
    INTERVALS_PER_DAY,
    day_of,
    intervals_in,
    month_of_day,
)
from worker.rules.capacity.refund_cap import reaches_cap
from worker.rules.parameters import (
    DISPATCHABLE_WINDOW_INTERVALS,
    EXEMPT_COUNT_DAYS,
    REBATE_LOOKBACK_INTERVALS,
)
from worker.state.market_state import MarketState, by_day
from worker.state.touched import Touched


def carry_accounts(state: MarketState, touched: Touched) -> Iterator[Carried]:
    return sweep(state, take_outdated_days(state, touched))


def take_outdated_days(state: MarketState, touched: Touched) -> set[int]:
    """The days whose inputs have changed, or whose window's have. The caller must sweep them."""
    _note_readings(state, touched)
    if (last_closed := state[TIMELINE].view().last_closed) is not None:
        note_outages(state, touched, OutageRecorder(state).follow_open_records(day_of(last_closed)))
    timeline = state[TIMELINE].view()
    if not (timeline.outdated_days or timeline.outage_days or timeline.first_outage_may_move):
        return set()

    timeline = state[TIMELINE].edit()
    if timeline.first_outage_may_move and (first := _first_outage(state)) != timeline.first_outage:
        timeline.outdate_from(day_of(min(first, timeline.first_outage)))
        timeline.first_outage = first
    days = timeline.outdated_days
    window_days = state.rules.longest(DISPATCHABLE_WINDOW_INTERVALS) // INTERVALS_PER_DAY + 1
    for day in timeline.outage_days:
        days.update(timeline.between(day, day + window_days))
    timeline.outdated_days, timeline.outage_days = set(), set()
    timeline.first_outage_may_move = False
    return days


def sweep(state: MarketState, changed: Set[int]) -> Iterator[Carried]:
    """Visit each day from the first in `changed`, until there is nothing left to carry on.

    A day is assessed again only if what it adds to the balance could differ. Otherwise it
    just takes its new opening balance, which is far cheaper.
    """
    last_closed = state[TIMELINE].view().last_closed
    if not changed or last_closed is None or not state[CREDITS].view().history:
        return
    last_changed, recounted_until = max(changed), min(changed) - 1
    for day in state[TIMELINE].view().between(min(changed), day_of(last_closed)):
        month, opening = month_of_day(day), opening_balance(state, day)
        kept = state[ACCOUNTS].view(month).get(day)
        if kept is None or day in changed or _bears_on(state, day, kept, opening):
            assessment = Assessment(state, day, opening)
            counted = assessment.own["exempt_parts"]
            if not np.array_equal(counted, kept.own["exempt_parts"] if kept else 0 * counted):
                recounted_until = day + state.rules.longest(EXEMPT_COUNT_DAYS)
            state[ACCOUNTS].edit(month).put(day, Account(opening, assessment.own))
            yield Carried(day, intervals_in(day), {Assessment: assessment})
            continue
        if (kept.opening != opening).any():
            state[ACCOUNTS].edit(month).put(day, Account(opening, kept.own))
        elif day > max(last_changed, recounted_until):
            return
        if day <= recounted_until:  # its results show the exempt count
            yield Carried(day, intervals_in(day))


def _note_readings(state: MarketState, touched: Touched) -> None:
    """Outdate the days in which an interval has closed or been touched."""
    for day, intervals in by_day(touched.intervals[HALF_HOUR], HALF_HOUR):
        timeline = state[TIMELINE].edit()
        if settled := state.settled(month_of_day(day)) & set(intervals):
            timeline.add(day)
            before = timeline.last_closed
            if before is None or max(settled) > before:
                # What came for intervals after the last closed one is in no account yet.
                first_day = BEFORE_ANY_DAY if before is None else day_of(before)
                timeline.outdated_days.update(timeline.between(first_day, day))
                timeline.last_closed = max(settled)
        timeline.outdated_days.add(day)
    if touched.first is not None:
        state[TIMELINE].edit().outdate_from(day_of(touched.first))


def _first_outage(state: MarketState) -> int:
    for day in state[TIMELINE].view().days:
        if (slot := state[OUTAGES].view(day).first_slot()) is not None:
            return day * INTERVALS_PER_DAY + slot
    return NEVER


def _bears_on(state: MarketState, day: int, kept: Account, opening: Balance) -> bool:
    """Whether earlier days have moved this one's history, exemption, eligibility or annual cap."""
    oldest = intervals_in(day).start - state.rules.value(REBATE_LOOKBACK_INTERVALS, day)
    has_moved = kept.opening["read_from"] != opening["read_from"]
    for name in ("last_generated", "last_unread"):
        then, now = (
            each[name].clip(oldest, oldest + INTERVALS_PER_DAY) for each in (kept.opening, opening)
        )
        has_moved |= then != now
    dollars = ["year_refunds", "year_refunds_most"]
    most = np.maximum(kept.opening["year_refunds_most"], opening["year_refunds_most"])
    near_cap = reaches_cap(most + kept.own["year_refunds_most"], annual_caps(state, day))
    has_moved |= near_cap & (kept.opening[dollars] != opening[dollars])
    has_moved |= exempt_count(state, day, opening).exempt != kept.own["exempt"]
    return bool(has_moved.any())
