"""How events change one market: what is recorded, what closes and what must be revised."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

from worker.charges.runway.issuer import issue_runways
from worker.charges.runway.quality import finals_that_look_back_at
from worker.engine.batch import AS_AT_FORMAT, Timing
from worker.engine.changes import Changes
from worker.engine.stale import Stale
from worker.engine.state.day import Day, to_flag
from worker.engine.state.market_state import MarketState
from worker.engine.state.registry import effective_interval
from worker.engine.stretches import Stretch
from worker.model.bad_event import BadEventError
from worker.model.calendar import (
    INTERVAL_US,
    INTERVALS_PER_DAY,
    day_of,
    days_of,
    format_time,
    intervals_of,
    month_of,
    parse_interval,
    parse_month,
)
from worker.model.event_bases import Event
from worker.model.events import Facility, IntervalReading, MonthClose
from worker.model.results import Runway
from worker.rules.appendix_2.energy import to_milliwatts

MAX_FACILITIES = 10_000
_FEW_READINGS = 12  # are quicker one by one


class Market:
    """Lives for one record. What must outlast the record is in `books` after `finish`.

    Results are computed late and together, which is much faster. Intervals that have just
    closed are issued before any event that could change them, so no one can tell.
    """

    def __init__(self, books: MarketState, timing: Timing, received_us: int | None = None) -> None:
        self.changes = Changes()
        self.stale = Stale()
        self.issue_at: float = math.inf  # once this interval has closed, results cannot wait
        self._books = books
        self._timing = timing
        self._received_us = received_us
        self._clock = books.clock.edit()
        self._due: set[int] = set()  # just closed, and not yet issued
        self._last_due = 0
        self._unsummed: dict[int, set[str]] = defaultdict(set)

    @property
    def has_revisions(self) -> bool:
        return bool(self.stale)

    def must_issue_before(self, interval: int | None) -> bool:
        """Whether an event for `interval` (None: for many) could change what has just closed."""
        return bool(self._due) and (
            interval is None or interval <= self._last_due or self._last_due >= self.issue_at
        )

    def take(self, event: Event) -> None:
        """Take any event but a sample. May raise BadEventError, having changed nothing."""
        if isinstance(event, IntervalReading):
            self._take_reading(event)
        elif isinstance(event, Facility):
            self._register(event)
        elif isinstance(event, MonthClose):
            self.close_month(parse_month(event.month))
        else:
            self._books.hold(event)

    def take_sample(self, facility: str, time_us: int, mw: float, flag: bool | None) -> None:
        """May raise BadEventError, having changed nothing."""
        if time_us < self._clock.oldest_sample_us:
            raise BadEventError(
                "late_sample",
                f"`time` is before the sample horizon, {format_time(self._clock.oldest_sample_us)}"
                ": send a `scada` event for the interval instead",
            )
        interval, offset_us = divmod(time_us, INTERVAL_US)
        if facility not in self._unsummed.get(interval, ()):
            self._day_for(facility, interval)
            self._books.contents.edit().sampled.add(interval)
            self._unsummed[interval].add(facility)
        self._books.samples.edit(interval).add(
            facility, offset_us, to_milliwatts(mw), to_flag(flag)
        )
        self._note_change(facility, interval)
        self._close(self._clock.report_sample(facility, interval))
        self._hear(time_us, interval)

    def take_stretch(self, stretch: Stretch) -> bool:
        """As `take_sample` on each, if none can be refused or open or close an interval."""
        earliest_us, latest_us, series = stretch
        if not (
            self._clock.lets_pass(earliest_us, latest_us, self._received_us, self._timing)
            and all(self._is_routine(*each) for each in series.items())
        ):
            return False
        for interval, by_facility in series.items():
            self._books.contents.edit().sampled.add(interval)
            self._unsummed[interval].update(by_facility)
            samples = self._books.samples.edit(interval)
            for facility, triples in by_facility.items():
                samples.extend(facility, triples)
                self._note_change(facility, interval)
        self._hear(latest_us, latest_us // INTERVAL_US)
        return True

    def take_further(self, last: IntervalReading, events: Sequence[object], start: int) -> int:
        """After `last`, take the readings from `start` on that merely fill in its open interval.

        Gives the index of the first event that it leaves.
        """
        interval = parse_interval(last.interval)
        day, waiting = self._books.days.edit(day_of(interval)), self._clock.waiting.get(interval)
        if not waiting or last.facility not in day.columns or self.must_issue_before(interval):
            return start
        readings: dict[str, IntervalReading] = {}
        kind, written, known = type(last), last.interval, day.columns
        for index in range(start, len(events)):
            event = events[index]
            if not (isinstance(event, kind) and event.interval == written):
                break
            if event.facility in readings or event.facility not in known:
                break
            readings[event.facility] = event
        if len(readings) < _FEW_READINGS:
            return start
        unheard = waiting - readings.keys()
        while not unheard:  # leave the one that may close the interval
            unheard = waiting & {readings.popitem()[0]}
        if readings:
            day.put_readings(list(readings.values()), interval % INTERVALS_PER_DAY)
            waiting &= self._unread(interval)
        return start + len(readings)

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

    def hear_of(self, interval: int) -> None:
        """A reading for the interval has come, which shows the time to be its end."""
        self._hear((interval + 1) * INTERVAL_US, interval)

    def move_clock(self, time_us: int) -> None:
        if self._clock.is_moved_by(time_us, self._timing):
            overdue, passed = self._clock.move_to(time_us, self._timing)
            self._close(overdue)
            registry = self._books.registry.view()
            silent = (interval for interval in passed if not self._has_closed(interval))
            self._close([interval for interval in silent if registry.roster(interval).facilities])

    def close_open_intervals(self) -> None:
        self._close(self._clock.waiting)
        self._clock.waiting.clear()

    def close_month(self, month: int) -> None:
        if not self._books.ledgers.view(month).closed:
            self._books.ledgers.edit(month).closed = True
            self.stale.months.add(month)
            self.changes.days.update(days_of(month))
            self.changes.months.add(month)
            for interval in [at for at in self._clock.waiting if at in intervals_of(month)]:
                del self._clock.waiting[interval]
                self.stale.intervals.add(interval)

    def revise_from(self, first: int) -> None:
        """Any result from this interval on may have changed."""
        self.stale.add_from(first)
        self.changes.note_from(day_of(first))

    def is_issued(self, interval: int) -> bool:
        return interval in self._books.ledgers.view(month_of(interval)).runway

    def reload(self) -> None:
        """Call after anything that may have let pages leave memory."""
        self._clock = self._books.clock.edit()

    def issue(self, revisions: bool) -> Iterator[Runway | None]:
        """Results of the intervals that have just closed and, if asked, of those changed."""
        self._sum_samples()
        intervals, self._due = self._due, set()
        if revisions:  # a first result never waits in the backlog
            intervals.update(at for at in self.stale.intervals if not self.is_issued(at))
        self.changes.closed |= intervals
        self.stale.intervals |= finals_that_look_back_at(
            self._books, intervals | self.stale.intervals if revisions else intervals
        )
        stale = self.stale.take(self._books) - intervals if revisions else set()
        self.changes.months.update(map(month_of, intervals | stale))
        if self._books.rules.has_options:
            self.changes.reread |= intervals | stale
        if stale:
            backlog = self._books.runway_backlog.edit()
            intervals |= backlog.admit(stale, self._timing.restatement_days)
        self.changes.costs |= intervals
        yield from issue_runways(self._books, intervals)
        self.reload()

    def finish(self) -> Iterator[Runway | None]:
        yield from self.issue(revisions=True)
        kept = self._books.contents.view().sampled
        for interval in [at for at in kept if at < self._clock.oldest_sample_us // INTERVAL_US]:
            self._books.contents.edit().sampled.remove(interval)
            self._books.samples.drop(interval)

    def _take_reading(self, event: IntervalReading) -> None:
        facility, interval = event.facility, parse_interval(event.interval)
        day = self._day_for(facility, interval)
        slot = interval % INTERVALS_PER_DAY
        if day.put_reading(event, slot):
            self._note_change(facility, interval)
            if facility in self._clock.waiting.get(interval, ()):
                metered = self._books.registry.view().roster(interval).registered[facility].metered
                counts = day.has_interval_reading(facility, slot, metered)
                if counts and self._clock.report(facility, interval):
                    self._close([interval])
        self.hear_of(interval)

    def _is_routine(self, interval: int, facilities: Collection[str]) -> bool:
        """Whether the interval is open or being revised, and each facility has sampled it."""
        known = self._books.days.view(day_of(interval)).columns
        return (
            (interval in self._clock.waiting or interval in self.stale.intervals)
            and not self.must_issue_before(interval)
            and all(
                f in known and self._clock.has_sample_after(f, interval - 1) for f in facilities
            )
        )

    def _register(self, event: Facility) -> None:
        registry = self._books.registry.edit()
        if event.facility not in registry.history and len(registry.history) >= MAX_FACILITIES:
            raise too_many_facilities("are registered in this market")
        dropped = [] if event.assumed else registry.guesses(event.facility)
        if registry.register(event):
            first = min(effective_interval(each.from_) for each in (event, *dropped))
            self.revise_from(first)
            for interval in list(self._clock.waiting):
                if interval >= first or self._books.record_format < AS_AT_FORMAT:
                    self._open(interval)

    def _day_for(self, facility: str, interval: int) -> Day:
        day = self._books.days.edit(day_of(interval))
        if facility not in day.columns:
            full = len(day.columns) >= MAX_FACILITIES
            if full and facility not in self._books.registry.view().history:
                raise too_many_facilities(
                    "have readings in this Trading Day, and it is not registered"
                )
            day.add_column(facility)
        return day

    def _note_change(self, facility: str, interval: int) -> None:
        if interval not in self._clock.waiting and not self._revises(
            interval, facility in self._books.registry.view().intermittents
        ):
            self._open(interval)

    def _revises(self, interval: int, changed_mean: bool) -> bool:
        """Call for a revision after a change, unless the interval has yet to open."""
        month = month_of(interval)
        final = self._books.ledgers.view(month).closed
        if not (final or interval < self._clock.overdue_before or self._has_closed(interval)):
            return False
        self.stale.intervals.add(interval)
        self.changes.days.add(day_of(interval))
        if final and changed_mean:
            self.stale.months.add(month)  # the mean is in every interval of the month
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

    def _has_closed(self, interval: int) -> bool:
        return self.is_issued(interval) or interval in self._due or interval in self.stale.intervals

    def _hear(self, time_us: int, interval: int) -> None:
        self.move_clock(self._clock.hear(time_us, interval, self._received_us, self._timing))

    def _sum_samples(self) -> None:
        for interval, facilities in self._unsummed.items():
            samples = self._books.samples.edit(interval)
            day = self._books.days.edit(day_of(interval))
            for facility in facilities:
                day.put_samples(
                    facility, interval % INTERVALS_PER_DAY, *samples.summarise(facility)
                )
        self._unsummed.clear()


def too_many_facilities(which: str) -> BadEventError:
    return BadEventError(
        "too_many_facilities", f"`facility` is new, but {MAX_FACILITIES:,} others {which}"
    )
