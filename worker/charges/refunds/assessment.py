"""An assessment applies clauses 4.26.1, 4.26.1C and 4.26.6 to one Trading Day's holders.

It gives each one's refund for its outages, and its rebate from the others' refunds. A figure is NaN
where `doubts` finds that missing input could move it too far.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from worker.charges.refunds import windows
from worker.charges.refunds.balances import NEVER, Account, Balance, blank_balance
from worker.charges.refunds.doubts import Doubts
from worker.charges.refunds.holders import Holders, are_refunds_in_force
from worker.charges.refunds.pages import ACCOUNTS, CREDITS
from worker.charges.refunds.windows import account_of
from worker.figures.days import ClosedDay
from worker.model.calendar import INTERVALS_PER_DAY, intervals_in, intervals_of, month_of_day
from worker.rules import parameters
from worker.rules.appendix_2.energy import MILLIWATTS_PER_MW
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Floats, Integers
from worker.rules.capacity.dispatchable import dispatchable, rf_floor
from worker.rules.capacity.exempt_outage import counted_parts
from worker.rules.capacity.obligation import within_obligation
from worker.rules.capacity.rebate import programme_capacity_milliwatts, share_refunds
from worker.rules.capacity.refund import REFUND, REFUND_OF_2011
from worker.rules.capacity.refund_cap import cap_refunds
from worker.rules.capacity.refund_rate import refund_factor, refund_rate, rf_dynamic
from worker.rules.capacity.spare import spare_milliwatts
from worker.rules.formula import Formula
from worker.rules.option_parameters import REFUND_CURVE
from worker.rules.options.refund_curve import curve_factor
from worker.rules.parameter import Parameter
from worker.rules.reform import has_old_charges
from worker.state.market_state import MarketState

Figures = dict[str, NDArray[Any]]
_PARAMETERS_OF_2011: tuple[Parameter[Any], ...] = (
    *(parameters.Y_PRICE_RATIO, parameters.REFUND_CAP_RATIO, parameters.CAPACITY_YEAR_FIRST_MONTH),
    REFUND_CURVE,
)


def annual_caps(state: MarketState, day: int) -> Floats:
    payments = state[CREDITS].view().schedule.payments(windows.year_of(state, day))
    return state.rules.value(parameters.REFUND_CAP_RATIO, day) * payments


class Assessment(Holders):
    """One Trading Day's refunds and rebates. There are figures only if an interval is `settled`."""

    def __init__(self, state: MarketState, day: int, opening: Balance) -> None:
        super().__init__(state, day, opening)
        self.facility_figures: Figures = {}
        self.interval_figures: Figures = {}
        self.own = blank_balance(len(self.holders))  # what the day adds to the balance
        self._intervals = np.array(intervals_in(day))[:, None]
        self._note_operation()
        self._add_up_outages()
        if self.settled.any():
            self.doubts = Doubts(state, self)
            self._assess_rebates(*self._assess_refunds(self._assess_rates()))
        elif are_refunds_in_force(state.rules, day) and self.outages.total_milliwatts.any():
            self.own["year_refunds_most"] = self._dearest_refunds().cumsum(axis=0)[-1]

    @property
    def unconfirmed(self) -> list[str]:
        used = _PARAMETERS_OF_2011 if self.is_2011_design else parameters.REFUND_PARAMETERS
        if not (self.is_2011_design or has_old_charges(self._state.rules, self.day)):
            used = (*used, parameters.POST_REFORM_REFUND_METHOD)
        return self._state.rules.unconfirmed(used, self.day)

    @property
    def refund_terms(self) -> tuple[Formula, Figures]:
        """The refund's formula under the day's design, and the outages that it takes."""
        forced, other = within_obligation(*self.chargeable_milliwatts, self.obligation_milliwatts)
        formula = REFUND_OF_2011 if self.is_2011_design else REFUND
        return formula, {"forced_milliwatts": forced, "other_milliwatts": other}

    @cached_property
    def dearest_rate(self) -> Floats:
        """The refund rate with no Spare, for a facility that is never dispatchable."""
        floor = self.floor(np.zeros(self.holdings.monthly_price.shape))
        return self.rates(np.zeros(INTERVALS_PER_DAY), floor, self.holdings.monthly_price)[2]

    @property
    def history_from(self) -> Integers:
        """For each holder, the interval from which its outages and credits are known."""
        first_credits = self._state[CREDITS].view().schedule.first_interval
        known_from = windows.history_from(self._state, Account(self.opening, self.own))
        return np.maximum(first_credits, known_from)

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

    def _note_operation(self) -> None:
        """Chosen: a Demand Side Programme generates when it is dispatched."""
        generated, unread = self._is_dispatched, self._programme_terms[0] == ABSENT
        if self._closed.any():
            is_read = self._closed[:, None] & ~self.operation.programme
            generated = generated | (is_read & (self.operation.energy_wh > 0))
            unread &= ~is_read | self.operation.unread
            self.own["read_from"] = self._intervals[self._closed].min(initial=NEVER)
        self._last: dict[str, Integers] = {}  # for each slot, as in the balance
        for name, holds in (("last_generated", generated), ("last_unread", unread)):
            last = np.maximum.accumulate(np.where(holds, self._intervals, ABSENT))
            self.own[name], self._last[name] = last[-1], np.maximum(self.opening[name], last)

    def _add_up_outages(self) -> None:
        outages, basis = self.outages, self._value(parameters.EXEMPT_COUNT_BASIS)
        exempt_milliwatts = outages.planned_milliwatts * self._count.exempt
        counted = counted_parts(exempt_milliwatts, self.holdings.credits_milliwatts, basis)
        self.own["exempt"] = self._count.exempt
        self.own["exempt_parts"] = counted.sum(axis=0)
        self.own["forced_milliwatts"] = outages.forced_milliwatts.sum(axis=0)
        self.own["capped_intervals"] = outages.above_credits.sum(axis=0)

    def _assess_floor(self) -> Floats:
        length = self._value(parameters.DISPATCHABLE_WINDOW_INTERVALS)
        sums = windows.window_sums(self._state, self.day, self.opening, self.outages, length)
        share = dispatchable(sums.forced_milliwatts, sums.credits_milliwatts)
        floor, self.window_credits_milliwatts = self.floor(share), sums.credits_milliwatts
        self._note(
            dispatchable=share,
            window_coverage=(self._intervals - self.history_from + 1).clip(0, length) / length,
            capped_intervals=sums.capped_intervals,
            rf_floor=floor,
        )
        return floor

    def _assess_rates(self) -> Floats:
        credits, outage = self.holdings.credits_milliwatts, self.outages.total_milliwatts
        scheduled = self.operation.scheduled & (credits > 0)
        spare = spare_milliwatts(credits, outage, self.operation.energy_wh, scheduled)
        self.total_spare_mw = spare.sum(axis=1) / MILLIWATTS_PER_MW  # with no reading taken as 0
        floor, price = self._assess_floor(), self.holdings.monthly_price
        dynamic, rf, rate = self.rates(self.total_spare_mw, floor, price)
        no_rf = self.doubts.of_refund_factor(spare, lambda mw: self.rates(mw, floor, price)[1])
        no_spare = no_rf.any(axis=1)
        self.interval_figures["spare_mw"] = np.where(no_spare, np.nan, self.total_spare_mw)
        self.interval_figures["rf_dynamic"] = np.where(no_spare, np.nan, dynamic)
        self._note(
            spare_mw=spare / MILLIWATTS_PER_MW,
            rf=np.where(no_rf, np.nan, rf),
            refund_rate=np.where(no_rf | self.holdings.is_unpriced, np.nan, rate),
        )
        return rate

    def _dearest_refunds(self) -> Floats:
        forced, other = self.chargeable_milliwatts
        dollars: Floats = REFUND(
            refund_rate=self.dearest_rate, forced_milliwatts=forced, other_milliwatts=other
        )
        return dollars

    def _assess_refunds(self, rate: Floats) -> tuple[Floats, Flags]:
        formula, outages = self.refund_terms
        counts = self.listed & self.settled[:, None]
        is_unknown = self.doubts.of_refund(
            outages["forced_milliwatts"] + outages["other_milliwatts"]
        )
        uncapped = formula(refund_rate=rate, **outages) * (counts & ~is_unknown)
        self.own["year_refunds"] = uncapped.cumsum(axis=0)[-1]
        caps = annual_caps(self._state, self.day)
        refund, cap_reached = cap_refunds(uncapped, self.opening["year_refunds"], caps)
        # Refunds that are not known, or whose intervals have not closed, may have reached the cap.
        most = np.where(counts & ~is_unknown, uncapped, self._dearest_refunds())
        self.own["year_refunds_most"] = most.cumsum(axis=0)[-1]
        at_most = cap_refunds(most, self.opening["year_refunds_most"], caps)
        is_unknown |= self.doubts.of_cap(refund, cap_reached, at_most)
        refund = np.where(is_unknown & counts, np.nan, refund)
        self._note(
            credits_mw=self.holdings.credits_milliwatts / MILLIWATTS_PER_MW,
            forced_mw=self.outages.forced_milliwatts / MILLIWATTS_PER_MW,
            planned_mw=self.outages.planned_milliwatts / MILLIWATTS_PER_MW,
            exempt_count=self._count.intervals,
            exempt_allowance=self._count.allowance_intervals,
            refund=refund,
            cap_reached=cap_reached,
        )
        return refund, cap_reached

    def _assess_rebates(self, refund: Floats, cap_reached: Flags) -> None:
        """Unconfirmed: E is 1 if the facility has generated lately and is under its cap."""
        operation, credits = self.operation, self.holdings.credits_milliwatts
        in_set = (operation.scheduled | operation.programme) & (credits > 0)
        available: Any = in_set * np.where(
            operation.programme,
            programme_capacity_milliwatts(*(each.clip(min=0) for each in self._programme_terms)),
            credits - self.outages.total_milliwatts,
        )
        since = self._intervals - self._value(parameters.REBATE_LOOKBACK_INTERVALS) + 1
        may_qualify = in_set & ~self.doubts.is_surely_capped & self.has_rebates
        has_run = may_qualify & (self._last["last_generated"] >= since)
        eligible = has_run & ~cap_reached
        rebate, total_refund, unallocated = share_refunds(refund, available * eligible)
        total_refund = np.where(self.doubts.has_unlisted_refund, np.nan, total_refund)
        if self.has_rebates:
            is_unknown = self.doubts.of_rebate(
                total_refund, available, may_qualify, has_run, since, self._last["last_unread"]
            )
            rebate = np.where(is_unknown, np.nan, np.nan_to_num(rebate))
            unallocated = np.where(self.doubts.has_no_rebates_known, np.nan, unallocated)
        else:
            rebate, unallocated = np.zeros_like(rebate), total_refund
        self.interval_figures |= {"total_refund": total_refund, "unallocated": unallocated}
        self._note(available_mw=available / MILLIWATTS_PER_MW, eligible=eligible, rebate=rebate)

    def _note(self, **figures: NDArray[Any]) -> None:
        shape = (INTERVALS_PER_DAY, len(self.holders))
        self.facility_figures |= {name: np.broadcast_to(f, shape) for name, f in figures.items()}


def assessment_of(state: MarketState, day: int) -> Assessment | None:
    """The day's assessment, or None if it has no refunds."""
    if state[ACCOUNTS].view(month_of_day(day)).get(day) is None:
        return None
    assessment = Assessment(state, day, account_of(state, day).opening)
    return assessment if assessment.settled.any() else None


def assessment_in(day: ClosedDay) -> Assessment | None:
    """The day's assessment, if it has refunds. A sweep may have left it in the day's cache."""
    assessment: Assessment | None = day.cache.get(Assessment) or assessment_of(day.state, day.day)
    return assessment if assessment and assessment.settled.any() else None
