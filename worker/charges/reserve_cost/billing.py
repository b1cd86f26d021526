"""Who pays what part of the costs of clause 9.9.2, as grids and on a statement."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from itertools import chain
from math import fsum
from typing import Annotated, Any

import numpy as np
from msgspec import Meta

from worker.charges.reserve_cost.costing import Costing, costing_of
from worker.charges.reserve_cost.inputs import COST_INPUTS, MonthInputs
from worker.charges.runway.shares import shares_of
from worker.figures.billing import (
    READING_LACKS,
    Billing,
    Column,
    Leftover,
    Service,
    Total,
    items_by_figure,
)
from worker.figures.days import ClosedDay, Run, closed_days
from worker.figures.grids import Grid, zero_if_either_is
from worker.figures.tally import Lack, Tally
from worker.model.calendar import intervals_in
from worker.model.period import Period
from worker.rules.ancillary_services.reserve_cost import FACILITY_SR_COST, LF_COST, SR_COST
from worker.rules.reform import has_old_charges
from worker.state.market_state import MarketState


def cost_grids(day: ClosedDay) -> Iterator[Grid]:
    costing = costing_of(day)
    for run in day.runs if costing.is_in_force else ():
        *_, fsrs, doubts = shares_of(day, run)
        cost = costing.known(costing.costs.sr_availability_cost)[run.slots, None]
        dollars = FACILITY_SR_COST(fsrs=fsrs, sr_availability_cost=cost)
        yield Grid(
            "sr_cost",
            run.intervals,
            run.roster.facilities,
            run.roster.owners,
            zero_if_either_is(dollars, fsrs, cost),
            is_covered=costing.costed[run.slots] & doubts.is_known,
            is_anyones=doubts.is_anyones & (cost[:, 0] != 0),
        )
        yield from _load_following(costing, run)


def published_sr_costs(results: Mapping[str, Any]) -> dict[str, float | None]:
    """Each facility's Spinning Reserve cost, from one interval's results by type."""
    cost, runway = results["reserve_cost"]["sr_availability_cost"], results["runway"] or {}
    return {
        each["facility"]: None
        if each["fsrs"] is None
        else FACILITY_SR_COST(fsrs=each["fsrs"], sr_availability_cost=cost)
        for each in runway.get("facilities", ())
    }


def _load_following(costing: Costing, run: Run) -> Iterator[Grid]:
    paid, slots = costing.daily.lf_payments, run.slots
    providers = (name for slot in slots for name in paid.get(slot, ()))
    names = sorted({*run.roster.participants, *costing.monthly.lf_shares, *providers})
    place = run.intervals, [""] * len(names), names
    is_costed = ~np.isnan(costing.lf_market_cost[slots])
    yield Grid("lf_cost", *place, costing.lf_costs(names, slots)[1], is_costed)
    payments = np.zeros((len(slots), len(names)))
    for row, slot in enumerate(slots):
        for name, dollars in paid.get(slot, {}).items():
            payments[row, bisect_left(names, name)] = dollars
    yield Grid("lf_market_payment", *place, payments)


_LF_SHARE_TOLERANCE = 1e-9  # thirds cannot be written exactly
_SHARES_WRONG = "lf_shares_do_not_sum_to_1"

_SR = Service("spinning_reserve", "Spinning Reserve", "reserve")
_LF = Service("load_following", "Load Following", "following")
_LF_PAID = Column(
    "lf_market_payment",
    "lf_market_payment",
    "Load Following payment",
    "9.9.2(d)",
    _LF,
    -1,
    in_net_cost=False,
    heading="LF payment",
    description="9.9.2(d), to receive.",
    is_in_force=has_old_charges,
)
_SR_CHARGED = Column(
    "sr_availability_cost_share",
    "sr_cost",
    "Spinning Reserve cost",
    SR_COST.clause,
    _SR,
    heading=_SR.label,
    description="9.9.2(l). Its total is (m).",
    is_in_force=has_old_charges,
    is_reserve_cost=True,
)
_LF_CHARGED = Column(
    "lf_market_cost_share",
    "lf_cost",
    "Load Following cost",
    LF_COST.clause,
    _LF,
    heading=_LF.label,
    description="9.9.2(n). Its total is (o).",
    is_in_force=has_old_charges,
    is_reserve_cost=True,
)
_SR_PAID = Total("sr_availability_payment", _SR, "9.9.2(g).", follows=_SR_CHARGED)
_SR_LEFT = Leftover("sr_unallocated", "sr_availability_cost", _SR, "Where every SR_Share was 0.")
_LF_LEFT = Leftover(
    "lf_unallocated", "lf_market_cost", _LF, "What LF shares leave over, or overcharge."
)

NO_PRICE = Lack("price", "no price, so not costed", "with no price")
NO_TERMS = Lack("reserve_terms", "no reserve terms, so not costed", "with no reserve terms")
NO_LFAS = Lack("lfas", "no Load Following, taken as 0", "with no Load Following")


def _involves_money(state: MarketState, period: Period) -> bool:
    """Whether a closed interval has any of the clause's inputs."""
    if any(state[COST_INPUTS.monthly].view(month).events for month in period.months):
        return True
    standing = state[COST_INPUTS.standing].view().events
    days = (day for day in period.days if standing or state[COST_INPUTS.timed].view(day).events)
    for day in closed_days(state, chain.from_iterable(map(intervals_in, days))):
        costing = Costing(state, day.day)
        if (day.closed & (costing.has_terms | costing.daily.priced | costing.daily.has_lfas)).any():
            return True
    return False


