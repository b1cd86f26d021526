"""A history is short where a refund's windows reach back before the first outage record.

From the market's first outage record on, history is taken as whole. Before it, unknown outages
could have raised the floor, used up the exempt allowance or reached the annual cap. Only dollars
that they could move get the caveat, so a quiet market has none.
"""

from collections.abc import Iterator

import numpy as np

from worker.charges.refunds import windows
from worker.charges.refunds.assessment import Assessment, annual_caps
from worker.charges.refunds.openings import born_intervals, openings_in
from worker.model.calendar import INTERVALS_PER_DAY, intervals_in, intervals_of
from worker.model.caveats import CaveatKind
from worker.rules import parameters
from worker.rules.arrays import Flags
from worker.rules.parameter import Parameter
from worker.state.market_state import MarketState

_WINDOW = CaveatKind(
    "short_history",
    "Dispatchable's window starts before its known outages or credits.",
    "Send 90 days of both.",
)
_COUNT = CaveatKind(
    "short_history",
    "Its exempt count reaches back before its known outages.",
    "Send an `opening_balance` with exempt_count.",
)
_AGED_COUNT = CaveatKind(
    "short_history", "Its opening exempt count may have run down since.", "Send a newer one."
)
_CAP = CaveatKind(
    "short_history",
    "The capacity year starts before its known outages.",
    "Send an `opening_balance` with year_refunds.",
)
_Found = Iterator[tuple[CaveatKind, Flags]]  # with a row for each slot and a column for each holder


def short_histories(state: MarketState, assessment: Assessment) -> _Found:
    figures = assessment.facility_figures
    if figures["refund"].any() or figures["planned_mw"].any():
        history = _History(state, assessment)
        yield from history.of_cap()
        if not assessment.is_2011_design:  # which has no floor and no exemption
            yield from (*history.of_window(), *history.of_count())


class _History:
    """Times are intervals, with one for each holder."""

    def __init__(self, state: MarketState, assessment: Assessment) -> None:
        self._state, self._assessment, self._day = state, assessment, assessment.day
        self._figures = assessment.facility_figures
        self._born, self._outages_from = born_intervals(state), assessment.history_from

    def of_window(self) -> _Found:
        now = np.array(intervals_in(self._day))[:, None]
        start = now - self._rule(parameters.DISPATCHABLE_WINDOW_INTERVALS) + 1
        is_unknown = np.maximum(start, self._born) < self._outages_from
        yield _WINDOW, is_unknown & (self._figures["refund"] > 0)

    def of_count(self) -> _Found:
        first_day = self._day - self._rule(parameters.EXEMPT_COUNT_DAYS)
        unknown = self._outages_from - np.maximum(first_day * INTERVALS_PER_DAY, self._born)
        aged = np.zeros(len(unknown))  # the most that may have left an opening count
        for each in openings_in(self._state, "exempt_count", self._day):
            unknown[each.column] = 0
            if each.day > first_day:
                aged[each.column] = min(each.value, (self._day - each.day) * INTERVALS_PER_DAY)
        count, limit = self._figures["exempt_count"], self._rule(parameters.EXEMPT_COUNT_LIMIT)
        is_out = (self._figures["planned_mw"] > 0) & self._assessment.operation.scheduled
        yield _COUNT, is_out & (unknown > 0) & (count + unknown >= limit)
        yield _AGED_COUNT, is_out & (count >= limit) & (count - aged < limit)

    def of_cap(self) -> _Found:
        """Refunds whose year has enough unknown time to have reached the annual cap."""
        year_start = intervals_of(windows.year_of(self._state, self._day).start).start
        unknown = self._outages_from - np.maximum(year_start, self._born)
        for each in openings_in(self._state, "year_refunds", self._day):
            if each.interval >= year_start:
                unknown[each.column] = 0
        most = unknown * self._assessment.dearest_rate * self._figures["credits_mw"]
        may_reach = most >= annual_caps(self._state, self._day)
        yield _CAP, may_reach & (self._figures["refund"] > 0)

    def _rule(self, parameter: Parameter[int]) -> int:
        return self._state.rules.value(parameter, self._day)
