"""Issues `refund` results. A None among them is a pause, when other work can run."""

from collections.abc import Collection, Iterator

from worker.charges.refunds.assessment import Assessment
from worker.charges.refunds.report import Report
from worker.charges.refunds.sweep import sweep
from worker.charges.refunds.windows import account_of
from worker.engine.changes import Changes
from worker.engine.state.market_state import MarketState
from worker.model.calendar import (
    BEFORE_ANY_DAY,
    INTERVALS_PER_DAY,
    day_of,
    intervals_in,
    month_of_day,
)
from worker.model.results import Refund
from worker.rules.parameters import DISPATCHABLE_WINDOW_INTERVALS

_DAYS_BETWEEN_PAUSES = 16


def issue_first_refunds(
    books: MarketState, changes: Changes, closed: Collection[int]
) -> Iterator[Refund | None]:
    """Bring the accounts up to date, and issue the intervals that have just closed.

    Other intervals whose results may have changed are left in `changes.refunds`.
    """
    changed, last_closed = _take_days(books, changes), books.timeline.view().last_closed
    if not changed or last_closed is None or not books.credits.view().history:
        return
    closed_days = set(map(day_of, closed))
    for count, visit in enumerate(sweep(books, changed, day_of(last_closed)), 1):
        if visit.assessment:
            changes.months.add(month_of_day(visit.day))
        if visit.assessment and visit.day in closed_days:
            report = Report(books, visit.assessment)
            outdated = report.outdated()
            changes.refunds.update(outdated.keys() - closed)
            yield from report.issue(each for each in outdated.items() if each[0] in closed)
        elif visit.altered:  # comparing its results can wait for their turn
            has_closed = books.ledgers.view(month_of_day(visit.day)).runway
            changes.refunds.update(at for at in intervals_in(visit.day) if at in has_closed)
        yield from _pause_after(books, count)


def revise_refunds(books: MarketState, intervals: Collection[int]) -> Iterator[Refund | None]:
    """Issue those of the intervals that are out of date. The accounts must not be."""
    for count, day in enumerate(sorted(set(map(day_of, intervals))), 1):
        report = Report(books, Assessment(books, day, account_of(books, day).opening))
        yield from report.issue(each for each in report.outdated().items() if each[0] in intervals)
        yield from _pause_after(books, count)


def _take_days(books: MarketState, changes: Changes) -> set[int]:
    timeline, days = books.timeline.view(), changes.days
    reach_days = books.rules.longest(DISPATCHABLE_WINDOW_INTERVALS) // INTERVALS_PER_DAY + 1
    for day in changes.outage_days:
        days.update(timeline.between(day, day + reach_days))
    if changes.from_day is not None:
        days.update(timeline.between(changes.from_day, -BEFORE_ANY_DAY))
    changes.days, changes.outage_days, changes.from_day = set(), set(), None
    return days


def _pause_after(books: MarketState, days: int) -> Iterator[None]:
    if not days % _DAYS_BETWEEN_PAUSES:
        books.trim()
        yield None
