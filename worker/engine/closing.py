"""When a market's intervals close, and which closed ones must be looked at again."""

import math
from collections.abc import Callable, Iterable

from worker.engine.batch import Timing
from worker.engine.changes import ChangedPeriods, Due
from worker.engine.dispatch_closing import DispatchClosing
from worker.engine.stale import Stale
from worker.engine.state.clock import Clock, is_recent
from worker.engine.state.market_state import INTERVAL_BACKLOG, MarketState
from worker.engine.state.registry import effective_interval
from worker.model.calendar import (
    BEFORE_ANY_DAY,
    DISPATCH_US,
    FIVE_MINUTES,
    INTERVAL_US,
    INTERVALS_PER_DAY,
    SECOND_US,
    day_of,
    days_of,
    intervals_of,
    month_of,
    parse_interval,
    parse_month,
)
from worker.model.event_bases import DispatchEvent, Event, IntervalEvent, MonthEvent, StandingEvent
from worker.model.period import Period


class Closing:
    """Lives for one record.

    Results are computed late and together, which is much faster. Intervals that have just
    closed are issued before any event that could change them, so no one can tell.
    """

    def __init__(self, books: MarketState, timing: Timing, received_us: int | None = None) -> None:
        self.changes = ChangedPeriods()
        self.stale = Stale()
        self.dispatch = DispatchClosing(books, timing, received_us, self.changes)
        self.issue_at: float = math.inf  # once this interval has closed, results cannot wait
        self.timing = timing
        self._books = books
        self._horizon_intervals = -(-timing.sample_horizon_seconds * SECOND_US // INTERVAL_US)
        self._received_us = received_us
        self._clock_page, self._trims = books.clock.edit(), books.pages.trims
        self._due: set[int] = set()  # just closed, and not yet issued
        self._last_due = 0
        self._withdrawn: set[int] = set()  # whose results are to say so
        self._open_at_close: set[int] = set()
        self._ended_months: set[int] = set()  # whose Dispatch Intervals close with the record
        self._is_finishing = self._day_has_ended = False

    @property
    def has_revisions(self) -> bool:
        return bool(self.stale) or self.dispatch.has_revisions

    def must_issue_before(self, interval: int | None) -> bool:
        """Whether an event for `interval` (None: for many) could change what has just closed."""
        return bool(self._due) and (
            interval is None or interval <= self._last_due or self._last_due >= self.issue_at
        )

    def is_issued(self, interval: int) -> bool:
        return interval in self._books.ledgers.view(month_of(interval)).settled

    def take_interval(self, interval: int, changed_mean: bool, unread: set[str]) -> None:
        """An interval's readings have been changed together, and now lack those of `unread`.

        `changed_mean` says whether any of them is an Intermittent Generator's.
        """
        waiting = self._clock.waiting.get(interval)
        if waiting is None:
            if not self._revises(interval, changed_mean):
                self._open(interval, unread)
        elif waiting:
            waiting &= unread
            if not waiting:
                self._close([interval])
                del self._clock.waiting[interval]

    def weigh_date(self, facility: str, interval: int) -> None:
        """Let a reading's date bear on the market's time. Call it before taking the reading."""
        clock, received_us = self._clock, self._received_us
        if received_us is not None:
            interval = min(interval, received_us // INTERVAL_US)
        if clock.time.is_unmoved_by(facility, interval):
            return
        if received_us and not is_recent((interval + 1) * INTERVAL_US, received_us, self.timing):
            received_us = None
        before = clock.time.latest
        clock.time.hear(facility, interval, received_us)
        if clock.time.latest < before:
            clock.go_back_to(clock.time.latest)
            self.dispatch.go_back_to(clock.time.latest)
        clock.horizon.follow(clock.time.agreed, self._horizon_intervals)

    def hear_of(self, interval: int) -> None:
        """A reading for the interval has come, which shows the time to be its end."""
        self._hear((interval + 1) * INTERVAL_US, interval)

    def hear_of_part(self, dispatch: int) -> None:
        """As `hear_of`, for five minutes of an interval."""
        self._hear((dispatch + 1) * DISPATCH_US, FIVE_MINUTES.interval_of(dispatch))

    def move_clock(self, time_us: int) -> None:
        if time_us > self.dispatch.shown_us:
            self.dispatch.shown_us = time_us
        if self._clock.is_moved_by(time_us, self.timing):
            overdue, passed = self._clock.move_to(time_us, self.timing)
            self._close(overdue)
            registry = self._books.registry.view()
            silent = (interval for interval in passed if not self._has_closed(interval))
            self._close([interval for interval in silent if registry.roster(interval).facilities])

    def close_open_intervals(self) -> None:
        self._close(self._clock.waiting)
        self._clock.waiting.clear()
        self.dispatch.close_open()

    def close_month(self, month: int) -> None:
        """Its open intervals close with it, unless it is still running.

        A replay has no wall clock to say so, and gives them the rest of the record to complete.
        """
        if not self._books.ledgers.view(month).closed:
            self._set_status(month, closed=True)
            still_open = {at for at in self._clock.waiting if at in intervals_of(month)}
            if self._has_ended(month):
                self._stop_waiting(still_open)
            elif self._received_us is None:
                self._open_at_close |= still_open
            if self._received_us is None or self._has_ended(month):
                self._ended_months.add(month)

    def finish_record(self) -> None:
        """It has no more events."""
        self._is_finishing = True
        if self._open_at_close:
            self._stop_waiting(self._open_at_close.intersection(self.waiting_finals()))

    def catch_up_dispatches(self) -> None:
        """Call it once the samples have been outlined."""
        self.dispatch.catch_up()
        if self._is_finishing and self._ended_months:
            months = {
                at: Period.of(FIVE_MINUTES, at).month for at in self.dispatch.waiting_finals()
            }
            self.dispatch.close_open(at for at in months if months[at] in self._ended_months)

    def reopen_month(self, month: int) -> None:
        if (ledger := self._books.ledgers.view(month)).closed:
            self._set_status(month, closed=False)
            # An estimate is revised only with its basis.
            ledger.runway = {at: each._replace(basis=b"") for at, each in ledger.runway.items()}
            self.changes.urgent_months.add(month)

    def waiting_finals(self) -> list[int]:
        """The open intervals of closed months."""
        ledgers = self._books.ledgers
        return [at for at in self._clock.waiting if ledgers.view(month_of(at)).closed]

    def close_waiting_finals(self, wall_us: int) -> None:
        """Those past their grace. No later reading may ever come to move the clock on."""
        self.dispatch.close_waiting_finals(wall_us)
        grace_us = self.timing.grace_seconds * SECOND_US
        for interval in self.waiting_finals():
            if (interval + 1) * INTERVAL_US + grace_us < wall_us:
                del self._clock.waiting[interval]
                self._close([interval])

    def revise_from(self, first: int) -> None:
        """Any result from this interval on may have changed."""
        self.stale.add_from(first)
        self.changes.note_from(day_of(first))
        self.dispatch.revise_from(first)

    def revise_for(self, event: Event) -> None:
        """An event that is kept whole has changed, and with it the intervals that it bears on."""
        if isinstance(event, IntervalEvent):
            if self.is_issued(interval := parse_interval(event.interval)):
                self.stale.intervals.add(interval)
        elif isinstance(event, DispatchEvent):
            self.dispatch.revisions.revise([event.dispatch])
        elif isinstance(event, MonthEvent):
            self.stale.months.add(month := parse_month(event.month))
            self.changes.months.add(month)
        elif isinstance(event, StandingEvent):
            self.stale.add_from(effective_interval(event.from_))
        else:
            self.stale.add_from(BEFORE_ANY_DAY * INTERVALS_PER_DAY)

    def take_due(self, revisions: bool, looking_back: Callable[[set[int]], set[int]]) -> Due:
        """The intervals that have just closed and, if asked, those that have changed.

        `looking_back` gives the other intervals whose results rest on some.
        """
        if self._is_finishing:
            self._revise_for_moved_means()
        closed, self._due = self._due, set()
        withdrawn, self._withdrawn = self._withdrawn, set()
        if revisions:  # a first result never waits in the backlog
            closed.update(at for at in self.stale.intervals if not self.is_issued(at))
            withdrawn |= self.stale.withdrawn(self._books)
        changed = closed | withdrawn | (self.stale.intervals if revisions else set())
        self.stale.intervals |= looking_back(changed)
        stale = self.stale.take(self._books) - closed if revisions else set()
        self.changes.months.update(map(month_of, changed := closed | stale))
        if stale:
            stale = self._books[INTERVAL_BACKLOG].edit().admit(stale, self.timing.restatement_days)
        return Due(
            closed | stale,
            closed,
            changed,
            *self.changes.take_days(),
            revisions,
            withdrawn - closed,
        )

    @property
    def _clock(self) -> Clock:
        if self._trims != self._books.pages.trims:  # the page may have left memory
            self._clock_page, self._trims = self._books.clock.edit(), self._books.pages.trims
        return self._clock_page

    def _revises(self, interval: int, changed_mean: bool) -> bool:
        """Call for a revision after a change, unless the interval has yet to open."""
        clock = self._clock
        is_crowded_out = clock.is_full and not clock.believes(interval, self._received_us)
        if not (interval < clock.overdue_before or is_crowded_out or self._has_closed(interval)):
            return False
        self.stale.intervals.add(interval)
        self.changes.days.add(day_of(interval))
        if changed_mean:
            self._revise_final_means(month_of(interval))
        return True

    def _open(self, interval: int, unread: set[str] | None = None) -> None:
        unread = self._unread(interval) if unread is None else unread
        waiting = unread - self._clock.sampled_after(interval)
        # With no applicable facility yet, registrations may be on their way: wait for the clock.
        if waiting or not self._books.registry.view().roster(interval).facilities:
            self._clock.waiting[interval] = waiting
        else:
            self._clock.waiting.pop(interval, None)
            self._close([interval])

    def _unread(self, interval: int) -> set[str]:
        roster = self._books.registry.view().roster(interval)
        day = self._books.days.view(day_of(interval))
        return day.unread(roster.facilities, interval % INTERVALS_PER_DAY, roster.metered)

    def _close(self, intervals: Iterable[int]) -> None:
        for interval in intervals:
            self._last_due = max(self._last_due, interval) if self._due else interval
            self._due.add(interval)
            self._revise_final_means(month_of(interval))
            self._day_has_ended |= day_of(interval + 1) > day_of(interval)

    def _unsettle(self, interval: int) -> None:
        """It has no reading left, so it is as if it had never opened."""
        self._clock.waiting.pop(interval, None)
        self._due.discard(interval)
        self.stale.intervals.discard(interval)
        self._revise_final_means(month := month_of(interval))
        if not self.is_issued(interval):
            return
        ledger = self._books.ledgers.edit(month)
        ledger.withdrawn[interval] = ledger.runway.pop(interval)
        self._withdrawn.add(interval)
        self._books[INTERVAL_BACKLOG].edit().intervals.discard(interval)
        self.changes.days.add(day_of(interval))
        self.changes.urgent_months.add(month)
        if not ledger.settled:
            self._books.contents.edit().months.remove(month)
            self._books.contents.edit().emptied.add(month)

    def _stop_waiting(self, intervals: set[int]) -> None:
        for interval in intervals:
            del self._clock.waiting[interval]
        self.stale.intervals |= intervals

    def _set_status(self, month: int, closed: bool) -> None:
        self._books.ledgers.edit(month).closed = closed
        self.stale.months.add(month)
        self.dispatch.revisions.revise_month(month)
        self.changes.days.update(days_of(month))
        self.changes.months.add(month)

    def _has_ended(self, month: int) -> bool:
        """By the wall clock on a worker. In a replay, once its last interval is heard of."""
        stop = intervals_of(month).stop
        if self._received_us is None:
            return self._clock.overdue_before >= stop - 1
        return self._received_us >= stop * INTERVAL_US

    def _revise_final_means(self, month: int) -> None:
        """A mean is in every interval of its month. In a running one, most readings move it."""
        if self._books.ledgers.view(month).closed and self._books.registry.view().intermittents:
            waits = self._is_running(month)
            (self._clock.moved_means if waits else self.stale.months).add(month)

    def _revise_for_moved_means(self) -> None:
        """At the end of the record or, if the month is live and running, once a day."""
        clock = self._clock
        for month in sorted(clock.moved_means):
            if clock.live_from is None or not self._is_running(month) or self._day_has_ended:
                clock.moved_means.remove(month)
                self.stale.months.add(month)

    def _is_running(self, month: int) -> bool:
        return self._clock.overdue_before < intervals_of(month).stop

    def _has_closed(self, interval: int) -> bool:
        return self.is_issued(interval) or interval in self._due or interval in self.stale.intervals

    def _hear(self, time_us: int, interval: int) -> None:
        clock = self._clock
        if clock.believes(interval, self._received_us):
            self.move_clock(clock.hear(time_us, interval, self._received_us, self.timing))
