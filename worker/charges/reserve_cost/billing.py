"""What clause 9.9.2 puts on a statement."""

from functools import partial
from itertools import chain
from math import fsum
from typing import Annotated

import numpy as np
from msgspec import Meta

from worker.charges.reserve_cost.costing import Costing
from worker.charges.reserve_cost.grids import sr_costs
from worker.charges.reserve_cost.inputs import MonthInputs
from worker.charges.reserve_cost.pages import COST_INPUTS
from worker.charges.runway.shares import by_participant
from worker.engine.billing import READING_LACKS, Billing, Column, Lack, Leftover, Service, Total
from worker.engine.runs import ClosedDay, closed_days
from worker.engine.state.market_state import MarketState
from worker.engine.statements.tally import Tally, sum_rows
from worker.model.calendar import days_of, intervals_in
from worker.rules.ancillary_services.reserve_cost import LF_COST, SR_COST
from worker.rules.arrays import Flags

_LF_SHARE_TOLERANCE = 1e-9  # thirds cannot be written exactly
_SHARES_WRONG = "lf_shares_do_not_sum_to_1"

_SR = Service("spinning_reserve", "Spinning Reserve", "reserve")
_LF = Service("load_following", "Load Following", "following")
_SR_PAID = Total("sr_availability_payment", _SR, "9.9.2(g).")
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
)
_SR_CHARGED = Column(
    "sr_availability_cost_share",
    "sr_cost",
    "Spinning Reserve cost",
    SR_COST.clause,
    _SR,
    heading=_SR.label,
    description="9.9.2(l). Its total is (m).",
)
_LF_CHARGED = Column(
    "lf_market_cost_share",
    "lf_cost",
    "Load Following cost",
    LF_COST.clause,
    _LF,
    heading=_LF.label,
    description="9.9.2(n). Its total is (o).",
)
_SR_LEFT = Leftover("sr_unallocated", "sr_availability_cost", _SR, "Where every SR_Share was 0.")
_LF_LEFT = Leftover(
    "lf_unallocated", "lf_market_cost", _LF, "What LF shares leave over, or overcharge."
)

NO_PRICE = Lack("price", "no price, so not costed", "with no price")
NO_TERMS = Lack("reserve_terms", "no reserve terms, so not costed", "with no reserve terms")
NO_LFAS = Lack("lfas", "no Load Following, taken as 0", "with no Load Following")


def _involves_money(books: MarketState, month: int) -> bool:
    """Whether a closed interval has any of the clause's inputs."""
    if books[COST_INPUTS.monthly].view(month).events:
        return True
    standing = books[COST_INPUTS.standing].view().events
    days = (day for day in days_of(month) if standing or books[COST_INPUTS.timed].view(day).events)
    for day in closed_days(books, chain.from_iterable(map(intervals_in, days))):
        costing = Costing(books, day.day)
        if (day.closed & (costing.has_terms | costing.daily.priced | costing.daily.has_lfas)).any():
            return True
    return False


def _add_up(tally: Tally, day: ClosedDay) -> None:
    costing = Costing(day.books, day.day)
    _add_payments(tally, day.day, day.closed, costing)
    for run, slots, fsrs, dollars in sr_costs(day, costing):
        tally.add(_SR_CHARGED.name, by_participant(run.roster, sum_rows(dollars)))
        cost = costing.costs.sr_availability_cost[slots]
        tally.add(_SR_LEFT.name, {"": fsum(cost[~fsrs.any(axis=1)])})


def _add_payments(tally: Tally, day: int, closed: Flags, costing: Costing) -> None:
    """Clauses 9.9.2(d), (g) and (n)."""
    costed, daily, monthly = closed & costing.costed, costing.daily, costing.monthly
    tally.lack(NO_PRICE.kind, day, closed & ~daily.priced)
    tally.lack(NO_TERMS.kind, day, closed & ~costing.has_terms)
    tally.lack(NO_LFAS.kind, day, costed & ~daily.has_lfas)
    if not costed.any():
        return
    tally.unconfirmed.update(costing.unconfirmed)
    tally.add(_SR_PAID.name, {"": fsum(costing.costs.sr_availability_payment[costed])})
    for slot in np.flatnonzero(costed & daily.has_lfas).tolist():
        tally.add(_LF_PAID.name, daily.lf_payments[slot])
    lf_cost = fsum(costing.costs.lf_market_cost[costed])
    part = partial(LF_COST, lf_market_cost=lf_cost)
    tally.add(_LF_CHARGED.name, {p: part(lf_share=s) for p, s in monthly.lf_shares.items()})
    tally.add(_LF_LEFT.name, {"": part(lf_share=monthly.lf_share_left)})


def _conclude(tally: Tally, books: MarketState) -> None:
    monthly = books[COST_INPUTS.monthly].view(tally.month).read_as(MonthInputs)
    tally.fields["lf_share_total"] = monthly.lf_share_total
    needs_shares = monthly.lf_shares or any(tally.dollars[_LF_LEFT.name].get("", ()))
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
