"""Which facilities are registered, to whom, and when."""

import math
from bisect import bisect_right
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from itertools import compress, groupby, repeat

import numpy as np
import orjson
from msgspec.structs import replace

from worker.engine.precedence import Precedence, precedence_of, supersedes
from worker.engine.state.day import Day
from worker.engine.state.pages import Page
from worker.model.calendar import (
    INTERVALS_PER_DAY,
    first_interval_from,
    intervals_of,
    parse_time_us,
)
from worker.model.events import Facility
from worker.rules.appendix_2.applicable_facilities import applicable_facilities
from worker.rules.appendix_2.readings import Measurements, Readings, choose_readings
from worker.rules.arrays import Flags, Integers
from worker.rules.data_quality import NO_LIMIT, limit_milliwatts, within_limits

_CACHED_ROSTERS = 64


class Roster:
    """The fleet over a run of intervals in which no registration changes."""

    def __init__(self, registered: Iterable[Facility]) -> None:
        self.registered = {facility.facility: facility for facility in registered}
        applicable = applicable_facilities(self.registered.values())
        self._limits_milliwatts = {
            name: limit_milliwatts(each.max_mw)
            for name, each in self.registered.items()
            if each.max_mw is not None
        }
        # From here on, one entry for each applicable facility.
        self.facilities = [facility.facility for facility in applicable]
        self.owners = [facility.participant for facility in applicable]
        self.metered = np.array([facility.metered for facility in applicable], dtype=bool)
        self.intermittent = np.array([f.class_ == "intermittent" for f in applicable], dtype=bool)
        self.intermittent_columns = np.flatnonzero(self.intermittent)
        self.intermittents = list(compress(self.facilities, self.intermittent))
        self.participants = sorted(set(self.owners))
        number = {participant: index for index, participant in enumerate(self.participants)}
        self.owner_index = np.array([number[owner] for owner in self.owners], dtype=np.int64)
        self.fingerprint = orjson.dumps([self.facilities, self.owners])

    def limit_milliwatts(self, facility: str) -> int:
        return self._limits_milliwatts.get(facility, NO_LIMIT)

    def limits_milliwatts(self, facilities: Iterable[str]) -> Integers:
        return np.fromiter(map(self._limits_milliwatts.get, facilities, repeat(NO_LIMIT)), np.int64)

    def are_metered(self, facilities: Iterable[str]) -> Flags:
        """One that is not registered is taken to be."""
        events = map(self.registered.get, facilities)
        return np.array([each is None or each.metered for each in events], dtype=bool)

    def measured(self, day: Day, facilities: Collection[str], slots: Sequence[int]) -> Measurements:
        """As `Day.measurements`, less those that `max_mw` leaves out."""
        measured = day.measurements(facilities, slots)
        if not self._limits_milliwatts:
            return measured
        return within_limits(measured, self.limits_milliwatts(facilities))

    def readings(self, day: Day, facilities: Collection[str], slots: Sequence[int]) -> Readings:
        return choose_readings(self.measured(day, facilities, slots), self.are_metered(facilities))


