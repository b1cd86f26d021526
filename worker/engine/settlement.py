"""One record's work on one market: its runway, and the money that follows."""

from collections.abc import Iterator

from worker.charges.options.events import OptionEvent
from worker.charges.options.issuer import Options
from worker.charges.refunds.events import OutageSpan, RefundEvent
from worker.charges.refunds.issuer import issue_first_refunds, revise_refunds
from worker.charges.refunds.recorder import Recorder, TimedEvent, intervals_named
from worker.charges.reserve_cost.events import CostEvent
from worker.charges.reserve_cost.issuer import issue_costs
from worker.charges.reserve_cost.recorder import is_first_record, take_cost_event
from worker.charges.runway.issuer import issue_runways
from worker.engine.batch import COSTS_FORMAT, Timing
from worker.engine.market import Market
from worker.engine.state.market_state import MarketState
from worker.engine.statements.schedule import Schedule
from worker.model.calendar import parse_interval, parse_month
from worker.model.event_bases import Event, IntervalEvent
from worker.model.events import Facility, IntervalReading, MonthClose, StatementRequest
from worker.model.results import Settled

# None is a pause: long work offers one now and then, so that its caller can do other things.
Steps = Iterator[Settled | None]


class Settlement:
    """Without `with_refunds`, their events are only held, as in journal format 1.

    Before format 3, so are those of clause 9.9.2, and there is no schedule of `statements`.
    """

    def __init__(
        self, books: MarketState, timing: Timing, received_us: int | None, with_refunds: bool
    ) -> None:
        self.books = books
        self.market = Market(books, timing, received_us)
        self.recorder = Recorder(books, self.market.changes)
        self.options = Options(books, self.market)
        self._with_refunds = with_refunds
        self._days = timing.restatement_days
        self.statements: Schedule | None = None
        if books.record_format >= COSTS_FORMAT:
            self.statements = Schedule(books, self.market, paced=self._days is not None)

    @property
    def has_revisions(self) -> bool:
        return self.market.has_revisions or (
            self._with_refunds and self.market.changes.alters_results
        )

    @property
    def backlog(self) -> int:
        books = self.books
        shelves = (books.runway_backlog, books.refund_backlog, books.statement_backlog)
        return sum(len(shelf.view().intervals) for shelf in shelves)

    def must_issue_before(self, event: Event) -> bool:
        """Whether the event could change an interval that has just closed."""
        if isinstance(event, IntervalReading):
            return self.market.must_issue_before(parse_interval(event.interval))
        if self._with_refunds and isinstance(event, RefundEvent):
            first = intervals_named(event).start if isinstance(event, TimedEvent) else None
            return self.market.must_issue_before(first)
        if self.statements and isinstance(event, CostEvent):
            # A price often follows its readings, and stopping for each would slow a replay.
            return self.market.must_issue_before(None) and not is_first_record(self.books, event)
        if self.books.rules.has_options and isinstance(event, OptionEvent):
            if isinstance(event, IntervalEvent):
                moved = self.options.review_of(parse_interval(event.interval))
                return self.market.must_issue_before(moved.start)
            return self.market.must_issue_before(None)
        return isinstance(event, Facility | MonthClose) and self.market.must_issue_before(None)

    def take(self, event: Event) -> None:
        """Take any event but a sample. May raise BadEventError, having changed nothing."""
        if isinstance(event, IntervalReading):  # most are
            self.market.take(event)
        elif self._with_refunds and isinstance(event, RefundEvent):
            self._take_refund_event(event)
        elif self.statements and isinstance(event, CostEvent):
            take_cost_event(self.books, self.market, event)
        elif self.statements and isinstance(event, StatementRequest):
            self.statements.requested.add(parse_month(event.month))
        elif isinstance(event, OptionEvent):
            self.options.take(event)
        elif isinstance(event, MonthClose):
            self.close_month(parse_month(event.month))
        else:
            self.market.take(event)

    def close_month(self, month: int) -> None:
        self.market.close_month(month)
        self.options.revise_month(month)

    def revise_from(self, first: int) -> None:
        """The rules have changed from this interval on."""
        self.market.revise_from(first)
        self.options.revise_from(first)

    def issue(self, revisions: bool) -> Steps:
        """Results of the intervals that have just closed and, if asked, of those changed."""
        yield from self.market.issue(revisions)
        yield from self._issue_money(revisions)

    def finish(self) -> Steps:
        yield from self.market.finish()
        yield from self._issue_money(revisions=True)
        if self.statements:
            yield from self.statements.revise()
        yield from self._issue_fund()

    def end_input(self) -> Steps:
        """An estimate of the month that is in progress."""
        if self.statements:
            yield from self.statements.at_end_of_input()
        yield from self._issue_fund()

    def restate(self) -> Steps:
        """Issue the next part of the backlog. Nothing else may be in hand."""
        intervals = self.books.runway_backlog.edit().take(self._days)
        yield from issue_runways(self.books, intervals)
        yield from self._issue_costs(intervals)
        yield from revise_refunds(self.books, self.books.refund_backlog.edit().take(self._days))
        if self.statements:
            yield from self.statements.restate()
        yield from self._issue_fund()
        self.market.reload()

    def _take_refund_event(self, event: RefundEvent) -> None:
        self.recorder.check_room(event)
        self.recorder.take(event)
        if isinstance(event, OutageSpan):  # it may have touched years of pages
            self.books.trim()
            self.market.reload()

    def _issue_money(self, revisions: bool) -> Steps:
        changes = self.market.changes
        closed, costs = changes.closed, changes.costs
        changes.closed, changes.costs = set(), set()
        if self.books.rules.has_options:  # first, since they can stand in for the costs' inputs
            reread, changes.reread = changes.reread, set()
            yield from self.options.issue(reread, revisions)
        yield from self._issue_costs(costs)
        if self._with_refunds:
            yield from self._issue_refunds(closed, revisions)
        if self.statements:
            yield from self.statements.at_day_end(closed)
        self.market.reload()

    def _issue_fund(self) -> Steps:
        if self.statements:
            self.options.fund_is_stale |= self.statements.has_issued
            self.statements.has_issued = False
            yield from self.options.issue_fund()

    def _issue_costs(self, intervals: set[int]) -> Steps:
        if self.statements:
            yield from issue_costs(self.books, intervals)

    def _issue_refunds(self, closed: set[int], revisions: bool) -> Steps:
        changes = self.market.changes
        self.recorder.note_closed(closed)
        yield from issue_first_refunds(self.books, changes, closed)
        if revisions and changes.refunds:
            outdated, changes.refunds = changes.refunds, set()
            now = self.books.refund_backlog.edit().admit(outdated, self._days)
            yield from revise_refunds(self.books, now)
