"""Spinning Reserve and Load Following costs in a Trading Interval (9.9.2), in dollars."""

from typing import NamedTuple

from worker.rules.arrays import Floats
from worker.rules.formula import Formula, Symbol, greater, lesser, ratio


class CostTerms(NamedTuple):
    """Each has a value for each interval."""

    balancing_price: Floats
    margin: Floats
    sr_capacity_mw: Floats
    contracted_mw: Floats  # Q: the sum of ASP_SRQ
    contract_payment: Floats  # C: the sum of ASP_SRPayment / TITM
    lf_up_capacity_mw: Floats  # U: (k)
    lf_market_payment: Floats  # (e)


class Costs(NamedTuple):
    sr_availability_payment: Floats
    sr_no_lf_cost: Floats
    as_cost_saving: Floats
    as_saving_factor: Floats
    sr_availability_cost: Floats  # what SR_Share shares out in (l)
    lf_market_cost: Floats  # what LF_Share shares out in (n)


_MARGIN = Symbol("margin", "Margin")
_PRICE = greater(Symbol("price_floor", "floor"), Symbol("balancing_price", "Balancing Price"))
_UNCONTRACTED = Symbol("sr_capacity_mw", "SR_Capacity") - Symbol("contracted_mw", "contracted MW")
_CONTRACTS = Symbol("contract_payment", "contract payments / TITM")
_LF_UP = Symbol("lf_up_capacity_mw", "LF up MW")
_LF_PAID = Symbol("lf_market_payment", "LF_Market_Payment")

K = Formula("dollars_per_mw", "K", "9.9.2, by RC_2012_05", 0.5 * _MARGIN * _PRICE, "number")
LF_PAYMENT = Formula(
    "lf_market_payment",
    "Load Following payment",
    "9.9.2(c)",
    Symbol("up_payment", "up payment") + Symbol("down_payment", "down payment"),
)
SR_PAYMENT = Formula(
    "sr_availability_payment",
    "SR_Availability_Payment",
    "9.9.2(f)",
    K * greater(0, _UNCONTRACTED - _LF_UP) + _CONTRACTS,
)
NO_LF_COST = Formula(
    "sr_no_lf_cost", "SR_NoLF_Cost", "9.9.2(h)", K * greater(0, _UNCONTRACTED) + _CONTRACTS
)
# It has no floor, as written.
SAVING = Formula("as_cost_saving", "AS_Cost_Saving", "9.9.2(i)", K * lesser(_LF_UP, _UNCONTRACTED))
# Chosen: it is 0 where its divisor is.
FACTOR = Formula(
    "as_saving_factor",
    "AS_Saving_Factor",
    "9.9.2(j)",
    ratio(_LF_PAID, _LF_PAID + NO_LF_COST),
    "number",
)
_SR_SHARED = Formula("sr_availability_cost", "", "9.9.2(l)", SR_PAYMENT + FACTOR * SAVING)
_LF_SHARED = Formula("lf_market_cost", "", "9.9.2(n)", _LF_PAID - FACTOR * SAVING)
# A participant's, and a facility's part of that.
SR_COST, FACILITY_SR_COST = (
    Formula("sr_cost", "Spinning Reserve cost", _SR_SHARED.clause, share * _SR_SHARED)
    for share in (Symbol("sr_share", "SR_Share"), Symbol("fsrs", "FSRS"))
)
LF_COST = Formula(
    "lf_cost", "Load Following cost", _LF_SHARED.clause, Symbol("lf_share", "LF_Share") * _LF_SHARED
)


def reserve_dollars_per_mw(margin: Floats, balancing_price: Floats, price_floor: float) -> Floats:
    dollars: Floats = K(margin=margin, balancing_price=balancing_price, price_floor=price_floor)
    return dollars


def reserve_costs(terms: CostTerms, price_floor: float) -> Costs:
    values = terms._asdict()
    values[K.key] = reserve_dollars_per_mw(terms.margin, terms.balancing_price, price_floor)
    for formula in (SR_PAYMENT, NO_LF_COST, SAVING, FACTOR, _SR_SHARED, _LF_SHARED):
        values[formula.key] = formula.value(values)
    return Costs(*map(values.__getitem__, Costs._fields))
