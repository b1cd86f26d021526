"""When a market's Dispatch Intervals close."""

from collections.abc import Collection, Iterable
from functools import cache
from itertools import compress

import numpy as np

from worker.engine.batch import Timing
from worker.engine.changes import ChangedPeriods
from worker.engine.dispatch_revisions import DispatchesDue, DispatchRevisions, by_day
from worker.engine.dispatch_samples import DispatchSamples
from worker.engine.runs import runs_of
from worker.engine.state.clock import has_begun
from worker.engine.state.market_state import (
    DISPATCH_CLOCK,
    DISPATCH_DAYS,
    DISPATCH_MONTHS,
    MarketState,
)
from worker.model import catalogue
from worker.model.calendar import (
    DISPATCH_US,
    DISPATCHES_PER_DAY,
    DISPATCHES_PER_INTERVAL,
    FIRST_DISPATCH,
    FIVE_MINUTES,
    SECOND_US,
    intervals_of,
    month_of_day,
)
from worker.model.event_bases import DispatchReading
from worker.rules.arrays import Integers


class DispatchClosing:
    """Lives for one record. It follows the rules of `Closing`, with a grace of its own.

    Samples reach it only when results are issued, so those in between count as having come
    together.
    """

    def __init__(
        self, books: MarketState, timing: Timing, received_us: int | None, changes: ChangedPeriods
    ) -> None:
        self.shown_us = 0  # the latest time that the market's clock has shown in this record
        self.revisions = DispatchRevisions(books, timing, changes)
        self._books, self._timing, self._received_us = books, timing, received_us
        self._changes = changes
        self._samples = DispatchSamples(books)
        self._clocks, self._days = books[DISPATCH_CLOCK], books[DISPATCH_DAYS]
        self._due: set[int] = set()  # just closed, and not yet issued
        self._last_due = 0
        self._late: set[int] = set()  # first heard of after their grace
        self._doubtful: set[int] = set()  # which may have gained or lost all their readings

    @property
    def has_revisions(self) -> bool:
        return bool(self.revisions or self._late)

    @property
    def is_live(self) -> bool:
        return self._clocks.view().live_from is not None

    def must_issue_before(self, dispatch: int | None) -> bool:
        """Whether an event for `dispatch` (None: for many) could change what has just closed."""
        return bool(self._due) and (dispatch is None or dispatch <= self._last_due)

    def take_report(self, facility: str, dispatch: int) -> None:
        """A facility's reading has changed."""
        clock = self._clocks.edit()
        if dispatch not in clock.waiting:
            self.take_reports([dispatch])
        elif clock.report(facility, dispatch):
            self._close([dispatch])

    def take_reports(self, dispatches: Iterable[int]) -> None:
        """Any of their readings may have changed. They are of one Trading Day, and in order."""
        clock, unclosed = self._clocks.edit(), []
        for at in dispatches:
            if at in clock.waiting:
                unclosed.append(at)
            elif not self._has_closed(at):
                is_late = at < clock.overdue_before or (clock.is_full and not self._believes(at))
                (self._late.add if is_late else unclosed.append)(at)
        self._open(unclosed)

    def take_withdrawal(self, dispatch: int) -> None:
        """Unlike a reading, it opens no interval."""
        self._doubtful.add(dispatch)
        if dispatch in self._clocks.view().waiting:
            self._open([dispatch])

    def take_samples(
        self, interval: int, facilities: Collection[str], afresh: bool = False
    ) -> None:
        """Their samples in a half hour have changed, and are in order."""
        if not facilities or interval * DISPATCHES_PER_INTERVAL < FIRST_DISPATCH:
            return
        changed, sampled_in = self._samples.outline(interval, facilities, afresh)
        if not changed:
            return
        clock, reach = self._clocks.edit(), self._samples.reach
        if self._believes(interval * DISPATCHES_PER_INTERVAL):
            for facility, dispatch in sampled_in.items():
                if has_begun(dispatch * DISPATCH_US, self._received_us, self._timing):
                    self._close(clock.report_sample(facility, dispatch))
            for dispatch, time_us in changed.items():
                clock.hear(time_us, dispatch, self._received_us, self._timing)
        first, last = min(changed), max(changed)
        self.revisions.revise(range(first, last + reach + 1))
        # Between two samples, even intervals that have none may now have a reading.
        clock.last_sampled = max(clock.last_sampled, last)
        latest = max(clock.last_sampled, clock.overdue_before)
        near = range(max(first - reach, FIRST_DISPATCH), min(last + reach, latest) + 1)
        self._doubtful.update(at for at in near if not self._is_known(at))

    def doubt(self, intervals: Iterable[int]) -> None:
        """Samples that bear on these half hours have gone, or now hold for another time."""
        for at in intervals:
            if at * DISPATCHES_PER_INTERVAL >= FIRST_DISPATCH:
                self._doubtful.update(FIVE_MINUTES.within(range(at, at + 1)))

    def hear_of(self, dispatch: int) -> None:
        """A reading for the interval has come, which shows the time to be its end."""
        if self._believes(dispatch):
            clock, end_us = self._clocks.edit(), (dispatch + 1) * DISPATCH_US
            self.move_clock(clock.hear(end_us, dispatch, self._received_us, self._timing))

    def go_back_to(self, interval: int) -> None:
        """The market's time has gone back to this half hour."""
        self.shown_us = 0
        self._clocks.edit().go_back_to(interval * DISPATCHES_PER_INTERVAL)

    def is_moved_by(self, time_us: int) -> bool:
        is_reformed = time_us > FIRST_DISPATCH * DISPATCH_US
        return is_reformed and self._clocks.view().is_moved_by(time_us, self._timing)

    def is_due_at(self, wall_us: int) -> bool:
        """Whether a tick of the wall clock could close any."""
        clock = self._clocks.view()
        is_market_live = self._books.clock.view().live_from is not None
        is_waiting = self.is_live or (is_market_live and bool(clock.waiting))
        return is_waiting and clock.is_quiet(wall_us, self._timing) and self.is_moved_by(wall_us)

    def move_clock(self, time_us: int) -> None:
        if self.is_moved_by(time_us):
            overdue, passed = self._clocks.edit().move_to(time_us, self._timing)
            self._close(overdue)
            roster = self._books.registry.view().roster
            silent = (at for at in passed if not self._has_closed(at))
            self._close([at for at in silent if roster(FIVE_MINUTES.interval_of(at)).facilities])

    def close_open(self, among: Iterable[int] | None = None) -> None:
        """Stop waiting for those, or else for all."""
        for at in list(self._clocks.view().waiting if among is None else among):
            del self._clocks.edit().waiting[at]
            self._close([at])

    def waiting_finals(self) -> list[int]:
        """The open intervals of closed months."""
        ledgers = self._books.ledgers
        return [at for at in self._clocks.view().waiting if ledgers.view(_month_of(at)).closed]

    def close_waiting_finals(self, wall_us: int) -> None:
        """Those past their grace. No later reading may ever come to move the clock on."""
        ended_us = wall_us - self._timing.dispatch_grace_seconds * SECOND_US
        self.close_open(at for at in self.waiting_finals() if (at + 1) * DISPATCH_US < ended_us)

    def revise_from(self, first: int) -> None:
        """Any result from this half hour on may have changed, and so may who must report."""
        for month in self._books.contents.view().dispatch_months:
            if intervals_of(month).stop > first:
                self.revisions.revise_month(month, first)
        for at in sorted(self._clocks.view().waiting):
            if FIVE_MINUTES.interval_of(at) >= first:
                self._open([at])

    def catch_up(self) -> None:
        """With the samples that it has been given, and then with the market's clock."""
        doubtful, self._doubtful = self._doubtful, set()
        for day, slots in sorted(by_day(doubtful).items()):
            self._resolve(day, np.flatnonzero(slots))
        self.move_clock(self.shown_us)

    def take_due(self, revisions: bool) -> DispatchesDue:
        """The intervals that have just closed and, if asked, those that have changed."""
        closed, self._due = self._due, set()
        if revisions:
            closed, self._late = closed | self._late, set()
        due = by_day(closed)
        for day, slots in due.items():
            self._books.contents.edit().dispatch_months.add(month := month_of_day(day))
            self._books[DISPATCH_MONTHS].edit(month).mark(day, slots, True)
            self._changes.months.add(month)
        if revisions:
            self.revisions.take_into(due)
        return due

    def _resolve(self, day: int, slots: Integers) -> None:
        """Open those that have a reading, and unsettle those that have none."""
        page, dispatches = self._days.view(day), (day * DISPATCHES_PER_DAY + slots).tolist()
        span = range(dispatches[0], dispatches[-1] + 1)
        is_read = self._samples.are_sampled(span)[slots - slots[0]]
        for series in map(page.of, _reading_types()):
            is_read |= ~np.isnan(series.take(series.columns, slots)["value"]).all(axis=1)
        self.take_reports(at for at in compress(dispatches, is_read) if not self._is_known(at))
        # Samples come merged already, so those that are late need not wait for the record's end.
        self._close(self._late.intersection(dispatches))
        self._late -= self._due
        live_from = self._clocks.view().live_from  # from there, silent ones have results anyway
        for at in compress(dispatches, ~is_read):
            if self._is_known(at) and (live_from is None or at < live_from):
                self._unsettle(at)

    def _unsettle(self, dispatch: int) -> None:
        self._clocks.edit().waiting.pop(dispatch, None)
        self._due.discard(dispatch)
        self._late.discard(dispatch)
        if self._is_settled(dispatch):
            self.revisions.revise([dispatch])
            day, slot = divmod(dispatch, DISPATCHES_PER_DAY)
            self._books[DISPATCH_MONTHS].edit(_month_of(dispatch)).mark(day, slot, False)
            self._changes.urgent_months.add(_month_of(dispatch))

    def _open(self, dispatches: list[int]) -> None:
        clock = self._clocks.edit()
        for run in runs_of(self._books, dispatches, FIVE_MINUTES):
            names, page = run.roster.facilities, self._days.view(run.day)
            unread = np.ones((len(run.slots), len(names)), dtype=bool)
            for series in map(page.of, _reading_types()):
                unread &= np.isnan(series.take(names, run.slots)["value"])
            counts = np.count_nonzero(unread, axis=1).tolist()
            for at, lacks, count in zip(run.intervals, unread, counts, strict=True):
                waiting = set(compress(names, lacks.tolist())) if count else set()
                waiting -= clock.sampled_after(at) if waiting else set()
                # With no applicable facility yet, registrations may be on their way.
                if waiting or not names:
                    clock.waiting[at] = waiting
                else:
                    clock.waiting.pop(at, None)
                    self._close([at])

    def _close(self, dispatches: Iterable[int]) -> None:
        for at in dispatches:
            self._last_due = max(self._last_due, at) if self._due else at
            self._due.add(at)

    def _believes(self, dispatch: int) -> bool:
        interval = FIVE_MINUTES.interval_of(dispatch)
        return self._books.clock.view().believes(interval, self._received_us)

    def _is_settled(self, dispatch: int) -> bool:
        return self._books[DISPATCH_MONTHS].view(_month_of(dispatch)).has(dispatch)

    def _has_closed(self, dispatch: int) -> bool:
        return dispatch in self._due or dispatch in self._late or self._is_settled(dispatch)

    def _is_known(self, dispatch: int) -> bool:
        return dispatch in self._clocks.view().waiting or self._has_closed(dispatch)


@cache
def _reading_types() -> list[type[DispatchReading]]:
    return [each for each in catalogue.event_types().values() if issubclass(each, DispatchReading)]


def _month_of(dispatch: int) -> int:
    return month_of_day(dispatch // DISPATCHES_PER_DAY)
