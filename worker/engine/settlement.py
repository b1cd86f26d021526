"""One record's work on one market: its runway, and the refunds that follow."""

from collections.abc import Iterator

from worker.calendar import parse_interval
from worker.engine.batch import Timing
from worker.engine.books import Books
from worker.engine.market import Market
from worker.engine.refunds.issuer import issue_first_refunds, revise_refunds
from worker.engine.refunds.recorder import Recorder, TimedEvent, intervals_named
from worker.engine.runway import issue_runways
from worker.events import Event, Facility, IntervalReading, MonthClose, OutageSpan, RefundEvent
from worker.results import Refund, Runway

# None is a pause: long work offers one now and then, so that its caller can do other things.
Steps = Iterator[Runway | Refund | None]


class Settlement:
    """Without `with_refunds`, their events are only held, as in journal format 1."""

    def __init__(
        self, books: Books, timing: Timing, received_us: int | None, with_refunds: bool
    ) -> None:
        self.books = books
        self.market = Market(books, timing, received_us)
        self.recorder = Recorder(books, self.market.changes)
        self._with_refunds = with_refunds
        self._days = timing.restatement_days

    @property
    def has_revisions(self) -> bool:
        return self.market.has_revisions or (
            self._with_refunds and self.market.changes.alters_results
        )

    @property
    def backlog(self) -> int:
        shelves = (self.books.runway_backlog, self.books.refund_backlog)
        return sum(len(shelf.view().intervals) for shelf in shelves)

    def must_issue_before(self, event: Event) -> bool:
        """Whether the event could change an interval that has just closed."""
        if isinstance(event, IntervalReading):
            return self.market.must_issue_before(parse_interval(event.interval))
        if self._with_refunds and isinstance(event, RefundEvent):
            first = intervals_named(event).start if isinstance(event, TimedEvent) else None
            return self.market.must_issue_before(first)
        return isinstance(event, Facility | MonthClose) and self.market.must_issue_before(None)

    def take(self, event: Event) -> None:
        """Take any event but a sample. May raise BadEventError, having changed nothing."""
        is_reading = isinstance(event, IntervalReading)  # most are, and this is the quicker test
        if is_reading or not self._with_refunds or not isinstance(event, RefundEvent):
            self.market.take(event)
            return
        self.recorder.check_room(event)
        self.recorder.take(event)
        if isinstance(event, OutageSpan):  # it may have touched years of pages
            self.books.trim()
            self.market.reload()

    def issue(self, revisions: bool) -> Steps:
        """Results of the intervals that have just closed and, if asked, of those changed."""
        yield from self.market.issue(revisions)
        yield from self._issue_refunds(revisions)

    def finish(self) -> Steps:
        yield from self.market.finish()
        yield from self._issue_refunds(revisions=True)

    def restate(self) -> Steps:
        """Issue the next part of the backlog. Nothing else may be in hand."""
        yield from issue_runways(self.books, self.books.runway_backlog.edit().take(self._days))
        yield from revise_refunds(self.books, self.books.refund_backlog.edit().take(self._days))
        self.market.reload()

    def _issue_refunds(self, revisions: bool) -> Steps:
        if not self._with_refunds:
            return
        changes = self.market.changes
        closed, changes.closed = changes.closed, set()
        self.recorder.note_closed(closed)
        yield from issue_first_refunds(self.books, changes, closed)
        if revisions and changes.refunds:
            outdated, changes.refunds = changes.refunds, set()
            now = self.books.refund_backlog.edit().admit(outdated, self._days)
            yield from revise_refunds(self.books, now)
        self.market.reload()