class Registry(Page):
    """Every `facility` event in force: by facility, then by the time of `from`."""

    history: dict[str, dict[int, Facility]] = {}
    generation: int = 0
    withdrawn: dict[str, dict[int, Precedence]] = {}
    replaced_guesses: dict[str, dict[int, Facility]] = {}

    def register(self, event: Facility) -> bool:
        """Record the event, and say whether that changed anything.

        The guesses that it replaces are kept, and come back if it is withdrawn.
        """
        name, from_us = event.facility, parse_time_us(event.from_)
        withdrawn = self.withdrawn.get(name, {}).get(from_us)
        if withdrawn and not supersedes(*precedence_of(event), *withdrawn):
            return False
        history = self.history.setdefault(name, {})
        if event.assumed and not self._is_guess(history):
            _put(self.replaced_guesses.setdefault(name, {}), event)
            return False
        if not event.assumed and self._is_guess(history):
            if history:
                self.replaced_guesses[name] = dict(history)
            history.clear()
        return _put(history, event) and self._note_change()

    def withdraw(self, event: Facility, precedence: Precedence) -> bool:
        """Let go of the facility's event from that time, and say whether there was one."""
        name, from_us = event.facility, parse_time_us(event.from_)
        kept = self.history.get(name, {}).get(from_us)
        rivals = (kept and precedence_of(kept), self.withdrawn.get(name, {}).get(from_us))
        if not all(supersedes(*precedence, *each) for each in rivals if each):
            return False
        self.withdrawn.setdefault(name, {})[from_us] = precedence
        self.replaced_guesses.get(name, {}).pop(from_us, None)
        if kept is None:
            return False
        del self.history[name][from_us]
        self.history[name] = self.history[name] or self.replaced_guesses.pop(name, {})
        if not self.history[name]:
            del self.history[name]
        return self._note_change()

    def first_interval(self, facility: str) -> int | None:
        """That of its first registration. None if it has none but guesses."""
        history = self.history.get(facility, {})
        return None if self._is_guess(history) else first_interval_from(min(history))

    def guesses(self, facility: str) -> list[Facility]:
        return [event for event in self.history.get(facility, {}).values() if event.assumed]

    def roster(self, interval: int) -> Roster:
        era = bisect_right(self._changes, interval)
        if era not in self._rosters:
            if len(self._rosters) >= _CACHED_ROSTERS:
                self._rosters.clear()
            in_force = (_in_force(history, interval) for history in self.history.values())
            self._rosters[era] = Roster(filter(None, in_force))
        return self._rosters[era]

    def next_change(self, interval: int) -> float:
        """The first later interval that may have another roster."""
        era = bisect_right(self._changes, interval)
        return self._changes[era] if era < len(self._changes) else math.inf

    def intermittents_registered(self, month: int) -> Flags:
        """Shaped (the month's days, slots, `intermittents`)."""
        if month not in self._last_month_asked:
            runs = [
                np.tile(
                    [name in roster.registered for name in self.intermittents], (len([*run]), 1)
                )
                for roster, run in groupby(intervals_of(month), self.roster)
            ]
            shape = (-1, INTERVALS_PER_DAY, len(self.intermittents))
            self._last_month_asked.clear()
            self._last_month_asked[month] = np.concatenate(runs).reshape(shape)
        return self._last_month_asked[month]

    @cached_property
    def intermittents(self) -> dict[str, int]:
        """Facilities that are ever intermittent and so need monthly means, each with a number."""
        names = {event.facility for event in self._events() if event.class_ == "intermittent"}
        return {name: index for index, name in enumerate(sorted(names))}

    @cached_property
    def _changes(self) -> list[int]:
        times = {time for event in self._events() for time in (event.from_, event.to) if time}
        return sorted({effective_interval(time) for time in times})

    @cached_property
    def _rosters(self) -> dict[int, Roster]:
        return {}

    @cached_property
    def _last_month_asked(self) -> dict[int, Flags]:
        return {}

    def _note_change(self) -> bool:
        self.generation += 1
        self.forget_caches()
        return True

    @staticmethod
    def _is_guess(history: dict[int, Facility]) -> bool:
        return all(event.assumed for event in history.values())

    def _events(self) -> Iterable[Facility]:
        return (event for history in self.history.values() for event in history.values())


def effective_interval(time: str) -> int:
    """The first interval that a `from` or `to` bears on."""
    return first_interval_from(parse_time_us(time))


def _put(history: dict[int, Facility], event: Facility) -> bool:
    """Whether that changed any more than its precedence."""
    kept = history.get(from_us := parse_time_us(event.from_))
    if kept and not supersedes(*precedence_of(event), *precedence_of(kept)):
        return False
    history[from_us] = event
    return not kept or replace(kept, as_at=event.as_at, version=event.version) != event


def _in_force(history: dict[int, Facility], interval: int) -> Facility | None:
    begun = [from_us for from_us in history if first_interval_from(from_us) <= interval]
    if not begun:
        return None
    event = history[max(begun)]
    return None if event.to and effective_interval(event.to) <= interval else event
