"""One record's work on one market: each charge in turn, and then its statements."""

from collections.abc import Sequence
from typing import TypeVar

from worker.engine.batch import Timing
from worker.engine.charge import Charge, charges_in
from worker.engine.formats import Capability
from worker.engine.market import Market
from worker.engine.plain_work import PlainWork
from worker.engine.state.market_state import INTERVAL_BACKLOG, STATEMENT_BACKLOG, MarketState
from worker.engine.statements.schedule import Schedule
from worker.engine.work import Steps, Work
from worker.model.calendar import parse_interval, parse_month
from worker.model.event_bases import Event
from worker.model.events import Facility, IntervalReading, MonthClose, StatementRequest

_W = TypeVar("_W", bound=Work)


class Settlement:
    """The events of a charge that is not among `charges` are only held."""

    def __init__(
        self,
        books: MarketState,
        timing: Timing,
        received_us: int | None = None,
        charges: Sequence[Charge] | None = None,
    ) -> None:
        self.books = books
        self.market = market = Market(books, timing, received_us)
        self.statements = Schedule(books, market, paced=timing.restatement_days is not None)
        self._works: list[Work] = []
        self._taker_of: dict[type[Event], Work] = {}
        for each in charges_in(books.record_format) if charges is None else charges:
            work = each.work(books, market) if each.work else PlainWork(each, books, market)
            self._works.append(work)
            self._taker_of |= dict.fromkeys(each.events, work)

    @property
    def has_revisions(self) -> bool:
        return self.market.has_revisions or any(work.has_revisions for work in self._works)

    @property
    def backlog(self) -> int:
        shared = (self.books[each].view() for each in (INTERVAL_BACKLOG, STATEMENT_BACKLOG))
        return sum(len(each.intervals) for each in shared) + sum(w.backlog for w in self._works)

    def work_of(self, kind: type[_W]) -> _W:
        return next(work for work in self._works if isinstance(work, kind))

    def must_issue_before(self, event: Event) -> bool:
        """Whether the event could change an interval that has just closed."""
        if isinstance(event, IntervalReading):
            return self.market.must_issue_before(parse_interval(event.interval))
        if work := self._taker_of.get(type(event)):
            return work.must_issue_before(event)
        return isinstance(event, Facility | MonthClose) and self.market.must_issue_before(None)

    def take(self, event: Event) -> None:
        """Take any event but a sample. May raise BadEventError, having changed nothing."""
        if isinstance(event, IntervalReading):  # most are
            self.market.take(event)
        elif isinstance(event, MonthClose):
            self.close_month(parse_month(event.month))
        elif isinstance(event, StatementRequest) and self.books.has(Capability.STATEMENTS):
            self.statements.requested.add(parse_month(event.month))
        else:
            self._taker_of.get(type(event), self.market).take(event)

    def close_month(self, month: int) -> None:
        self.market.close_month(month)
        for work in self._works:
            work.revise_month(month)

    def revise_from(self, first: int) -> None:
        """The rules have changed from this interval on."""
        self.market.revise_from(first)
        for work in self._works:
            work.revise_from(first)

    def issue(self, revisions: bool) -> Steps:
        """Results of the intervals that have just closed and, if asked, of those changed."""
        due = self.market.take_due(revisions, self._looking_back)
        for work in self._works:
            yield from work.settle(due)
        yield from self.statements.at_day_end(due.closed)

    def finish(self) -> Steps:
        yield from self.issue(revisions=True)
        self.market.drop_old_samples()
        yield from self._and_what_follows(self.statements.revise())

    def end_input(self) -> Steps:
        """An estimate of the month that is in progress."""
        return self._and_what_follows(self.statements.at_end_of_input())

    def restate(self) -> Steps:
        """Issue the next part of the backlog. Nothing else may be in hand."""
        intervals = self.books[INTERVAL_BACKLOG].edit().take(self.market.timing.restatement_days)
        for work in self._works:
            yield from work.restate(intervals)
        yield from self._and_what_follows(self.statements.restate())

    def _looking_back(self, intervals: set[int]) -> set[int]:
        return set[int]().union(*(work.looking_back(intervals) for work in self._works))

    def _and_what_follows(self, statements: Steps) -> Steps:
        yield from statements
        has_issued, self.statements.has_issued = self.statements.has_issued, False
        for work in self._works:
            yield from work.after_statements(has_issued)
