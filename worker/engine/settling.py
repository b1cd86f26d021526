"""One record's work on one market: each charge in turn, and then its statements."""

from collections.abc import Sequence

from worker.engine.batch import Timing
from worker.engine.charge import Charge, every_charge
from worker.engine.dispatch_revisions import DispatchesDue
from worker.engine.dispatch_work import DispatchWork
from worker.engine.largest_readings import take_outdated_days
from worker.engine.market import Market
from worker.engine.plain_work import PlainWork
from worker.engine.precedence import Precedence, precedence_of
from worker.engine.state.market_state import (
    DISPATCH_BACKLOG,
    INTERVAL_BACKLOG,
    MONTH_CLOSES,
    STATEMENT_BACKLOG,
    MarketState,
)
from worker.engine.statements.schedule import Schedule
from worker.engine.work import Steps, Work
from worker.model.calendar import DISPATCHES_PER_INTERVAL, FIVE_MINUTES, parse_interval, parse_month
from worker.model.event_bases import DispatchValue, Event
from worker.model.events import (
    DispatchScada,
    EnergyRequirement,
    Facility,
    IntervalReading,
    MonthClose,
    ScadaSample,
    StatementRequest,
)
from worker.model.withdrawal import Withdrawal

_FAR_REACHING = (Facility, MonthClose, ScadaSample, Withdrawal)


class Settlement:
    """One market while it takes one record. `charges` narrows it to those charges."""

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
        for each in every_charge() if charges is None else charges:
            plain = DispatchWork if each.cadence is FIVE_MINUTES else PlainWork
            work = each.work(books, market) if each.work else plain(each, books, market)
            self._works.append(work)
            self._taker_of |= {k: work for k in each.events if not issubclass(k, DispatchValue)}

    @property
    def has_revisions(self) -> bool:
        return self.market.has_revisions or any(work.has_revisions for work in self._works)

    @property
    def backlog(self) -> int:
        shared = (self.books[each].view() for each in (INTERVAL_BACKLOG, STATEMENT_BACKLOG))
        dispatches = len(self.books[DISPATCH_BACKLOG].view().intervals) * DISPATCHES_PER_INTERVAL
        own = sum(work.backlog for work in self._works)
        return sum(len(each.intervals) for each in shared) + dispatches + own

    def must_issue_before(self, event: Event) -> bool:
        """Whether the event could change an interval that has just closed."""
        if isinstance(event, IntervalReading):
            return self.market.must_issue_before(parse_interval(event.interval))
        if work := self._taker_of.get(type(event)):
            return work.must_issue_before(event)
        market = self.market
        if isinstance(event, DispatchValue):
            return self.must_issue_before_values(type(event), event.dispatch)
        if not isinstance(event, _FAR_REACHING):
            return False
        return market.must_issue_before(None) or market.has_dispatches_in_hand

    def must_issue_before_values(self, kind: type[DispatchValue], dispatch: int) -> bool:
        market, interval = self.market, dispatch // DISPATCHES_PER_INTERVAL
        is_part = kind in (DispatchScada, EnergyRequirement) and market.must_issue_before(interval)
        return is_part or market.dispatch.must_issue_before(dispatch)

    def take(self, event: Event) -> None:
        """May raise BadEventError, having changed nothing."""
        if isinstance(event, IntervalReading):  # most are
            self.market.take(event)
        elif isinstance(event, MonthClose):
            self._take_close(event)
        elif isinstance(event, Withdrawal):
            self._withdraw(event.target(), precedence_of(event))
        elif isinstance(event, StatementRequest):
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
        self.market.review_samples()
        for work in self._works:
            work.revise_from(first)

    def issue(self, revisions: bool) -> Steps:
        """Results of the intervals that have just closed and, if asked, of those changed."""
        yield from self.market.review_days()
        due = self.market.take_due(revisions, self._looking_back)
        for work in self._works:
            yield from work.retract(due.withdrawn) if due.withdrawn else ()
            yield from work.settle(due)
        yield from self._restate_dispatches(self.market.dispatch.take_due(revisions))
        yield from self.statements.at_day_end(due.closed)

    def finish(self) -> Steps:
        self.market.finish_record()
        yield from self.issue(revisions=True)
        months = sorted(self.market.changes.months)
        if days := [day for month in months for day in take_outdated_days(self.books, month)]:
            for day in days:
                self.market.revise_dispatches(FIVE_MINUTES.in_day(day), with_half_hours=True)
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
        yield from self._restate_dispatches(self.market.dispatch.revisions.take_backlog())
        yield from self._and_what_follows(self.statements.restate())

    def _restate_dispatches(self, due: DispatchesDue) -> Steps:
        for count, day in enumerate(sorted(due)):
            if count:
                self.books.trim()
            for work in self._works:
                yield from work.restate_dispatches(day, due[day])

    def _withdraw(self, event: Event, precedence: Precedence) -> None:
        if isinstance(event, MonthClose):
            self._take_close(event, precedence)
        else:
            self._taker_of.get(type(event), self.market).withdraw(event, precedence)

    def _take_close(self, event: MonthClose, withdrawal: Precedence | None = None) -> None:
        """The month is closed while a `month_close` is in force."""
        page = self.books[MONTH_CLOSES].edit(month := parse_month(event.month))
        outcome = page.withdraw(event, withdrawal) if withdrawal else page.keep(event)
        self.books.losses.note(event, outcome)
        if outcome.loss:
            return
        if page.has(event):
            self.close_month(month)
        else:
            self.market.reopen_month(month)
            for work in self._works:
                work.revise_month(month)

    def _looking_back(self, intervals: set[int]) -> set[int]:
        return set[int]().union(*(work.looking_back(intervals) for work in self._works))

    def _and_what_follows(self, statements: Steps) -> Steps:
        yield from statements
        has_issued, self.statements.has_issued = self.statements.has_issued, False
        for work in self._works:
            yield from work.after_statements(has_issued)
