"""The billing of Contingency Reserve Raise is each participant's cost and payment."""

from collections.abc import Iterator
from math import fsum

import numpy as np

from worker.charges.contingency.figures import contingency_grids, figures_of, sum_across
from worker.charges.contingency.risks import NO_RISK
from worker.figures.billing import Billing, Column, Leftover, Service, Total, items_by_figure
from worker.figures.days import ClosedDay, days_in_statement
from worker.figures.grids import Grid
from worker.figures.tally import Lack, Tally
from worker.model.calendar import FIVE_MINUTES
from worker.model.caveats import CaveatKind
from worker.model.events.contingency import RaisePrice
from worker.model.period import Period
from worker.rules.contingency.cost import COST, PAYMENT
from worker.rules.reform import REFORM_DAY, has_old_charges
from worker.rules.rulebook import Rulebook
from worker.state.market_state import MarketState

_NO_DISPATCHES = CaveatKind(
    "missing_reading",
    "There are no five-minute readings, which Contingency Reserve Raise is shared by.",
    "Send `dispatch_scada`, samples or `facility_risk`, or AEMO's facility SCADA.",
    ("cost",),
)


def _is_in_force(rules: Rulebook, day: int) -> bool:
    """Where an override brings Spinning Reserve back, this is charged only once it has a price."""
    return day >= REFORM_DAY and not has_old_charges(rules, day)


_SERVICE = Service("contingency_reserve", "Contingency Reserve", "contingency")
_CHARGED = Column(
    "contingency_cost",
    "contingency_cost",
    COST.name,
    COST.clause,
    _SERVICE,
    heading=_SERVICE.label,
    description="By the five-minute runway, whose sharing method is unconfirmed.",
    replaces="sr_availability_cost_share",
    is_in_force=_is_in_force,
    is_reserve_cost=True,
)
_PAID = Column(
    "contingency_payment",
    "contingency_payment",
    PAYMENT.name,
    PAYMENT.clause,
    _SERVICE,
    -1,
    in_net_cost=False,
    heading="CR payment",
    description="For its facilities' enablement, to receive, in the intervals that have any.",
    is_in_force=_is_in_force,
    is_open_to_all=True,
)
_PAID_TO_OTHERS = Total(
    "contingency_payment_to_others",
    _SERVICE,
    "To providers that are not registered, or for what the requirement has beyond enablement.",
    follows=_CHARGED,
)
_LEFT = Leftover("contingency_unallocated", _CHARGED.name, _SERVICE, "What fell on no facility.")


def _lack(kind: str, label: str, words: str, is_doubt: bool = False) -> Lack:
    return Lack(kind, label, words, is_doubt, FIVE_MINUTES)


NO_RISK_LACK = _lack("risk", "no five-minute risk", "with no five-minute risk")
_NO_PRICE = _lack("raise_price", "no raise price, so not costed", "with no raise price")
_NO_QUANTITY = _lack(
    "raise_requirement",
    "no enablement or requirement, so not costed",
    "with no enablement or requirement",
)
_NO_ENABLEMENT = _lack(
    "raise_enablement",
    "no enablement, so the requirement stands in",
    "with the requirement for enablement",
    is_doubt=True,
)
COST_LACKS = (_NO_PRICE, _NO_QUANTITY, _NO_ENABLEMENT)


def _involves_money(state: MarketState, period: Period) -> bool:
    """Whether a closed interval has a price."""
    for day in days_in_statement(state, period, FIVE_MINUTES):
        prices = state.series(RaisePrice, day.day)
        if not np.isnan(prices.take([""], np.flatnonzero(day.closed))["value"]).all():
            return True
    return False


def _add_up(tally: Tally, day: ClosedDay) -> None:
    tally.add_grids(items_by_figure((_CHARGED, _PAID)), contingency_grids(day))
    for each in figures_of(day):
        run, costed = each.run, each.is_costed
        no_risk, by_requirement = each.risks.source == NO_RISK, costed & ~each.has_enablement
        tally.lack_each(NO_RISK_LACK, day.day, run.slots, run.roster.facilities, no_risk)
        lacking = np.isnan(each.price), np.isnan(each.quantity_mw), by_requirement
        for lack, slots in zip(COST_LACKS, lacking, strict=True):
            tally.lack_each(lack, day.day, run.slots, [""], slots[:, None])
        if costed.any():
            tally.unconfirmed.update(each.unconfirmed)
        left = each.cost_of(each.shares.unallocated[:, None])[costed & each.doubts.is_known, 0]
        tally.add(_LEFT.name, {"": fsum(left)})
        to_others = (each.total_cost - sum_across(each.payees()[2]))[:, None]
        name = _PAID_TO_OTHERS.name
        tally.add_grid(name, Grid(name, run.intervals, [""], [""], to_others, costed))


def lack_of_dispatches(state: MarketState, period: Period) -> Iterator[tuple[CaveatKind, str]]:
    """A statement's caveat, if half hours are all that it has."""
    if not state.settled_in(period, FIVE_MINUTES):
        yield _NO_DISPATCHES, ""


CONTINGENCY_BILLING = Billing(
    pools=(((_PAID, _PAID_TO_OTHERS), (_CHARGED, _LEFT)),),
    lacks=(*COST_LACKS, NO_RISK_LACK),
    add_up=_add_up,
    involves_money=_involves_money,
)
