"""The registry says which facilities are registered, to whom, and when.

It has every `facility` event in force. A roster is the fleet that those give for one interval.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable
from functools import cached_property
from itertools import compress, groupby, repeat

import numpy as np
from msgspec.structs import replace

from worker.model.calendar import (
    INTERVALS_PER_DAY,
    first_interval_from,
    intervals_of,
    parse_time_us,
)
from worker.model.events.core import Facility
from worker.rules.appendix_2.applicable_facilities import applicable_facilities
from worker.rules.arrays import Flags, Integers
from worker.rules.data_quality import limit_milliwatts
from worker.rules.parameters import IMPLAUSIBLE_MW
from worker.state.outranked import Claims, Outcome
from worker.state.pages import Page
from worker.state.precedence import Precedence, precedence_of

_CACHED_ROSTERS = 64


class Roster:
    """The fleet over a run of intervals in which no registration changes."""

    def __init__(self, registered: Iterable[Facility], also: Iterable[str] = ()) -> None:
        """`also` names facilities that are applicable, though their class alone does not say so."""
        self.registered = {facility.facility: facility for facility in registered}
        self.is_of_aemos_list = any(each.undated for each in self.registered.values())
        applicable = applicable_facilities(self.registered.values())
        applicable += map(self.registered.__getitem__, also)
        applicable.sort(key=lambda each: each.facility)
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

    def are_metered(self, facilities: Iterable[str]) -> Flags:
        """One that is not registered is taken to be."""
        events = map(self.registered.get, facilities)
        return np.array([each is None or each.metered for each in events], dtype=bool)


class LimitedRoster(Roster):
    """A roster with the limit beyond which each facility's readings are left out."""

    def __init__(
        self, registered: Iterable[Facility], implausible_mw: float, also: Iterable[str] = ()
    ) -> None:
        super().__init__(registered, also)
        self._implausible_mw = implausible_mw
        self._unsized_milliwatts = limit_milliwatts(None, implausible_mw)
        self._limits_milliwatts = {
            name: limit_milliwatts(each.max_mw, implausible_mw)
            for name, each in self.registered.items()
        }

    def with_applicable(self, names: Iterable[str]) -> "LimitedRoster":
        """The same fleet, in which those facilities are applicable too."""
        return LimitedRoster(self.registered.values(), self._implausible_mw, names)

    def limit_milliwatts(self, facility: str) -> int:
        return self._limits_milliwatts.get(facility, self._unsized_milliwatts)

    def limits_milliwatts(self, facilities: Iterable[str]) -> Integers:
        limits = map(self._limits_milliwatts.get, facilities, repeat(self._unsized_milliwatts))
        return np.fromiter(limits, np.int64)


class Registry(Page):
    """Every `facility` event in force: by facility, then by the time of `from`."""

    history: dict[str, dict[int, Facility]] = {}
    generation: int = 0
    withdrawn: set[str] = set()  # the facilities that have had a withdrawal
    # The events behind `history`: by facility, then by the time of `from`. Guesses are kept apart,
    # and are in force only while a facility has nothing else.
    stated: dict[str, Claims[int, Facility]] = {}
    guessed: dict[str, Claims[int, Facility]] = {}

    def put(self, event: Facility, withdrawal: Precedence | None = None) -> Outcome:
        """Take the event, or else its withdrawal, which also takes away a guess."""
        if withdrawal:
            self.withdrawn.add(event.facility)
            _put(self.guessed, event, withdrawal, None)
            outcome = _put(self.stated, event, withdrawal, None)
        else:
            by_facility = self.guessed if event.assumed else self.stated
            outcome = _put(by_facility, event, precedence_of(event), _terms(event))
        return Outcome(self._follow_claims(event.facility), outcome.loss)

    def first_interval(self, facility: str) -> int | None:
        """The interval of a facility's first registration. None if it has only guesses."""
        history = self.history.get(facility, {})
        return None if self._is_guess(history) else first_interval_from(min(history))

    def owners(self) -> dict[str, set[str]]:
        """By facility, each participant that has ever had it."""
        return {
            facility: {event.participant for event in history.values()}
            for facility, history in self.history.items()
        }

    def participants(self) -> set[str]:
        """The participants that have ever had a facility."""
        return {event.participant for event in self._events()}

    def guesses(self, facility: str) -> list[Facility]:
        return [event for event in self.history.get(facility, {}).values() if event.assumed]

    def roster(self, interval: int) -> Roster:
        """Who is registered. `MarketState.roster` gives one that can be used for readings."""
        return self.limited_roster(interval, IMPLAUSIBLE_MW.initial)

    def limited_roster(self, interval: int, implausible_mw: float) -> LimitedRoster:
        key = bisect_right(self._changes, interval), implausible_mw
        if key not in self._rosters:
            if len(self._rosters) >= _CACHED_ROSTERS:
                self._rosters.clear()
            in_force = (_in_force(history, interval) for history in self.history.values())
            self._rosters[key] = LimitedRoster(filter(None, in_force), implausible_mw)
        return self._rosters[key]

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
    def _rosters(self) -> dict[tuple[int, float], LimitedRoster]:
        return {}

    @cached_property
    def _last_month_asked(self) -> dict[int, Flags]:
        return {}

    def _follow_claims(self, facility: str) -> bool:
        """Bring the facility's history up to date, and say whether it has changed."""
        history = _standing(self.stated.get(facility)) or _standing(self.guessed.get(facility))
        if history == self.history.get(facility, {}):
            return False
        if history:
            self.history[facility] = history
        else:
            del self.history[facility]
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


def _put(
    by_facility: dict[str, Claims[int, Facility]],
    event: Facility,
    precedence: Precedence,
    terms: Facility | None,
) -> Outcome:
    claims = by_facility.setdefault(event.facility, Claims())
    return claims.put(parse_time_us(event.from_), precedence, terms)


def _terms(event: Facility) -> Facility:
    """The event less its precedence, since a newer one with the same terms changes nothing."""
    return replace(event, version=0, as_at=None)


def _standing(claims: Claims[int, Facility] | None) -> dict[int, Facility]:
    standing = claims.standing if claims else {}
    return {from_us: each.value for from_us, each in standing.items() if each.value}


def _in_force(history: dict[int, Facility], interval: int) -> Facility | None:
    begun = [from_us for from_us in history if first_interval_from(from_us) <= interval]
    if not begun:
        return None
    event = history[max(begun)]
    return None if event.to and effective_interval(event.to) <= interval else event
