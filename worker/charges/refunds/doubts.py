"""A doubt is a refund or rebate that missing input could move. These are our own rules.

Each missing input is given the least and the most that it could be. A figure is known if the two
come within 1% of each other. As in an assessment, a row is an interval and a column is a holder.
"""

from collections.abc import Callable, Sequence
from weakref import proxy

import numpy as np

from worker.charges.refunds import windows
from worker.charges.refunds.creditless import Creditless
from worker.charges.refunds.holders import Holders
from worker.charges.refunds.openings import born_intervals, openings_in
from worker.charges.refunds.pages import CREDITS
from worker.figures.caveat_map import CaveatMap
from worker.figures.days import intervals_at, runs_of
from worker.figures.known_shares import (
    ONE_PARTICIPANT,
    SHORT_OUTPUT,
    UNREGISTERED_OUTPUT,
    is_short_by_half_hour,
    unregistered_mw,
)
from worker.figures.readings import NO_READING_CAVEAT
from worker.model.calendar import INTERVALS_PER_DAY
from worker.model.caveats import CaveatKind
from worker.rules.appendix_2.energy import MILLIWATTS_PER_MW
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Floats, Integers, any_in_row
from worker.rules.capacity.refund_cap import CappedRefunds
from worker.rules.parameters import MAX_UNKNOWN_RATIO
from worker.state.market_state import MarketState

_SEND_CREDITS = "Send its `capacity` event, with credits of 0 if it holds none."
_SEND_PRICES = "Give --capacity-prices, or send `capacity` with its monthly_price."
OUTAGE_WITHOUT_CREDITS = CaveatKind(
    "orphan_outage", "It has a Forced Outage, but its credits are not known.", _SEND_CREDITS
)
NO_CREDITS = CaveatKind("no_credits", "Its Capacity Credits are not known.", _SEND_CREDITS)
_NO_PRICE = CaveatKind("missing_price", "Its credits have no price.", _SEND_PRICES)
_NO_PRICES = CaveatKind("missing_price", "Some credits have no price.", _SEND_PRICES)
_NO_OBLIGATION = CaveatKind(
    "missing_obligation",
    "It is storage, and has an outage but no obligation.",
    "Send its `obligation` for those intervals.",
)
_UNREGISTERED = CaveatKind(
    "unregistered_facility", "It has credits but no registration.", "Send its `facility` event."
)
_NO_LOAD = CaveatKind("missing_reading", "It has no `dsp_load`.", "Send it.")
_CAP = CaveatKind(
    "short_history",
    "Earlier refunds that are not known could have taken it to its annual cap.",
    "Send an `opening_balance` with year_refunds.",
)
_ELIGIBILITY = CaveatKind(
    "short_history",
    "It may have generated lately, in an interval that has no reading.",
    "Send those readings, or an `opening_balance` with last_generated.",
)
_NO_SPARE_LIMIT_MW = 1e9  # where nothing bounds the missing Spare

# A kind of caveat, with its facilities and, for each slot and facility, whether it holds.
_Cause = tuple[CaveatKind, Sequence[str], Flags]


