"""A costing applies clause 9.9.2 to one Trading Day, as far as the costs that are shared out.

An interval is costed once it has a Balancing Price and reserve terms.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from worker.charges.reserve_cost.inputs import (
    COST_INPUTS,
    STAND_INS,
    DayInputs,
    MonthInputs,
    TermsSchedule,
)
from worker.figures.days import ClosedDay
from worker.figures.grids import zero_if_either_is
from worker.model.calendar import INTERVALS_PER_DAY, intervals_in, intervals_of, month_of_day
from worker.rules import parameters
from worker.rules.ancillary_services.peak import peak_slots
from worker.rules.ancillary_services.reserve_cost import LF_COST, Costs, CostTerms, reserve_costs
from worker.rules.arrays import Floats
from worker.rules.option_parameters import DERIVED_PRICE, LFAS_SELECTION
from worker.rules.reform import has_old_charges
from worker.state.market_state import MarketState


class Costing:
    """One Trading Day's costs, with a value for each slot. They count only where `costed`."""

    def __init__(self, state: MarketState, day: int) -> None:
        month, rules = month_of_day(day), state.rules
        self.daily = _inputs_of(state, day)
        self.monthly = state[COST_INPUTS.monthly].view(month).read_as(MonthInputs)
        hours = (parameters.PEAK_START_HOUR, parameters.PEAK_END_HOUR)
        self.peak = peak_slots(*(rules.value(each, day) for each in hours))
        schedule = state[COST_INPUTS.standing].view().read_as(TermsSchedule)
        self.has_terms, margin, sr_capacity_mw = schedule.at(intervals_in(day), self.peak)
        self.is_in_force = has_old_charges(rules, day)
        self.costed = self.daily.priced & self.has_terms & self.is_in_force
        # Then a participant with no share of its own may well have one.
        self.lacks_lf_shares = self.monthly.lf_share_left > rules.value(
            parameters.MAX_UNKNOWN_RATIO, day
        )
        self.unconfirmed = rules.unconfirmed(parameters.COST_PARAMETERS, day)
        self.terms = CostTerms(
            self.daily.price,
            margin,
            sr_capacity_mw,
            np.full(INTERVALS_PER_DAY, self.monthly.contracted_mw),
            np.full(INTERVALS_PER_DAY, self.monthly.contract_payments / len(intervals_of(month))),
            self.daily.lf_up_capacity_mw,
            self.daily.lf_payment,
        )
        self._price_floor = rules.value(parameters.BALANCING_PRICE_FLOOR, day)

    @cached_property
    def costs(self) -> Costs:
        return reserve_costs(self.terms, self._price_floor)

    def known(self, dollars: Floats) -> Floats:
        """One of the `costs`, with NaN where the price or the terms are missing."""
        return np.where(self.costed, dollars, np.nan)

    @cached_property
    def lf_market_cost(self) -> Floats:
        """The Load Following cost to share. With no payment it is 0, whatever the price."""
        return np.where(self.daily.lf_payment == 0, 0.0, self.known(self.costs.lf_market_cost))

    def lf_costs(self, participants: Sequence[str], slots: Sequence[int]) -> tuple[Floats, Floats]:
        """Each participant's LF_Share and its dollars, with a row for each slot."""
        cost = self.lf_market_cost[slots, None]
        unstated = np.where(self.lacks_lf_shares & (cost != 0), np.nan, 0.0)
        stated = np.array([self.monthly.lf_shares.get(name, np.nan) for name in participants])
        share = np.where(np.isnan(stated), unstated, stated + 0.0)
        return share, zero_if_either_is(LF_COST(lf_share=share, lf_market_cost=cost), share, cost)


def costing_of(day: ClosedDay) -> Costing:
    """The day's Costing, worked out once for the statement's dollars and its caveats."""
    if Costing not in day.cache:
        day.cache[Costing] = Costing(day.state, day.day)
    costing: Costing = day.cache[Costing]
    return costing


def _inputs_of(state: MarketState, day: int) -> DayInputs:
    page, rules = state[COST_INPUTS.timed].view(day), state.rules
    if not rules.has_options:
        return page.read_as(DayInputs)
    derived = state[STAND_INS].view(day)
    prices = derived.prices if rules.value(DERIVED_PRICE, day) else None
    return DayInputs(page, prices, derived.lfas if rules.value(LFAS_SELECTION, day) else None)
