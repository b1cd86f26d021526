"""Applies clauses 4.26.1, 4.26.1C and 4.26.6 to one Trading Day.

In every array, a row is one of the day's 48 intervals and a column is a holder of credits.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from worker.charges.refunds import windows
from worker.charges.refunds.balances import Balance, blank_balance
from worker.charges.refunds.operation import Operation, operation_in
from worker.charges.refunds.pages import ACCOUNTS, CREDITS, FAILED_TESTS, PROGRAMMES, TIMELINE
from worker.charges.refunds.windows import account_of
from worker.engine.state.market_state import MarketState
from worker.model.calendar import INTERVALS_PER_DAY, intervals_in, intervals_of, month_of_day
from worker.rules import parameters
from worker.rules.appendix_2.energy import MILLIWATTS_PER_MW
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Floats, Integers
from worker.rules.capacity.dispatchable import dispatchable, rf_floor
from worker.rules.capacity.exempt_outage import counted_parts, payable_milliwatts
from worker.rules.capacity.rebate import programme_capacity_milliwatts, share_refunds
from worker.rules.capacity.refund import REFUND, REFUND_OF_2011
from worker.rules.capacity.refund_cap import cap_refunds
from worker.rules.capacity.refund_rate import refund_factor, refund_rate, rf_dynamic
from worker.rules.capacity.spare import spare_milliwatts
from worker.rules.formula import Formula
from worker.rules.option_parameters import REFUND_CURVE, REFUND_DESIGN
from worker.rules.options.refund_curve import curve_factor
from worker.rules.parameter import Parameter, T

Figures = dict[str, NDArray[Any]]
_PARAMETERS_OF_2011: tuple[Parameter[Any], ...] = (
    *(parameters.Y_PRICE_RATIO, parameters.REFUND_CAP_RATIO, parameters.CAPACITY_YEAR_FIRST_MONTH),
    REFUND_CURVE,
)


def annual_caps(books: MarketState, day: int) -> Floats:
    payments = books[CREDITS].view().schedule.payments(windows.year_of(books, day))
    return books.rules.value(parameters.REFUND_CAP_RATIO, day) * payments


class Assessment:
    """`own` is what the day adds to the balance. Figures exist if an interval is `settled`."""

    def __init__(self, books: MarketState, day: int, opening: Balance) -> None:
        self.day = day
        self.holders = books[CREDITS].view().schedule.holders
        self.facility_figures: Figures = {}
        self.interval_figures: Figures = {}
        self.own = blank_balance(len(self.holders))
        self._books = books
        self._opening = opening
        self._intervals = np.array(intervals_in(day))[:, None]
        self.held, self.outages = windows.credits_and_outages(books, day)
        closed = books.ledgers.view(month_of_day(day)).settled
        self._closed = np.array([interval in closed for interval in intervals_in(day)])
        self.is_2011_design = self._value(REFUND_DESIGN) == "dynamic_2011"
        in_force = self.is_2011_design or self._value(parameters.REFUNDS_IN_FORCE)
        self.settled: Flags = self._closed & self.held.in_force.any(axis=1) & in_force
        *self._programme_terms, dispatched = (
            books[PROGRAMMES].view(day).values(self.holders, ABSENT)
        )
        self._generated_at = self._last_generated(dispatched == 1)
        self._count = windows.exempt_count(books, day, opening)
        self._add_up_outages()
        if self.settled.any():
            self._assess_rebates(*self._assess_refunds(self._assess_rates()))

    @property
    def unconfirmed(self) -> list[str]:
        used = _PARAMETERS_OF_2011 if self.is_2011_design else parameters.REFUND_PARAMETERS
        return self._books.rules.unconfirmed(used, self.day)

    @cached_property
    def shortfall_milliwatts(self) -> Integers:
        """In failed tests (Refunds, 6.1). Chosen: up to the credits that outage has left."""
        (found,) = self._books[FAILED_TESTS].view(self.day).values(self.holders)
        left: Integers = np.minimum(
            found, self.held.credits_milliwatts - self.outages.total_milliwatts
        )
        return left

    @property
    def refund_terms(self) -> tuple[Formula, Figures]:
        """The refund's formula under the day's design, and the outages that it takes."""
        forced, planned = self.outages.forced_milliwatts, self.outages.planned_milliwatts
        if self.is_2011_design:
            formula, other = REFUND_OF_2011, self.shortfall_milliwatts
        else:
            formula = REFUND
            other = payable_milliwatts(planned, self._count.exempt, self.operation.scheduled)
        return formula, {"forced_milliwatts": forced, "other_milliwatts": other}

    @cached_property
    def operation(self) -> Operation:
        return operation_in(self._books, self.day, self.holders)

    @cached_property
    def listed(self) -> Flags:
        return self.held.in_force & self.operation.registered

    @property
    def unregistered(self) -> Flags:
        return (self.held.credits_milliwatts > 0) & ~self.operation.registered

    @cached_property
    def missing(self) -> Flags:
        """Where Spare or a rebate needs a reading or a programme's load that has not come."""
        operation, no_load = self.operation, self._programme_terms[0] == ABSENT
        lacking = (operation.scheduled & operation.unread) | (operation.programme & no_load)
        missing: Flags = lacking & (self.held.credits_milliwatts > 0)
        return missing

    def floor(self, dispatchable: Floats) -> Floats:
        base, slope = map(self._value, (parameters.RF_FLOOR_BASE, parameters.RF_FLOOR_SLOPE))
        return rf_floor(dispatchable, base, slope) * (not self.is_2011_design)

    def rates(
        self, total_spare_mw: Floats, floor: Floats, monthly_price: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """RF dynamic, RF and the refund rate, by the day's rules."""
        dynamic = rf_dynamic(
            total_spare_mw,
            self._value(parameters.RF_DYNAMIC_BASE),
            self._value(parameters.RF_DYNAMIC_FALL),
            self._value(parameters.RF_DYNAMIC_STEP_MW),
        )
        rf = refund_factor(dynamic[:, None], floor, self._value(parameters.RF_MAX))
        if self.is_2011_design:  # Refunds, 5.4. Chosen: its reserve is total Spare.
            dynamic = curve_factor(total_spare_mw, self._value(REFUND_CURVE))
            rf = np.broadcast_to(dynamic[:, None], rf.shape)
        titm = len(intervals_of(month_of_day(self.day)))
        return (
            dynamic,
            rf,
            refund_rate(rf, monthly_price, titm, self._value(parameters.Y_PRICE_RATIO)),
        )

    def _value(self, parameter: Parameter[T]) -> T:
        return self._books.rules.value(parameter, self.day)

    def _last_generated(self, dispatched: Flags) -> Integers:
        """Chosen: a Demand Side Programme generates when it is dispatched."""
        generated = dispatched
        if self._closed.any():
            sent_out = (self.operation.energy_wh > 0) & ~self.operation.programme
            generated = dispatched | (sent_out & self._closed[:, None])
        last: Integers = np.maximum.accumulate(np.where(generated, self._intervals, ABSENT))
        self.own["last_generated"] = last[-1]
        return last

    def _add_up_outages(self) -> None:
        outages, basis = self.outages, self._value(parameters.EXEMPT_COUNT_BASIS)
        exempt_milliwatts = outages.planned_milliwatts * self._count.exempt
        counted = counted_parts(exempt_milliwatts, self.held.credits_milliwatts, basis)
        self.own["exempt"] = self._count.exempt
        self.own["exempt_parts"] = counted.sum(axis=0)
        self.own["forced_milliwatts"] = outages.forced_milliwatts.sum(axis=0)
        self.own["capped_intervals"] = outages.above_credits.sum(axis=0)

    def _assess_floor(self) -> Floats:
        length = self._value(parameters.DISPATCHABLE_WINDOW_INTERVALS)
        sums = windows.window_sums(self._books, self.day, self._opening, self.outages, length)
        share = dispatchable(sums.forced_milliwatts, sums.credits_milliwatts)
        floor, self.window_credits_milliwatts = self.floor(share), sums.credits_milliwatts
        history_from = self._books[TIMELINE].view().known_from
        assert history_from is not None, "an interval has closed"
        known_from = np.maximum(self._books[CREDITS].view().schedule.first_interval, history_from)
        self._note(
            dispatchable=share,
            window_coverage=(self._intervals - known_from + 1).clip(0, length) / length,
            capped_intervals=sums.capped_intervals,
            rf_floor=floor,
        )
        return floor

    def _assess_rates(self) -> Floats:
        credits, outage = self.held.credits_milliwatts, self.outages.total_milliwatts
        scheduled = self.operation.scheduled & (credits > 0)
        spare = spare_milliwatts(credits, outage, self.operation.energy_wh, scheduled)
        total_spare_mw = spare.sum(axis=1) / MILLIWATTS_PER_MW
        dynamic, rf, rate = self.rates(
            total_spare_mw, self._assess_floor(), self.held.monthly_price
        )
        self.interval_figures |= {"spare_mw": total_spare_mw, "rf_dynamic": dynamic}
        self._note(spare_mw=spare / MILLIWATTS_PER_MW, rf=rf, refund_rate=rate)
        return rate

    def _assess_refunds(self, rate: Floats) -> tuple[Floats, Flags]:
        forced, planned = self.outages.forced_milliwatts, self.outages.planned_milliwatts
        formula, outages = self.refund_terms
        uncapped = formula(refund_rate=rate, **outages) * (self.listed & self.settled[:, None])
        self.own["year_refunds"] = uncapped.cumsum(axis=0)[-1]
        caps = annual_caps(self._books, self.day)
        refund, cap_reached = cap_refunds(uncapped, self._opening["year_refunds"], caps)
        self._note(
            credits_mw=self.held.credits_milliwatts / MILLIWATTS_PER_MW,
            forced_mw=forced / MILLIWATTS_PER_MW,
            planned_mw=planned / MILLIWATTS_PER_MW,
            exempt_count=self._count.intervals,
            exempt_allowance=self._count.allowance_intervals,
            refund=refund,
            cap_reached=cap_reached,
        )
        return refund, cap_reached

    def _assess_rebates(self, refund: Floats, cap_reached: Flags) -> None:
        """Unconfirmed: E is 1 if the facility has generated lately and is under its cap."""
        operation, credits = self.operation, self.held.credits_milliwatts
        in_set = (operation.scheduled | operation.programme) & (credits > 0)
        available = in_set * np.where(
            operation.programme,
            programme_capacity_milliwatts(*(each.clip(min=0) for each in self._programme_terms)),
            credits - self.outages.total_milliwatts,
        )
        last_generated = np.maximum(self._opening["last_generated"], self._generated_at)
        lookback = self._value(parameters.REBATE_LOOKBACK_INTERVALS)
        eligible = in_set & (last_generated > self._intervals - lookback) & ~cap_reached
        if self.is_2011_design:  # refunds go to customers, or to the fund
            eligible = np.zeros_like(eligible)
        rebate, total_refund, unallocated = share_refunds(refund, available * eligible)
        self.interval_figures |= {"total_refund": total_refund, "unallocated": unallocated}
        self._note(available_mw=available / MILLIWATTS_PER_MW, eligible=eligible, rebate=rebate)

    def _note(self, **figures: NDArray[Any]) -> None:
        shape = (INTERVALS_PER_DAY, len(self.holders))
        self.facility_figures |= {name: np.broadcast_to(f, shape) for name, f in figures.items()}


def assessment_of(books: MarketState, day: int) -> Assessment | None:
    """None if the day has no refunds."""
    if books[ACCOUNTS].view(month_of_day(day)).get(day) is None:
        return None
    assessment = Assessment(books, day, account_of(books, day).opening)
    return assessment if assessment.settled.any() else None