class Doubts:
    """Where one Trading Day's refunds and rebates are not known, with the caveats that say why.

    An assessment calls each `of_` method once, in the order in which they stand.
    """

    def __init__(self, state: MarketState, holders: Holders) -> None:
        self._state = state
        # They own this. With a circle of references, a day's arrays would outstay their use.
        self._holders: Holders = proxy(holders)
        self._max_ratio = state.rules.value(MAX_UNKNOWN_RATIO, holders.day)
        self.creditless = Creditless(state, holders.day)
        self.caveats = CaveatMap(holders.day)
        self._is_whole = any_in_row(holders.holdings.is_of_whole_table)[:, None]
        # AEMO's table of credits also has facilities that are not yet, or no longer, in service.
        self.is_unregistered = holders.unregistered & ~self._is_whole
        self._of_market = self._market_causes()
        self._of_refunds: list[_Cause] = []
        # For each slot: whether some refund is owed by a facility that the result cannot list.
        self.has_unlisted_refund: Flags = any_in_row(self.creditless.owes)
        self.has_ownerless_refund: Flags = np.zeros(INTERVALS_PER_DAY, dtype=bool)
        self.has_no_rebates_known: Flags = np.zeros(INTERVALS_PER_DAY, dtype=bool)

    def of_refund_factor(
        self, spare_milliwatts: Integers, rf_at: Callable[[Floats], Floats]
    ) -> Flags:
        """Where RF is not known. `rf_at` gives it for each slot's total Spare in MW."""
        day, creditless = self._holders, self.creditless
        is_unread = day.operation.unread & (spare_milliwatts > 0)
        self._of_spare: list[_Cause] = [
            (NO_READING_CAVEAT, day.holders, is_unread),
            (_UNREGISTERED, day.holders, self.is_unregistered),
            (NO_CREDITS, creditless.names, creditless.most_spare_mw > 0),
            *self._of_market,
        ]
        self._no_rf: Flags = np.zeros(spare_milliwatts.shape, dtype=bool)
        if any(holds.any() for *_, holds in self._of_spare):
            least_mw = (spare_milliwatts * ~is_unread).sum(axis=1) / MILLIWATTS_PER_MW
            most_mw = spare_milliwatts.sum(axis=1) / MILLIWATTS_PER_MW
            most_mw += self._most_beyond_holders_mw(creditless.most_spare_mw)
            highest, lowest = rf_at(least_mw), rf_at(most_mw)
            self._no_rf = day.listed & (abs(highest - lowest) > self._max_ratio * lowest)
            self._blame(self._of_spare, self._no_rf, "spare_mw", "rf_dynamic", "rf", "refund_rate")
        is_unpriced = any_in_row(day.holdings.is_unpriced & day.listed)[:, None]
        self._blame([(_NO_PRICES, [""], is_unpriced)], is_unpriced, "refund_rate")
        return self._no_rf

    def of_refund(self, payable_milliwatts: Integers) -> Flags:
        """Where a refund's rate or its quantity is not known. With no outage it is 0."""
        day, creditless, pays = self._holders, self.creditless, payable_milliwatts > 0
        is_out = np.add(*day.chargeable_milliwatts) > 0
        no_obligation = is_out & day.listed & (day.obligation_milliwatts == ABSENT)
        no_rf = pays & self._no_rf
        self._no_price = (pays | no_obligation) & day.listed & day.holdings.is_unpriced
        is_ownerless = pays & self.is_unregistered
        self.has_ownerless_refund = any_in_row(is_ownerless)
        self.has_unlisted_refund |= self.has_ownerless_refund
        self._of_refunds = [
            *(
                (kind, names, holds & any_in_row(no_rf)[:, None])
                for kind, names, holds in self._of_spare
            ),
            (_NO_OBLIGATION, day.holders, no_obligation),
            (_NO_PRICE, day.holders, self._no_price),
            (_UNREGISTERED, day.holders, is_ownerless),
            (OUTAGE_WITHOUT_CREDITS, creditless.names, creditless.owes),
        ]
        # One with no price still counts towards its cap, by the price that stands in.
        is_unknown: Flags = no_rf | no_obligation
        return is_unknown

    def of_cap(self, refund: Floats, cap_reached: Flags, at_most: CappedRefunds) -> Flags:
        """Where the cap may have cut a refund, or there is no price to put it in dollars."""
        day = self._holders
        may_be_cut = refund - at_most.refund > self._max_ratio * refund
        # A cap that rests on the price that stands in may not truly have been reached.
        self._is_cap_unpriced = cap_reached & day.listed
        if self._is_cap_unpriced.any():
            year = windows.year_of(self._state, day.day)
            self._is_cap_unpriced &= self._state[CREDITS].view().schedule.are_unpriced_in(year)
        self.is_surely_capped: Flags = cap_reached & ~self._is_cap_unpriced
        self._may_be_capped = at_most.cap_reached & ~self.is_surely_capped
        is_cut = self._is_cap_unpriced & (np.add(*day.chargeable_milliwatts) > 0)
        self._of_refunds += [(_CAP, day.holders, may_be_cut), (_NO_PRICE, day.holders, is_cut)]
        self._blame(self._of_refunds, None, "refund", "total_refund", "unallocated")
        is_unknown: Flags = may_be_cut | self._no_price | is_cut
        return is_unknown

    def of_rebate(
        self,
        total_refund: Floats,
        available_milliwatts: Integers,
        may_qualify: Flags,
        eligible: Flags,
        since: Integers,
        last_unread: Integers,
    ) -> Flags:
        """Where a rebate is not known. To be `eligible`, it must have generated `since`."""
        day, creditless = self._holders, self.creditless
        has_refunds = (total_refund != 0)[:, None]
        if not has_refunds.any():
            return np.zeros(eligible.shape, dtype=bool)
        may_have_run = may_qualify & ~eligible & (last_unread >= self._unvouched_from(since))
        no_load = (eligible | may_have_run) & day.missing & day.operation.programme
        may_have_run &= available_milliwatts > 0
        may_be_capped = eligible & self._may_be_capped & (available_milliwatts > 0)
        is_doubtful = (no_load | may_have_run | may_be_capped) & has_refunds
        doubtful_milliwatts = np.where(
            no_load, day.holdings.credits_milliwatts, available_milliwatts
        )
        doubtful_mw = (doubtful_milliwatts * is_doubtful).sum(axis=1) / MILLIWATTS_PER_MW
        doubtful_mw += self._most_beyond_holders_mw(creditless.most_available_mw)
        sure_mw = (available_milliwatts * (eligible & ~is_doubtful)).sum(axis=1) / MILLIWATTS_PER_MW
        is_far = has_refunds[:, 0] & (doubtful_mw > self._max_ratio * sure_mw)
        self.has_no_rebates_known = np.isnan(total_refund) | is_far

        own: list[_Cause] = [
            (_NO_LOAD, day.holders, no_load),
            (_ELIGIBILITY, day.holders, may_have_run),
            (_CAP, day.holders, may_be_capped & ~self._is_cap_unpriced),
            (_NO_PRICE, day.holders, may_be_capped & self._is_cap_unpriced),
            (NO_CREDITS, creditless.names, creditless.most_available_mw > 0),
        ]
        others = [(_UNREGISTERED, day.holders, self.is_unregistered), *self._of_market]
        self._blame(self._of_refunds, None, "rebate")
        self._blame(own, has_refunds, "rebate")
        self._blame([*own, *others], is_far[:, None], "rebate", "unallocated")
        has_part = eligible & (available_milliwatts > 0)
        is_unknown: Flags = is_doubtful | (has_part & self.has_no_rebates_known[:, None])
        return is_unknown

    def _unvouched_from(self, since: Integers) -> Integers:
        """A facility has no history before it exists, or before its opening balance."""
        start: Integers = np.maximum(since, born_intervals(self._state))
        for each in openings_in(self._state, "last_generated", self._holders.day):
            start[:, each.column] = np.maximum(start[:, each.column], each.interval)
        return start

    def _market_causes(self) -> list[_Cause]:
        """Signs that there are generators which we know nothing of."""
        state, day, causes = self._state, self._holders, list[_Cause]()
        for run in runs_of(state, intervals_at(day.day, np.flatnonzero(day.settled).tolist())):
            names, mw = unregistered_mw(state, run)
            # Credits bound what a stranger could hold, but only while they are in force.
            is_new = np.ones(mw.shape, dtype=bool)
            for column, name in enumerate(names):
                if name in day.holders:
                    is_new[:, column] = ~day.holdings.in_force[run.slots, day.holders.index(name)]
            found = (
                (ONE_PARTICIPANT, [""], np.array(len(run.roster.participants) < 2)),
                (SHORT_OUTPUT, [""], is_short_by_half_hour(state, run)[:, None]),
                (UNREGISTERED_OUTPUT, names, (mw > 0) & is_new & ~self._is_whole[run.slots]),
            )
            for kind, own, in_run in (each for each in found if each[2].any()):
                holds = np.zeros((INTERVALS_PER_DAY, len(own)), dtype=bool)
                holds[run.slots] = in_run
                causes.append((kind, own, holds))
        return causes

    def _most_beyond_holders_mw(self, of_creditless_mw: Floats) -> Floats:
        """The most MW that unlisted facilities could add in each slot. A partial market has any."""
        credits = self._holders.holdings.credits_milliwatts
        most_mw = (credits * self.is_unregistered).sum(axis=1) / MILLIWATTS_PER_MW
        most_mw += of_creditless_mw.sum(axis=1)
        for *_, holds in self._of_market:
            most_mw[any_in_row(holds)] = np.inf
        limited: Floats = most_mw.clip(max=_NO_SPARE_LIMIT_MW)
        return limited

    def _blame(self, causes: Sequence[_Cause], is_null: Flags | None, *figures: str) -> None:
        """In the slots where any is null, or else wherever they hold, they bear on the figures."""
        bears = self._holders.settled[:, None] & (
            True if is_null is None else any_in_row(is_null)[:, None]
        )
        for kind, names, holds in causes:
            self.caveats.add(kind.on(*figures), range(INTERVALS_PER_DAY), holds & bears, names)
