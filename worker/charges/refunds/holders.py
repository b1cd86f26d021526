"""A holder is a facility that has had Capacity Credits. These are one Trading Day's.

This is all that is given: credits, outages, readings and obligations. `assessment` turns it into
dollars. In every array, a row is one of the day's 48 intervals and a column is a holder.
"""

from functools import cached_property

import numpy as np

from worker.charges.refunds import windows
from worker.charges.refunds.balances import Balance
from worker.charges.refunds.operation import Operation, operation_in
from worker.charges.refunds.pages import CREDITS, FAILED_TESTS, OBLIGATIONS, PROGRAMMES
from worker.model.calendar import intervals_in, month_of_day
from worker.rules import parameters
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Integers
from worker.rules.capacity.exempt_outage import payable_milliwatts
from worker.rules.capacity.obligation import obligation_milliwatts
from worker.rules.option_parameters import REFUND_DESIGN
from worker.rules.parameter import Parameter, T
from worker.rules.reform import has_old_charges
from worker.rules.rulebook import Rulebook
from worker.state.market_state import MarketState


def are_refunds_in_force(rules: Rulebook, day: int) -> bool:
    is_2011_design = rules.value(REFUND_DESIGN, day) == "dynamic_2011"
    return is_2011_design or rules.value(parameters.REFUNDS_IN_FORCE, day)


def are_rebates_in_force(rules: Rulebook, day: int) -> bool:
    """Under the 2011 design, refunds go to customers or to the fund."""
    is_2011_design = rules.value(REFUND_DESIGN, day) == "dynamic_2011"
    return are_refunds_in_force(rules, day) and has_old_charges(rules, day) and not is_2011_design


class Holders:
    """What each holder had and did in one Trading Day, which began with the `opening` balance."""

    def __init__(self, state: MarketState, day: int, opening: Balance) -> None:
        self.day, self.opening, self._state = day, opening, state
        self.holders = state[CREDITS].view().schedule.holders
        self.holdings, self.outages = windows.credits_and_outages(state, day)
        self.is_2011_design = self._value(REFUND_DESIGN) == "dynamic_2011"
        self.has_rebates = are_rebates_in_force(state.rules, day)
        closed = state.settled(month_of_day(day))
        self._closed = np.array([interval in closed for interval in intervals_in(day)])
        has_refunds = self.holdings.in_force.any(axis=1) & are_refunds_in_force(state.rules, day)
        self.settled: Flags = self._closed & has_refunds
        *self._programme_terms, dispatched = (
            state[PROGRAMMES].view(day).values(self.holders, ABSENT)
        )
        self._is_dispatched: Flags = dispatched == 1
        self._count = windows.exempt_count(state, day, opening)

    @cached_property
    def shortfall_milliwatts(self) -> Integers:
        """In failed tests (Refunds, 6.1). Chosen: up to the credits that outage has left."""
        (found,) = self._state[FAILED_TESTS].view(self.day).values(self.holders)
        left: Integers = np.minimum(
            found, self.holdings.credits_milliwatts - self.outages.total_milliwatts
        )
        return left

    @cached_property
    def chargeable_milliwatts(self) -> tuple[Integers, Integers]:
        """Forced Outage, and the other outage that the day's design charges, before obligations."""
        forced, planned = self.outages.forced_milliwatts, self.outages.planned_milliwatts
        if self.is_2011_design:
            return forced, self.shortfall_milliwatts
        if self._count.exempt.all():
            return forced, np.zeros_like(forced)
        return forced, payable_milliwatts(planned, self._count.exempt, self.operation.scheduled)

    @cached_property
    def obligation_milliwatts(self) -> Integers:
        """ABSENT where it is not known. Before the reform, the credits are the only limit."""
        credits = self.holdings.credits_milliwatts
        if has_old_charges(self._state.rules, self.day):
            return credits
        (stated,) = self._state[OBLIGATIONS].view(self.day).values(self.holders, ABSENT)
        operation = self.operation
        return obligation_milliwatts(stated, credits, operation.wind_or_solar, operation.storage)

    @cached_property
    def operation(self) -> Operation:
        return operation_in(self._state, self.day, self.holders)

    @cached_property
    def listed(self) -> Flags:
        return self.holdings.in_force & self.operation.registered

    @property
    def unregistered(self) -> Flags:
        return (self.holdings.credits_milliwatts > 0) & ~self.operation.registered

    @cached_property
    def missing(self) -> Flags:
        """Where Spare or a rebate needs a reading or a programme's load that has not come."""
        operation, no_load = self.operation, self._programme_terms[0] == ABSENT
        lacking = (operation.scheduled & operation.unread) | (operation.programme & no_load)
        missing: Flags = lacking & (self.holdings.credits_milliwatts > 0)
        return missing

    def _value(self, parameter: Parameter[T]) -> T:
        return self._state.rules.value(parameter, self.day)
