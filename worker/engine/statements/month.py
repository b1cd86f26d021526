"""Adds up a Trading Month's closed intervals, from the readings and inputs as they are now.

It does not add up the published results: those may be waiting in a backlog, and each estimate
has the monthly means of its own time.
"""

from collections.abc import Callable, Collection
from functools import cache, partial
from itertools import compress, groupby
from math import fsum

import numpy as np

from worker.charges.refunds.assessment import Assessment
from worker.charges.refunds.windows import account_of
from worker.charges.reserve_cost.costing import Costing
from worker.charges.runway.shares import by_participant, means_at, shares_in
from worker.engine.runs import Run, readings_in, runs_of, unregistered_in
from worker.engine.state.market_state import MarketState
from worker.engine.statements.tally import Tally
from worker.model.calendar import INTERVALS_PER_DAY, days_of, intervals_in
from worker.rules.ancillary_services.reserve_cost import FACILITY_SR_COST, LF_COST
from worker.rules.appendix_2.readings import MISSING, SCADA_STAND_IN
from worker.rules.arrays import Flags, Floats, Integers


def involves_money(books: MarketState, month: int) -> bool:
    """Whether a closed interval of the month has a refund, or any input of clause 9.9.2."""
    ledger = books.ledgers.view(month)
    if not ledger.runway:
        return False
    if books.monthly_held.view(month).events:
        return True
    held = (books.standing_held.view(), *map(books.daily_held.view, days_of(month)))
    if not (books.credits.view().history or any(each.events for each in held)):
        return False
    for day, closed in _closed_slots(ledger.runway, month).items():
        if closed.any():
            if _refunds(books, month, day).dollars:
                return True
            if books.standing_held.view().events or books.daily_held.view(day).events:
                costing = Costing(books, day)
                if (
                    closed & (costing.has_terms | costing.daily.priced | costing.daily.has_lfas)
                ).any():
                    return True
    return False


def add_up(books: MarketState, month: int) -> Tally:
    """The refunds' accounts must be up to date."""
    tally, issued = Tally(month), books.ledgers.view(month).runway
    means = current_means(books, month)
    for day, closed in _closed_slots(issued, month).items():
        tally.lack("unsettled", day, ~closed)
        if closed.any():
            costing = Costing(books, day)
            _add_payments(tally, day, closed, costing)
            for run in runs_of(books, compress(intervals_in(day), closed)):
                _add_shares(tally, books, run, costing, means)
            tally.merge(_refunds(books, month, day))
    return tally


def current_means(books: MarketState, month: int) -> Callable[[], Integers]:
    """As of the month's last closed interval. They are worked out when first asked for."""

    @cache
    def means() -> Integers:
        day, slot = divmod(max(books.ledgers.view(month).runway), INTERVALS_PER_DAY)
        return means_at(books, day, [slot])

    return means


def _closed_slots(issued: Collection[int], month: int) -> dict[int, Flags]:
    return {day: np.array([at in issued for at in intervals_in(day)]) for day in days_of(month)}


def _add_payments(tally: Tally, day: int, closed: Flags, costing: Costing) -> None:
    """Clauses 9.9.2(d), (g) and (n)."""
    costed, daily, monthly = closed & costing.costed, costing.daily, costing.monthly
    tally.lack("price", day, closed & ~daily.priced)
    tally.lack("reserve_terms", day, closed & ~costing.has_terms)
    tally.lack("lfas", day, costed & ~daily.has_lfas)
    if not costed.any():
        return
    tally.unconfirmed.update(costing.unconfirmed)
    tally.add("sr_availability_payment", {"": fsum(costing.costs.sr_availability_payment[costed])})
    for slot in np.flatnonzero(costed & daily.has_lfas).tolist():
        tally.add("lf_market_payment", daily.lf_payments[slot])
    lf_cost = fsum(costing.costs.lf_market_cost[costed])
    part = partial(LF_COST, lf_market_cost=lf_cost)
    tally.add("lf_market_cost_share", {p: part(lf_share=s) for p, s in monthly.lf_shares.items()})
    tally.add("lf_unallocated", {"": part(lf_share=monthly.lf_share_left)})


def _add_shares(
    tally: Tally, books: MarketState, run: Run, costing: Costing, means: Callable[[], Integers]
) -> None:
    """Clause 9.9.2(l)."""
    readings, names = readings_in(books, run), run.roster.facilities
    tally.lack_each("reading", run.day, run.slots, names, readings.source == MISSING)
    tally.lack_each("scada_stand_in", run.day, run.slots, names, readings.source == SCADA_STAND_IN)
    tally.lack_each("registration", run.day, run.slots, *unregistered_in(books, run))
    costed = costing.costed[run.slots]
    if costed.any():
        fsrs = shares_in(books, run, readings, means).fsrs[costed]
        cost = costing.costs.sr_availability_cost[run.slots][costed]
        by_facility = _sum_rows(FACILITY_SR_COST(fsrs=fsrs, sr_availability_cost=cost[:, None]))
        tally.add("sr_availability_cost_share", by_participant(run.roster, by_facility))
        tally.add("sr_unallocated", {"": fsum(cost[~fsrs.any(axis=1)])})


def _refunds(books: MarketState, month: int, day: int) -> Tally:
    """Remembered, since assessing a day costs more than all the rest."""
    if not books.credits.view().history:
        return Tally(month)
    known: dict[int, Tally] = books.accounts.view(month).derived
    if day not in known:
        known[day] = Tally(month)
        assessment = Assessment(books, day, account_of(books, day).opening)
        if assessment.settled.any():
            known[day].unconfirmed.update(assessment.unconfirmed)
            _add_refunds(known[day], assessment)
    return known[day]


def _add_refunds(tally: Tally, assessment: Assessment) -> None:
    figures, operation = assessment.facility_figures, assessment.operation
    settled = np.flatnonzero(assessment.settled).tolist()
    for owners, run in groupby(settled, operation.owners.__getitem__):
        slots = list(run)
        listed = np.flatnonzero(assessment.listed[slots].any(axis=0)).tolist()
        for item, figure in (("capacity_refund", "refund"), ("capacity_rebate", "rebate")):
            dollars = _sum_rows(figures[figure][slots])
            for column in listed:
                tally.add(item, {owners[column]: dollars.item(column)})
    tally.add("refund_unallocated", {"": fsum(assessment.interval_figures["unallocated"])})
    unknown_history = (figures["window_coverage"] < 1) & (figures["refund"] > 0)
    unknown_history &= not assessment.is_2011_design  # which has no use for Dispatchable
    place = assessment.day, settled, assessment.holders
    tally.lack_each("registration", *place, assessment.unregistered[settled])
    tally.lack_each("dsp_load", *place, (assessment.missing & operation.programme)[settled])
    tally.lack_each("outage_history", *place, unknown_history[settled])


def _sum_rows(dollars: Floats) -> Floats:
    """cumsum adds in a fixed order, which sum does not promise across processors."""
    total: Floats = dollars.cumsum(axis=0)[-1]
    return total
