"""The recorder stores the refunds' events, and notes which days' accounts they outdate.

Other charges keep their events whole. These cannot: an outage covers up to 1,100 days, and each
day's assessment must read its own part without going through every outage that there has been.
So they are written into each day's arrays as they come.
"""

from collections.abc import Iterable
from typing import Any

from worker.charges.refunds.credits import Holding
from worker.charges.refunds.outage_records import YEAR_DAYS
from worker.charges.refunds.outages import OutageRecorder, days_with, intervals_named
from worker.charges.refunds.pages import (
    CREDITS,
    FAILED_TESTS,
    OBLIGATIONS,
    OPENING_BALANCES,
    OUTAGES,
    PROGRAMMES,
    TIMELINE,
)
from worker.charges.refunds.records import PowerDay, ProgrammeDay
from worker.charges.refunds.windows import year_of
from worker.model.calendar import (
    BEFORE_ANY_DAY,
    DAY_US,
    INTERVALS_PER_DAY,
    day_of,
    days_of,
    parse_interval,
    parse_time_us,
)
from worker.model.events.bases import type_of
from worker.model.events.refunds import (
    Capacity,
    CreditAssignment,
    DspLoad,
    FailedTest,
    Obligation,
    Outage,
    OutageSpan,
    RefundEvent,
    is_void,
)
from worker.rules.appendix_2.energy import to_milliwatts, to_wh
from worker.rules.capacity.credit_assignment import assigned_credits_milliwatts
from worker.state.limits import MAX_FACILITIES, too_many_facilities
from worker.state.market_state import MarketState
from worker.state.precedence import Precedence, precedence_of
from worker.state.shelves import Shelf
from worker.state.touched import Touched

_Quantified = DspLoad | FailedTest | Obligation  # kept as numbers in a day's page


def take_refund_event(
    state: MarketState, touched: Touched, event: RefundEvent, withdrawal: Precedence | None
) -> None:
    if isinstance(event, Outage | OutageSpan):
        _take_outage(state, touched, event, withdrawal)
    elif isinstance(event, _Quantified):
        _take_quantities(state, event, withdrawal)
    elif isinstance(event, Capacity | CreditAssignment):
        _take_credits(state, touched, event, withdrawal)
    elif state.keep(event, withdrawal, OPENING_BALANCES):
        timeline = state[TIMELINE].edit()
        timeline.add(day := day_of(parse_interval(event.at)))
        timeline.outdate_from(day)


def note_outages(state: MarketState, touched: Touched, changed_from: Iterable[int]) -> None:
    """Note days whose outages have changed, each by an interval no later than the change."""
    for interval in changed_from:
        timeline = state[TIMELINE].edit()
        timeline.add(day := day_of(interval))
        touched.add_day(day)  # an orphan shows even with no refunds
        if timeline.has_closed(interval):
            timeline.outage_days.add(day)
        timeline.first_outage_may_move |= day <= day_of(timeline.first_outage)


def _take_outage(
    state: MarketState, touched: Touched, event: Outage | OutageSpan, withdrawal: Precedence | None
) -> None:
    outages = OutageRecorder(state)
    if not (isinstance(event, OutageSpan) and event.id):
        _check_room(state, state[OUTAGES], event)
    elif not (withdrawal or is_void(event.status)):
        outages.check_room(event)
        _check_room(state, state[OUTAGES], event)
    changes = outages.withdraw(event, withdrawal) if withdrawal else outages.take(event)
    note_outages(state, touched, changes)


def _take_quantities(state: MarketState, event: _Quantified, withdrawal: Precedence | None) -> None:
    shelf: Shelf[ProgrammeDay] | Shelf[PowerDay] = state[PROGRAMMES]
    if not isinstance(event, DspLoad):
        shelf = state[OBLIGATIONS if isinstance(event, Obligation) else FAILED_TESTS]
    _check_room(state, shelf, event)
    day, slot = divmod(event.number, INTERVALS_PER_DAY)
    claim = (withdrawal, None) if withdrawal else (precedence_of(event), _quantities(event))
    if state.losses.note(event, shelf.edit(day).contest(event.facility, slot, *claim)):
        timeline = state[TIMELINE].edit()
        timeline.add(day)
        if timeline.has_closed(event.number):
            timeline.outdated_days.add(day)


def _take_credits(
    state: MarketState,
    touched: Touched,
    event: Capacity | CreditAssignment,
    withdrawal: Precedence | None,
) -> None:
    credits, from_us = state[CREDITS].edit(), parse_time_us(event.from_)
    is_new, day = event.facility not in credits.history, from_us // DAY_US
    if is_new and max(len(credits.history), len(credits.stated)) >= MAX_FACILITIES:
        raise too_many_facilities("have Capacity Credits in this market")
    claim = (withdrawal, None) if withdrawal else (precedence_of(event), _holding(event))
    if state.losses.note(event, credits.contest(event.facility, from_us, type_of(event), *claim)):
        # A new holder needs an entry in every account. New credits move their year's cap.
        state[TIMELINE].edit().outdate_from(BEFORE_ANY_DAY if is_new else _year_start(state, day))
        # An outage may be an orphan no longer.
        touched.months.update(at for at in state.settled_months() if days_of(at).stop > day)


def _check_room(
    state: MarketState, shelf: Shelf[Any], event: Outage | OutageSpan | _Quantified
) -> None:
    """Raises BadEventError if the event would name one facility too many in any of its days."""
    if event.facility in state[CREDITS].view().history:
        return
    for day in days_with(intervals_named(event)):
        named = shelf.view(day).facilities
        if len(named) >= MAX_FACILITIES and event.facility not in named:
            raise too_many_facilities("have such events in this Trading Day")


def _year_start(state: MarketState, day: int) -> int:
    """The first day with an account whose capacity year holds `day`."""
    earlier = state[TIMELINE].view().between(day - YEAR_DAYS, day)
    return next((at for at in earlier if day < days_of(year_of(state, at).stop).start), day)


def _quantities(event: _Quantified) -> tuple[int, ...]:
    if isinstance(event, Obligation):
        return (to_milliwatts(event.mw),)
    if isinstance(event, FailedTest):
        return (to_milliwatts(event.shortfall_mw),)
    limits_mw = (event.minimum_consumption_mw, event.rcoq_mw)
    return (to_wh(event.load_mwh), *map(to_milliwatts, limits_mw), int(event.dispatched))


def _holding(event: Capacity | CreditAssignment) -> Holding:
    price = None if event.monthly_price is None else abs(event.monthly_price)  # -0.0 is valid
    if isinstance(event, Capacity):
        return Holding(to_milliwatts(event.credits_mw), price, event.whole_table)
    return Holding(assigned_credits_milliwatts(event), price)
