"""Records a market's readings and registrations, and their withdrawals."""

from collections.abc import Sequence

import numpy as np

from worker.engine import dispatch_values
from worker.engine.columns import DispatchColumns
from worker.engine.day_readings import Stored
from worker.engine.limits import MAX_FACILITIES, too_many_facilities
from worker.engine.precedence import Precedence
from worker.engine.sampling import Sampling
from worker.engine.state.registry import effective_interval
from worker.model.calendar import (
    DISPATCHES_PER_INTERVAL,
    INTERVALS_PER_DAY,
    day_of,
    month_of,
    parse_interval,
    parse_time_us,
)
from worker.model.event_bases import DispatchReading, DispatchValue, Event, type_of
from worker.model.events import DispatchScada, Facility, IntervalReading, ScadaSample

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
        elif isinstance(event, DispatchValue):
            self._take_value(event)
        elif isinstance(event, Facility):
            self._register(event)
        else:
            raise NotImplementedError(f"no charge takes `{type_of(event)}` events")

    def withdraw(self, event: Event, precedence: Precedence) -> None:
        """Of the event's key. May raise BadEventError, having changed nothing."""
        if isinstance(event, IntervalReading):
            interval = parse_interval(event.interval)
            day = self._day_for(event.facility, interval)
            if day.withdraw(event, interval % INTERVALS_PER_DAY, precedence):
                self._lose_reading(event.facility, interval)
        elif isinstance(event, ScadaSample):
            self.withdraw_sample(event.facility, parse_time_us(event.time), precedence[0])
        elif isinstance(event, DispatchValue):
            self._take_value(event, precedence)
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

    def take_values(self, run: DispatchColumns) -> list[Stored]:
        """One Trading Day's, as having come together. Gives the half hours that they add up to."""
        names, changed = dispatch_values.store(self._books, run)
        self.dispatch.revisions.revise(changed)
        if issubclass(run.kind, DispatchReading):
            self.dispatch.take_reports(changed)
            self.dispatch.hear_of(run.rows["interval"].item(-1))
        if run.kind is not DispatchScada:
            return []
        return list(dispatch_values.stored_half_hours(self._books, run, names))

    def _take_reading(self, event: IntervalReading) -> None:
        facility, interval = event.facility, parse_interval(event.interval)
        if self._day_for(facility, interval).put_reading(event, interval % INTERVALS_PER_DAY):
            self._gain_reading(facility, interval)
        self.hear_of(interval)

    def _gain_reading(self, facility: str, interval: int) -> None:
        self._note_change(facility, interval)
        if facility in self._clock.waiting.get(interval, ()):
            metered = self._books.registry.view().roster(interval).registered[facility].metered
            day, slot = self._books.days.view(day_of(interval)), interval % INTERVALS_PER_DAY
            counts = day.has_interval_reading(facility, slot, metered)
            if counts and self._clock.report(facility, interval):
                self._close([interval])

    def _lose_reading(self, facility: str, interval: int) -> None:
        self._note_withdrawal(facility, interval)
        if facility in self._books.registry.view().intermittents:
            self._revise_final_means(month_of(interval))

    def _take_value(self, event: DispatchValue, withdrawal: Precedence | None = None) -> None:
        dispatch = event.dispatch
        interval = dispatch // DISPATCHES_PER_INTERVAL
        if isinstance(event, DispatchScada):
            self._day_for(event.facility, interval)
        if changed := dispatch_values.put(self._books, event, withdrawal):
            self.dispatch.revisions.revise([dispatch])
        if not isinstance(event, DispatchReading):
            return
        if changed and withdrawal:
            self.dispatch.take_withdrawal(dispatch)
        elif changed:
            self.dispatch.take_report(event.facility, dispatch)
        if not withdrawal:
            self.dispatch.hear_of(dispatch)
        if isinstance(event, DispatchScada):
            self._sum_parts(event.facility, interval, is_withdrawal=bool(withdrawal))
            if not withdrawal:
                self.hear_of_part(dispatch)

    def _sum_parts(self, facility: str, interval: int, is_withdrawal: bool) -> None:
        if is_withdrawal or dispatch_values.has_all_parts(self._books, facility, interval):
            day, slot = divmod(interval, INTERVALS_PER_DAY)
            if dispatch_values.sum_half_hours(self._books, [facility], day, np.array([slot])).any():
                (self._lose_reading if is_withdrawal else self._gain_reading)(facility, interval)

    def _register(self, event: Facility, withdrawal: Precedence | None = None) -> None:
        registry, name = self._books.registry.edit(), event.facility
        named = registry.withdrawn if withdrawal else registry.history
        if name not in named and len(named) >= MAX_FACILITIES:
            raise too_many_facilities("are registered in this market")
        guesses, before = registry.guesses(name), list(registry.history.get(name, {}).values())
        if withdrawal:
            changed, guesses = registry.withdraw(event, withdrawal), registry.guesses(name)
        else:
            changed = registry.register(event)
        if not changed:
            return
        if any(each.max_mw for each in (event, *before, *guesses)):
            self._resized.add(name)
        moved = [event] if event.assumed else [event, *guesses]
        self.revise_from(first := min(effective_interval(each.from_) for each in moved))
        for interval in list(self._clock.waiting):
            if interval >= first:
                self._open(interval)