def _add_up(tally: Tally, day: ClosedDay) -> None:
    costing, closed = costing_of(day), day.closed
    if not costing.is_in_force:
        return
    tally.lack(NO_PRICE, day.day, closed & ~costing.daily.priced)
    tally.lack(NO_TERMS, day.day, closed & ~costing.has_terms)
    tally.lack(NO_LFAS, day.day, closed & costing.costed & ~costing.daily.has_lfas)
    if (closed & costing.costed).any():
        tally.unconfirmed.update(costing.unconfirmed)
    tally.add_grids(items_by_figure((_SR_CHARGED, _LF_CHARGED, _LF_PAID)), cost_grids(day))
    for run in day.runs:
        costed, shares = costing.costed[run.slots], shares_of(day, run)
        paid = costing.known(costing.costs.sr_availability_payment)[run.slots, None]
        tally.add_grid(_SR_PAID.name, Grid(_SR_PAID.name, run.intervals, [""], [""], paid, costed))
        falls_on_no_one = costed & shares.doubts.is_known & ~shares.fsrs.any(axis=1)
        cost = costing.costs.sr_availability_cost[run.slots]
        tally.add(_SR_LEFT.name, {"": fsum(cost[falls_on_no_one])})
    lf_cost = fsum(costing.lf_market_cost[closed & costing.costed])
    left = LF_COST(lf_share=costing.monthly.lf_share_left, lf_market_cost=lf_cost)
    tally.add(_LF_LEFT.name, {"": left})


def _conclude(tally: Tally, state: MarketState) -> None:
    monthly = state[COST_INPUTS.monthly].view(tally.period.month).read_as(MonthInputs)
    tally.fields["lf_share_total"] = monthly.lf_share_total
    left = tally.dollars[_LF_LEFT.name].get("", ())  # it is empty where the charge is not in force
    needs_shares = any(left) or (left and monthly.lf_shares)
    if needs_shares and abs(monthly.lf_share_left) > _LF_SHARE_TOLERANCE:
        tally.flags.append(_SHARES_WRONG)


COST_BILLING = Billing(
    pools=(((_SR_PAID, _LF_PAID), (_SR_CHARGED, _LF_CHARGED, _SR_LEFT, _LF_LEFT)),),
    lacks=(NO_PRICE, NO_TERMS, NO_LFAS, *READING_LACKS),
    add_up=_add_up,
    involves_money=_involves_money,
    conclude=_conclude,
    fields={
        "lf_share_total": Annotated[float, Meta(ge=0, description="Shares are never rescaled.")]
    },
    flags={_SHARES_WRONG: "Load Following shares sum to {lf_share_total}, not 1"},
)
