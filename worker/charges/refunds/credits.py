"""Each facility's Capacity Credits and their price, over time."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from worker.engine.precedence import Precedence, supersedes
from worker.engine.state.pages import Page
from worker.model.calendar import (
    BEFORE_ANY_DAY,
    INTERVALS_PER_DAY,
    a_year_after,
    first_interval_from,
    intervals_of,
)
from worker.rules.appendix_2.energy import MILLIWATTS_PER_MW
from worker.rules.arrays import Flags, Floats, Integers

_ALWAYS = BEFORE_ANY_DAY * INTERVALS_PER_DAY
_KEYS_PER_HOLDER = 2**32  # more than there are intervals up to the year 9999


class Holding(NamedTuple):
    credits_milliwatts: int
    monthly_price: float


class Holdings(NamedTuple):
    in_force: Flags
    credits_milliwatts: Integers
    monthly_price: Floats


class Stated(NamedTuple):
    """The event of one type for a facility and time. It has no holding once withdrawn."""

    precedence: Precedence
    holding: Holding | None


class Credits(Page):
    """Every holding in force: by facility, then by the time of `from`."""

    history: dict[str, dict[int, Holding]] = {}
    # The events behind those: by the same keys, and then by type in order of arrival.
    stated: dict[str, dict[int, dict[str, Stated]]] = {}

    def state(self, facility: str, from_us: int, event_type: str, new: Stated) -> bool:
        """Record an event or its withdrawal, and say whether the holding in force has changed.

        A holder stays one, even with no credits.
        """
        kept = self.history.get(facility, {}).get(from_us)
        by_type = self.stated.setdefault(facility, {}).setdefault(from_us, {})
        if event_type in by_type and not supersedes(*new.precedence, *by_type[event_type][0]):
            return False
        by_type.pop(event_type, None)
        by_type[event_type] = new
        standing = None
        for each in (each for each in by_type.values() if each.holding):
            if not standing or supersedes(*each.precedence, *standing.precedence):
                standing = each
        if standing and standing.holding:
            self.history.setdefault(facility, {})[from_us] = standing.holding
        elif kept:
            del self.history[facility][from_us]
        if (standing and standing.holding) == kept:
            return False
        self.forget_caches()
        return True

    @cached_property
    def schedule(self) -> "Schedule":
        return Schedule(self.history)


class Schedule:
    """The holdings as steps. In its arrays, a row is an interval and a column is a holder."""

    def __init__(self, history: dict[str, dict[int, Holding]]) -> None:
        self.holders = sorted(history)
        steps = [
            (column, start, holding)
            for column, name in enumerate(self.holders)
            for start, holding in _steps(history[name])
        ]
        columns, starts, holdings = zip(*steps, strict=True)
        self._start: Integers = np.array(starts)
        self._keys = np.array(columns) * _KEYS_PER_HOLDER + self._start
        self._bases = np.arange(len(self.holders)) * _KEYS_PER_HOLDER
        self._milliwatts: Integers = np.array([each.credits_milliwatts for each in holdings])
        self._price: Floats = np.array([each.monthly_price for each in holdings])
        # This may wrap around, which leaves a difference within one column exact.
        self._sum_before = np.cumsum([0, *(self._milliwatts[:-1] * np.diff(self._start))])
        self._payments: dict[range, Floats] = {}
        self._stale_from: Integers = np.array([*map(a_year_after, starts)])
        firsts = (min(history[name], default=None) for name in self.holders)
        self.first_interval: Integers = np.array(
            [_KEYS_PER_HOLDER if each is None else first_interval_from(each) for each in firsts]
        )

    def at(self, intervals: Integers) -> Holdings:
        step = self._step(intervals)
        return Holdings(self._start[step] != _ALWAYS, self._milliwatts[step], self._price[step])

    def are_stale(self, intervals: Integers) -> Flags:
        """Whether there are credits whose price is over a year old."""
        step = self._step(intervals)
        stale: Flags = (intervals[:, None] >= self._stale_from[step]) & (self._milliwatts[step] > 0)
        return stale

    def running_milliwatts(self, intervals: Integers) -> Integers:
        """Credits summed up to and including each interval. Only differences have meaning."""
        step = self._step(intervals)
        within = intervals[:, None] - self._start[step] + 1
        running: Integers = self._sum_before[step] + self._milliwatts[step] * within
        return running

    def payments(self, months: range) -> Floats:
        """Dollars for each holder's credits: each interval earns the monthly price / TITM."""
        if months not in self._payments:
            ends = np.append(self._start[1:], _ALWAYS)
            ends[ends == _ALWAYS] = _KEYS_PER_HOLDER  # a holder's last step has no end
            months_held = np.zeros(len(ends))
            for month in map(intervals_of, months):
                held = np.minimum(ends, month.stop) - np.maximum(self._start, month.start)
                months_held += np.maximum(held, 0) / len(month)
            dollars = months_held * self._milliwatts / MILLIWATTS_PER_MW * self._price
            by_holder = np.split(dollars, np.flatnonzero(self._start == _ALWAYS)[1:])
            self._payments[months] = np.array([math.fsum(each) for each in by_holder])
        return self._payments[months]

    def _step(self, intervals: Integers) -> Integers:
        after: Integers = self._keys.searchsorted(intervals[:, None] + self._bases, side="right")
        return after - 1


def _steps(history: dict[int, Holding]) -> list[tuple[int, Holding]]:
    dated = ((first_interval_from(from_us), held) for from_us, held in sorted(history.items()))
    return [(_ALWAYS, Holding(0, 0.0)), *dated]
