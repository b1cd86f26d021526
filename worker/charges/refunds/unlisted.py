"""An unlisted refund or rebate is one that no `refund` result has a row for. None is known."""

from collections.abc import Iterator

import numpy as np

from worker.charges.refunds.assessment import Assessment
from worker.charges.refunds.creditless import Creditless
from worker.charges.refunds.doubts import NO_CREDITS, OUTAGE_WITHOUT_CREDITS
from worker.charges.refunds.holders import are_rebates_in_force, are_refunds_in_force
from worker.charges.refunds.pages import OUTAGES
from worker.figures.caveat_map import CaveatMap
from worker.figures.days import intervals_at, runs_of
from worker.figures.grids import Grid
from worker.model.calendar import intervals_in, month_of_day
from worker.rules.arrays import Flags, any_in_row
from worker.state.market_state import MarketState


class Unlisted:
    """One Trading Day's unlisted refunds and rebates. With no credits, it has no assessment."""

    def __init__(self, state: MarketState, day: int, assessment: Assessment | None) -> None:
        self._state, self._day = state, day
        self._slots: list[int] = []  # those to look at, of which a day with no outage has none
        if not (are_refunds_in_force(state.rules, day) and state[OUTAGES].view(day).facilities):
            return
        settled = state.settled(month_of_day(day))
        self._slots = [slot for slot, at in enumerate(intervals_in(day)) if at in settled]
        self._creditless = assessment.doubts.creditless if assessment else Creditless(state, day)
        has_refunds = any_in_row(self._creditless.owes)
        # By figure, the slots in which a holder with no registration has some.
        self._ownerless: dict[str, Flags] = {}
        if assessment:
            has_refunds |= assessment.interval_figures["total_refund"] != 0
            doubts = assessment.doubts
            self._ownerless["refund"] = doubts.has_ownerless_refund
            self._ownerless["rebate"] = doubts.has_no_rebates_known & any_in_row(
                doubts.is_unregistered
            )
        has_refunds &= are_rebates_in_force(state.rules, day)
        self._may_get = (self._creditless.most_available_mw > 0) & has_refunds[:, None]

    def grids(self) -> Iterator[Grid]:
        for run in runs_of(self._state, intervals_at(self._day, self._slots)):
            creditless, slots = self._creditless, run.slots
            for figure, is_unknown in (("refund", creditless.owes), ("rebate", self._may_get)):
                if columns := np.flatnonzero(is_unknown[slots].any(axis=0)).tolist():
                    names = [creditless.names[at] for at in columns]
                    owners = [creditless.owners[slots[0]][at] for at in columns]
                    values = np.where(is_unknown[np.ix_(slots, columns)], np.nan, 0.0)
                    yield Grid(figure, run.intervals, names, owners, values)
            for figure, is_unknown in self._ownerless.items():
                if is_unknown[slots].any():
                    nothing = np.zeros((len(slots), 0))
                    yield Grid(figure, run.intervals, [], [], nothing, is_anyones=is_unknown[slots])

    def caveats(self) -> CaveatMap:
        found, slots = CaveatMap(self._day), self._slots
        if slots:
            owes, names = self._creditless.owes[slots], self._creditless.names
            found.add(OUTAGE_WITHOUT_CREDITS.on("refund", "rebate"), slots, owes, names)
            found.add(NO_CREDITS.on("rebate"), slots, self._may_get[slots], names)
        return found
