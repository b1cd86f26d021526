"""Records a market's readings, samples and registrations."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence

from worker.engine.batch import Timing
from worker.engine.changes import Due
from worker.engine.closing import Closing
from worker.engine.formats import Capability
from worker.engine.state.day import Day, to_flag
from worker.engine.state.market_state import MarketState
from worker.engine.state.registry import effective_interval
from worker.engine.stretches import Stretch
from worker.model.bad_event import BadEventError
from worker.model.calendar import (
    INTERVAL_US,
    INTERVALS_PER_DAY,
    day_of,
    format_time,
    parse_interval,
    parse_month,
)
from worker.model.event_bases import Event
from worker.model.events import Facility, IntervalReading, MonthClose
from worker.rules.appendix_2.energy import to_milliwatts

MAX_FACILITIES = 10_000
_FEW_READINGS = 12  # are quicker one by one


class Market(Closing):
    """Lives for one record."""

    def __init__(self, books: MarketState, timing: Timing, received_us: int | None = None) -> None:
        super().__init__(books, timing, received_us)
        self._unsummed: dict[int, set[str]] = defaultdict(set)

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
            self._clock.lets_pass(earliest_us, latest_us, self._received_us, self.timing)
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

    def take_due(self, revisions: bool, looking_back: Callable[[set[int]], set[int]]) -> Due:
        self._sum_samples()
        return super().take_due(revisions, looking_back)

    def drop_old_samples(self) -> None:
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
                if interval >= first or not self._books.has(Capability.DATED_REOPENING):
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
