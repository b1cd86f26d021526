"""The Trading Days in which an open outage record can bear on a result.

A record with no end is written into each day that it covers, and each such day needs an account.
One from 2002 covers thousands of days that have no readings and that no window looks back to. So an
open record is written only into the months that have results, and into as many days before each as
the rules can see. That depends on which months have results, and not on the order of events.
"""

from typing import NamedTuple

from worker.engine.state.market_state import MarketState
from worker.model.calendar import INTERVALS_PER_DAY, days_of, month_of_day
from worker.model.fields import MAX_SPAN_DAYS
from worker.rules.parameters import DISPATCHABLE_WINDOW_INTERVALS, EXEMPT_COUNT_DAYS

YEAR_DAYS = 366

Spans = list[tuple[int, int]]  # each first day, and the day after the last. They are in order.


class Reach(NamedTuple):
    """The days for a record with Planned Outage, which counts for longest, and for any other."""

    planned: Spans
    other: Spans

    def spans(self, is_planned: bool) -> Spans:
        return self.planned if is_planned else self.other

    def days_unlike(self, before: "Reach", is_planned: bool) -> list[int]:
        """The days that are in this reach or in `before`, but not in both."""
        now, then = (
            {day for span in each.spans(is_planned) for day in range(*span)}
            for each in (self, before)
        )
        return sorted(now ^ then)


NO_REACH = Reach([], [])


def reach_until(books: MarketState, last_day: int) -> Reach:
    """The reach once `last_day` is the last with a closed interval."""
    months = sorted({*books.contents.view().months, month_of_day(last_day)})
    window_days = books.rules.longest(DISPATCHABLE_WINDOW_INTERVALS) // INTERVALS_PER_DAY + 1
    other_days = max(window_days, YEAR_DAYS)  # for Dispatchable, and the year's cap
    # Whether a day's outage was exempt rests on the count before it, and so on without end. A
    # record is followed back as far as one with an end may reach, so it counts as that one would.
    planned_days = max(other_days, books.rules.longest(EXEMPT_COUNT_DAYS), MAX_SPAN_DAYS)
    return Reach(_spans(months, planned_days, last_day), _spans(months, other_days, last_day))


def _spans(months: list[int], days_before: int, last_day: int) -> Spans:
    spans: Spans = []
    for days in map(days_of, months):
        start, stop = days.start - days_before, min(days.stop, last_day + 1)
        if spans and start <= spans[-1][1]:
            start = spans.pop()[0]
        spans.append((start, stop))
    return spans
