"""Spinning Reserve and Load Following costs in a Trading Interval (9.9.2), in dollars."""

from typing import NamedTuple

import numpy as np

from worker.rules.arrays import Floats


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


def reserve_dollars_per_mw(margin: Floats, balancing_price: Floats, price_floor: float) -> Floats:
    """K, for one interval."""
    return 0.5 * margin * np.maximum(price_floor, balancing_price)


def reserve_costs(terms: CostTerms, price_floor: float) -> Costs:
    """With K = 0.5 x Margin x max(floor, Balancing Price), the floor being RC_2012_05's:

        (f) SR_Availability_Payment = K x max(0, SR_Capacity - U - Q) + C
        (h) SR_NoLF_Cost            = K x max(0, SR_Capacity - Q) + C
        (i) AS_Cost_Saving          = K x min(U, SR_Capacity - Q)
        (j) AS_Saving_Factor        = LF_Market_Payment / (LF_Market_Payment + SR_NoLF_Cost)

    Chosen: the factor is 0 where its divisor is. The saving has no floor, as written.
    """
    dollars_per_mw = reserve_dollars_per_mw(terms.margin, terms.balancing_price, price_floor)
    uncontracted_mw, up_mw = terms.sr_capacity_mw - terms.contracted_mw, terms.lf_up_capacity_mw
    payment = dollars_per_mw * np.maximum(0, uncontracted_mw - up_mw) + terms.contract_payment
    no_lf_cost = dollars_per_mw * np.maximum(0, uncontracted_mw) + terms.contract_payment
    saving = dollars_per_mw * np.minimum(up_mw, uncontracted_mw)
    both = terms.lf_market_payment + no_lf_cost
    factor = np.divide(terms.lf_market_payment, both, out=np.zeros_like(both), where=both != 0)
    moved = factor * saving
    return Costs(
        payment, no_lf_cost, saving, factor, payment + moved, terms.lf_market_payment - moved
    )
