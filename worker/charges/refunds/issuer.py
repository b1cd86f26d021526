"""Issues `refund` results. A None among them is a pause, when other work can run."""

from collections.abc import Collection, Iterator, Set

from worker.charges.refunds.assessment import Assessment
from worker.charges.refunds.events import OutageSpan, RefundEvent
from worker.charges.refunds.outages import intervals_named
from worker.charges.refunds.pages import ACCOUNTS, CREDITS, REFUND_BACKLOG, TIMELINE
from worker.charges.refunds.recorder import Recorder, RefundChanges, TimedEvent
from worker.charges.refunds.report import Report
from worker.charges.refunds.results import Refund
from worker.charges.refunds.sweep import sweep
from worker.charges.refunds.windows import account_of
from worker.engine.changes import Due
from worker.engine.market import Market
from worker.engine.precedence import Precedence
from worker.engine.state.market_state import RESULT_LEDGERS, MarketState
from worker.engine.work import Steps, Work
from worker.model.calendar import (
    BEFORE_ANY_DAY,
    INTERVALS_PER_DAY,
    day_of,
    intervals_in,
    month_of,
    month_of_day,
)
from worker.rules.parameters import DISPATCHABLE_WINDOW_INTERVALS

_DAYS_BETWEEN_PAUSES = 16


class RefundWork(Work):
    """A change can reach years of later refunds, so they have a backlog of their own."""

    def __init__(self, books: MarketState, market: Market) -> None:
        super().__init__(books, market)
        self._changes = RefundChanges(months=market.changes.months)
        self._days = market.timing.restatement_days
        self.recorder = Recorder(books, self._changes)

    @property
    def has_revisions(self) -> bool:
        return self._changes.alters_results or self._market.changes.has_days

    @property
    def backlog(self) -> int:
        return len(self._books[REFUND_BACKLOG].view().intervals)

    def must_issue_before(self, event: RefundEvent) -> bool:
        is_record = isinstance(event, OutageSpan) and event.id  # it may replace an earlier one
        first = None
        if isinstance(event, TimedEvent) and not is_record:
            first = intervals_named(event).start
        return self._market.must_issue_before(first)

    def take(self, event: RefundEvent) -> None:
        self.recorder.check_room(event)
        self.recorder.take(event)
        if event.IS_LONG:
            self._books.trim()

    def withdraw(self, event: RefundEvent, precedence: Precedence) -> None:
        if not (isinstance(event, OutageSpan) and event.id):
            self.recorder.check_room(event)
        self.recorder.withdraw(event, precedence)

    def retract(self, intervals: Set[int]) -> Steps:
        for interval in intervals:
            month = month_of(interval)
            # An upgrade may have withdrawn a refund on a day that today's rules never assess.
            is_assessed = self._books[ACCOUNTS].view(month).get(day_of(interval))
            if is_assessed and interval in self._books[RESULT_LEDGERS].view(month).of("refund"):
                self._changes.refunds.add(interval)
        return iter(())

    def settle(self, due: Due) -> Steps:
        books, changes = self._books, self._changes
        changes.days |= due.days
        if due.from_day is not None:
            changes.note_from(due.from_day)
        self.recorder.note_closed(due.closed)
        self.recorder.note_history()
        yield from issue_first_refunds(books, changes, due.closed)
        if due.revisions and changes.refunds:
            outdated, changes.refunds = changes.refunds, set()
            now = books[REFUND_BACKLOG].edit().admit(outdated, self._days)
            yield from revise_refunds(books, now)

    def restate(self, intervals: set[int]) -> Steps:
        return revise_refunds(self._books, self._books[REFUND_BACKLOG].edit().take(self._days))


def issue_first_refunds(
    books: MarketState, changes: RefundChanges, closed: Collection[int]
) -> Iterator[Refund | None]:
    """Bring the accounts up to date, and issue the intervals that have just closed.

    Other intervals whose results may have changed are left in `changes.refunds`.
    """
    changed, last_closed = days_to_sweep(books, changes), books[TIMELINE].view().last_closed
    if not changed or last_closed is None or not books[CREDITS].view().history:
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
            has_closed = books.ledgers.view(month_of_day(visit.day)).settled
            changes.refunds.update(at for at in intervals_in(visit.day) if at in has_closed)
        yield from _pause_after(books, count)


def revise_refunds(books: MarketState, intervals: Collection[int]) -> Iterator[Refund | None]:
    """Issue those of the intervals that are out of date. The accounts must not be."""
    for count, day in enumerate(sorted(set(map(day_of, intervals))), 1):
        report = Report(books, Assessment(books, day, account_of(books, day).opening))
        yield from report.issue(each for each in report.outdated().items() if each[0] in intervals)
        yield from _pause_after(books, count)


def days_to_sweep(books: MarketState, changes: RefundChanges) -> set[int]:
    """It takes them out of `changes`."""
    timeline, (days, from_day) = books[TIMELINE].view(), changes.take_days()
    reach_days = books.rules.longest(DISPATCHABLE_WINDOW_INTERVALS) // INTERVALS_PER_DAY + 1
    for day in changes.outage_days:
        days.update(timeline.between(day, day + reach_days))
    if from_day is not None:
        days.update(timeline.between(from_day, -BEFORE_ANY_DAY))
    changes.outage_days = set()
    return days


def _pause_after(books: MarketState, days: int) -> Iterator[None]:
    if not days % _DAYS_BETWEEN_PAUSES:
        books.trim()
        yield None
