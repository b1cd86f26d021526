"""Where a refund or a rebate rests on time that is not known.

Only dollars that the unknown time could move get the caveat, so a quiet market has none.
"""

from collections.abc import Iterator

import numpy as np

from worker.charges.refunds import windows
from worker.charges.refunds.assessment import Assessment
from worker.charges.refunds.openings import openings_in
from worker.charges.refunds.pages import CREDITS, TIMELINE
from worker.engine.state.market_state import MarketState
from worker.model.calendar import (
    BEFORE_ANY_DAY,
    INTERVALS_PER_DAY,
    day_of,
    intervals_in,
    intervals_of,
)
from worker.model.caveats import CaveatKind
from worker.rules import parameters
from worker.rules.arrays import Flags
from worker.rules.capacity.exempt_outage import COUNT_PARTS, against_limit
from worker.rules.parameter import Parameter

_WINDOW = CaveatKind(
    "short_history", "Dispatchable's window starts before its known outages or credits."
)
_COUNT = CaveatKind(
    "short_history",
    "Its exempt count reaches back before its known outages: send an opening_balance.",
)
_AGED_COUNT = CaveatKind(
    "short_history", "Its opening exempt count may have run down since: send a newer one."
)
_CAP = CaveatKind(
    "short_history",
    "Its earlier refunds in the capacity year are not known: send an opening_balance.",
)
_ELIGIBILITY = CaveatKind(
    "short_history",
    "It gets no rebate, but may have generated before the first reading: send an opening_balance.",
)
_Found = Iterator[tuple[CaveatKind, Flags]]  # with a row for each slot and a column for each holder


def short_histories(books: MarketState, assessment: Assessment) -> _Found:
    figures = assessment.facility_figures
    if figures["refund"].any() or figures["planned_mw"].any():
        history = _History(books, assessment)
        yield from history.of_cap()
        if not assessment.is_2011_design:  # which has no floor, no exemption and no rebate
            yield from (*history.of_window(), *history.of_count(), *history.of_eligibility())


class _History:
    """Times are intervals, with one for each holder."""

    def __init__(self, books: MarketState, assessment: Assessment) -> None:
        timeline, registry = books[TIMELINE].view(), books.registry.view()
        assert timeline.known_from is not None, "an interval has closed"
        assert timeline.read_from is not None, "an interval has closed"
        self._books, self._assessment, self._day = books, assessment, assessment.day
        self._figures = assessment.facility_figures
        self._now = np.array(intervals_in(self._day))[:, None]
        self._shares_out = assessment.interval_figures["total_refund"][:, None] > 0
        first_credits = books[CREDITS].view().schedule.first_interval
        firsts = map(registry.first_interval, assessment.holders)
        always = BEFORE_ANY_DAY * INTERVALS_PER_DAY
        # A facility has no history from before it had a registration or credits.
        self._born = np.minimum(first_credits, [always if at is None else at for at in firsts])
        self._outages_from = np.maximum(first_credits, timeline.known_from)
        self._read_from = timeline.read_from

    def of_window(self) -> _Found:
        start = self._now - self._rule(parameters.DISPATCHABLE_WINDOW_INTERVALS) + 1
        is_unknown = np.maximum(start, self._born) < self._outages_from
        yield _WINDOW, is_unknown & (self._figures["refund"] > 0)

    def of_count(self) -> _Found:
        first_day = self._day - self._rule(parameters.EXEMPT_COUNT_DAYS)
        unknown = self._outages_from - np.maximum(first_day * INTERVALS_PER_DAY, self._born)
        aged = np.zeros(len(unknown))  # the most that may have left an opening count
        for each in openings_in(self._books, "exempt_count", self._day):
            unknown[each.column] = 0
            if each.day > first_day:
                aged[each.column] = min(each.value, (self._day - each.day) * INTERVALS_PER_DAY)
        count, limit = self._figures["exempt_count"], self._rule(parameters.EXEMPT_COUNT_LIMIT)
        is_out = (self._figures["planned_mw"] > 0) & self._assessment.operation.scheduled
        yield _COUNT, is_out & (unknown > 0) & (count + unknown >= limit)
        yield _AGED_COUNT, is_out & (count >= limit) & (count - aged < limit)

    def of_cap(self) -> _Found:
        """Refunds are unknown where outages are, and where an outage's interval has not closed."""
        year_start = intervals_of(windows.year_of(self._books, self._day).start).start
        start = np.maximum(year_start, self._born)
        is_unknown = start < self._outages_from
        for each in openings_in(self._books, "year_refunds", self._day):
            if each.interval >= year_start:
                start[each.column], is_unknown[each.column] = each.interval, False
        for first_day in set((start // INTERVALS_PER_DAY).tolist()):
            if first_day < day_of(self._read_from):
                is_unknown |= (start // INTERVALS_PER_DAY == first_day) & self._unsettled(first_day)
        gets_rebate = self._figures["rebate"] > 0
        yield _CAP, is_unknown & ((self._figures["refund"] > 0) | gets_rebate)

    def of_eligibility(self) -> _Found:
        start = self._now - self._rule(parameters.REBATE_LOOKBACK_INTERVALS) + 1
        start = start + np.zeros_like(self._born)
        for each in openings_in(self._books, "last_generated", self._day):
            start[:, each.column] = np.maximum(start[:, each.column], each.interval)
        # Readings are often all that an installation has, and registrations start with them.
        is_unknown = (start < self._read_from) & (self._born <= self._read_from)
        figures = self._figures
        is_idle = (figures["available_mw"] > 0) & ~figures["eligible"] & ~figures["cap_reached"]
        yield _ELIGIBILITY, is_unknown & is_idle & self._shares_out

    def _unsettled(self, first_day: int) -> Flags:
        """Who may have had a refund to pay between that day and the first reading."""
        read_day = day_of(self._read_from)
        then, later = (windows.opening_balance(self._books, day) for day in (first_day, read_day))
        parts = later["exempt_parts"].copy()
        for each in openings_in(self._books, "exempt_count", read_day):
            parts[each.column] += round(each.value * COUNT_PARTS)
        is_exempt = against_limit(parts, self._rule(parameters.EXEMPT_COUNT_LIMIT)).exempt
        may_have: Flags = (later["forced_milliwatts"] > then["forced_milliwatts"]) | ~is_exempt
        return may_have

    def _rule(self, parameter: Parameter[int]) -> int:
        return self._books.rules.value(parameter, self._day)
