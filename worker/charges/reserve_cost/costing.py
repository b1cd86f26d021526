"""Applies clause 9.9.2 to one Trading Day, as far as the costs that are shared out."""

from functools import cached_property

import numpy as np

from worker.charges.options.pages import DERIVED
from worker.charges.reserve_cost.inputs import DayInputs, MonthInputs, TermsSchedule
from worker.charges.reserve_cost.pages import COST_INPUTS
from worker.engine.state.market_state import MarketState
from worker.model.calendar import INTERVALS_PER_DAY, intervals_in, intervals_of, month_of_day
from worker.rules import parameters
from worker.rules.ancillary_services.peak import peak_slots
from worker.rules.ancillary_services.reserve_cost import Costs, CostTerms, reserve_costs
from worker.rules.option_parameters import DERIVED_PRICE, LFAS_SELECTION


class Costing:
    """Each array has a value for each slot. Figures have meaning only where `costed`."""

    def __init__(self, books: MarketState, day: int) -> None:
        month, rules = month_of_day(day), books.rules
        self.daily = _inputs_of(books, day)
        self.monthly = books[COST_INPUTS.monthly].view(month).read_as(MonthInputs)
        hours = (parameters.PEAK_START_HOUR, parameters.PEAK_END_HOUR)
        self.peak = peak_slots(*(rules.value(each, day) for each in hours))
        schedule = books[COST_INPUTS.standing].view().read_as(TermsSchedule)
        self.has_terms, margin, sr_capacity_mw = schedule.at(intervals_in(day), self.peak)
        self.costed = self.daily.priced & self.has_terms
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


def _inputs_of(books: MarketState, day: int) -> DayInputs:
    held, rules = books[COST_INPUTS.timed].view(day), books.rules
    if not rules.has_options:
        return held.read_as(DayInputs)
    derived = books[DERIVED].view(day)
    prices = derived.prices if rules.value(DERIVED_PRICE, day) else None
    return DayInputs(held, prices, derived.lfas if rules.value(LFAS_SELECTION, day) else None)
