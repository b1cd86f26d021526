"""Records a market's readings and registrations, and their withdrawals."""

from collections.abc import Collection, Sequence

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
from worker.model.events import (
    DispatchScada,
    EnergyRequirement,
    Facility,
    IntervalReading,
    ScadaSample,
)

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
            slot = interval % INTERVALS_PER_DAY
            if self._books.losses.note(event, day.withdraw(event, slot, precedence)):
                # An exact withdrawal can bring back a reading that another withdrawal had taken.
                follow = self._gain_reading if day.has(event, slot) else self._lose_reading
                follow(event.facility, interval)
        elif isinstance(event, ScadaSample):
            self.withdraw_sample(event.facility, parse_time_us(event.time), precedence)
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
            for facility in list(readings)[:2]:  # two witnesses are enough
                self.weigh_date(facility, interval)
            taken = list(readings.values())
            losses = day.put_readings(taken, interval % INTERVALS_PER_DAY)
            self._books.losses.note_rows(losses, taken.__getitem__)
            waiting &= self._unread(interval)
        return start + len(readings)

    def take_values(self, run: DispatchColumns) -> list[Stored]:
        """One Trading Day's, as having come together. Gives the half hours that they add up to."""
        names, changed = dispatch_values.store(self._books, run)
        self.revise_dispatches(changed, with_half_hours=run.kind is EnergyRequirement)
        if issubclass(run.kind, DispatchReading):
            self.dispatch.take_reports(changed)
            self.dispatch.hear_of(run.rows["interval"].item(-1))
        if run.kind is not DispatchScada:
            return []
        return list(dispatch_values.stored_half_hours(self._books, run, names))

    def revise_dispatches(self, dispatches: Collection[int], with_half_hours: bool) -> None:
        """Something that bears on these Dispatch Intervals has changed."""
        self.dispatch.revisions.revise(dispatches)
        if with_half_hours:
            for interval in {at // DISPATCHES_PER_INTERVAL for at in dispatches}:
                if self.is_issued(interval):
                    self._revises(interval, changed_mean=False)

    def _take_reading(self, event: IntervalReading) -> None:
        facility, interval = event.facility, parse_interval(event.interval)
        day = self._day_for(facility, interval)
        self.weigh_date(facility, interval)
        if self._books.losses.note(event, day.put_reading(event, interval % INTERVALS_PER_DAY)):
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
            self.revise_dispatches([dispatch], with_half_hours=isinstance(event, EnergyRequirement))
        if not isinstance(event, DispatchReading):
            return
        if not withdrawal:
            self.weigh_date(event.facility, interval)
        # An exact withdrawal can leave a lower version standing, or bring one back.
        is_gone = withdrawal is not None and not dispatch_values.has(self._books, event)
        if changed and is_gone:
            self.dispatch.take_withdrawal(dispatch)
        elif changed:
            self.dispatch.take_report(event.facility, dispatch)
        if not withdrawal:
            self.dispatch.hear_of(dispatch)
        if isinstance(event, DispatchScada):
            self._sum_parts(event.facility, interval, is_gone)
            if not withdrawal:
                self.hear_of_part(dispatch)

    def _sum_parts(self, facility: str, interval: int, is_gone: bool) -> None:
        if is_gone or dispatch_values.has_all_parts(self._books, facility, interval):
            day, slot = divmod(interval, INTERVALS_PER_DAY)
            if dispatch_values.sum_half_hours(self._books, [facility], day, np.array([slot])).any():
                (self._lose_reading if is_gone else self._gain_reading)(facility, interval)

    def _register(self, event: Facility, withdrawal: Precedence | None = None) -> None:
        registry, name = self._books.registry.edit(), event.facility
        named = registry.withdrawn if withdrawal else registry.history
        if name not in named and len(named) >= MAX_FACILITIES:
            raise too_many_facilities("are registered in this market")
        before = set(registry.history.get(name, {}).values())
        outcome = registry.withdraw(event, withdrawal) if withdrawal else registry.register(event)
        if not self._books.losses.note(event, outcome):
            return
        after = set(registry.history.get(name, {}).values())
        if any(each.max_mw is not None for each in before | after):
            self._resized.add(name)
        self.revise_from(first := min(effective_interval(each.from_) for each in before ^ after))
        for interval in list(self._clock.waiting):
            if interval >= first:
                self._open(interval)
