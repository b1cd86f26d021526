"""Records a market's readings and registrations, and their withdrawals."""

from collections.abc import Sequence

from worker.engine.formats import Capability
from worker.engine.limits import MAX_FACILITIES, too_many_facilities
from worker.engine.precedence import Precedence
from worker.engine.sampling import Sampling
from worker.engine.state.registry import effective_interval
from worker.model.calendar import (
    INTERVALS_PER_DAY,
    day_of,
    month_of,
    parse_interval,
    parse_month,
    parse_time_us,
)
from worker.model.event_bases import Event
from worker.model.events import Facility, IntervalReading, MonthClose, ScadaSample

_FEW_READINGS = 12  # are quicker one by one


class Market(Sampling):
    """Lives for one record."""

    def take(self, event: Event) -> None:
        """May raise BadEventError, having changed nothing."""
        if isinstance(event, IntervalReading):
            self._take_reading(event)
        elif isinstance(event, ScadaSample):
            time_us = parse_time_us(event.time)
            self.take_sample(event.facility, time_us, event.mw, event.synchronised, event.version)
        elif isinstance(event, Facility):
            self._register(event)
        elif isinstance(event, MonthClose):
            self.close_month(parse_month(event.month))
        else:
            self._books.hold(event)

    def withdraw(self, event: Event, precedence: Precedence) -> None:
        """Of the event's key. May raise BadEventError, having changed nothing."""
        if isinstance(event, IntervalReading):
            interval = parse_interval(event.interval)
            day = self._day_for(event.facility, interval)
            if day.withdraw(event, interval % INTERVALS_PER_DAY, precedence):
                self._note_withdrawal(event.facility, interval)
                if event.facility in self._books.registry.view().intermittents:
                    self._revise_final_means(month_of(interval))
        elif isinstance(event, ScadaSample):
            self.withdraw_sample(event.facility, parse_time_us(event.time), precedence[0])
        elif isinstance(event, Facility):
            self._register(event, precedence)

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

    def _register(self, event: Facility, withdrawal: Precedence | None = None) -> None:
        registry, name = self._books.registry.edit(), event.facility
        named = registry.withdrawn if withdrawal else registry.history
        if name not in named and len(named) >= MAX_FACILITIES:
            raise too_many_facilities("are registered in this market")
        guesses, before = registry.guesses(name), list(registry.history.get(name, {}).values())
        if withdrawal:
            changed, guesses = registry.withdraw(event, withdrawal), registry.guesses(name)
        else:
            changed = registry.register(event, self._books.has(Capability.WITHDRAWALS))
        if not changed:
            return
        if any(each.max_mw for each in (event, *before, *guesses)):
            self._resized.add(name)
        moved = [event] if event.assumed else [event, *guesses]
        self.revise_from(first := min(effective_interval(each.from_) for each in moved))
        for interval in list(self._clock.waiting):
            if interval >= first or not self._books.has(Capability.DATED_REOPENING):
                self._open(interval)
