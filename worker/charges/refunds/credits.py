"""A holding is a facility's Capacity Credits and their price, from one time until the next."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from worker.model.calendar import (
    BEFORE_ANY_DAY,
    INTERVALS_PER_DAY,
    a_year_after,
    first_interval_from,
    intervals_in,
    intervals_of,
)
from worker.rules.appendix_2.energy import MILLIWATTS_PER_MW
from worker.rules.arrays import Flags, Floats, Integers
from worker.state.outranked import Claim, Claims, Outcome
from worker.state.pages import Page
from worker.state.precedence import Precedence

_ALWAYS = BEFORE_ANY_DAY * INTERVALS_PER_DAY
_KEYS_PER_HOLDER = 2**32  # more than there are intervals up to the year 9999
# A year's refunds and their cap both scale with the price, so any will do to tell who has reached
# the cap. No dollars that rest on it are published.
_STAND_IN_PRICE = 1.0


class Holding(NamedTuple):
    credits_milliwatts: int
    monthly_price: float | None
    is_of_whole_table: bool = False


class Holdings(NamedTuple):
    in_force: Flags
    credits_milliwatts: Integers
    monthly_price: Floats  # _STAND_IN_PRICE where there is none
    is_unpriced: Flags  # it has credits, and no price for them
    is_of_whole_table: Flags


class Credits(Page):
    """Every holding in force: by facility, then by the time of `from`."""

    history: dict[str, dict[int, Holding]] = {}
    # The events behind those: by the same keys, and then by type, since two types give a holding.
    stated: dict[str, dict[int, Claims[str, Holding]]] = {}

    def contest(
        self,
        facility: str,
        from_us: int,
        event_type: str,
        precedence: Precedence,
        holding: Holding | None,
    ) -> Outcome:
        """Record an event's holding, or None for its withdrawal.

        A holder stays one, even with no credits.
        """
        kept = self.history.get(facility, {}).get(from_us)
        by_type = self.stated.setdefault(facility, {}).setdefault(from_us, Claims())
        loss = by_type.put(event_type, precedence, holding).loss
        standing: Claim[Holding] | None = None
        for each in by_type.standing.values():
            if each.value and (not standing or each.supersedes(standing)):
                standing = each
        in_force = standing.value if standing else None
        if in_force == kept:
            return Outcome(False, loss)
        if in_force:
            self.history.setdefault(facility, {})[from_us] = in_force
        else:
            del self.history[facility][from_us]
        self.forget_caches()
        return Outcome(True, loss)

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
        self._price: Floats = np.array(
            [_STAND_IN_PRICE if e.monthly_price is None else e.monthly_price for e in holdings]
        )
        self._is_unpriced: Flags = np.array(
            [each.monthly_price is None and each.credits_milliwatts > 0 for each in holdings]
        )
        self._is_of_whole_table: Flags = np.array([each.is_of_whole_table for each in holdings])
        # This may wrap around, which leaves a difference within one column exact.
        self._sum_before = np.cumsum([0, *(self._milliwatts[:-1] * np.diff(self._start))])
        self._payments: dict[range, Floats] = {}
        self._last_day: dict[int, Holdings] = {}
        self._stale_from: Integers = np.array([*map(a_year_after, starts)])
        firsts = (min(history[name], default=None) for name in self.holders)
        self.first_interval: Integers = np.array(
            [_KEYS_PER_HOLDER if each is None else first_interval_from(each) for each in firsts]
        )

    def at(self, intervals: Integers) -> Holdings:
        step = self._step(intervals)
        # Where a table gives no one any credits, it has simply run out of years.
        is_of_table = self._is_of_whole_table[step]
        has_year = (is_of_table & (self._milliwatts[step] > 0)).any(axis=1, keepdims=True)
        return Holdings(
            (self._start[step] != _ALWAYS) & (has_year | ~is_of_table),
            self._milliwatts[step],
            self._price[step],
            self._is_unpriced[step],
            is_of_table & has_year,
        )

    def on(self, day: int) -> Holdings:
        """A Trading Day's holdings. The last day's are remembered, so do not alter them."""
        if day not in self._last_day:
            self._last_day = {day: self.at(np.array(intervals_in(day)))}
        return self._last_day[day]

    def are_stale(self, intervals: Integers) -> Flags:
        """Whether there are credits whose price is over a year old."""
        step = self._step(intervals)
        stale: Flags = (intervals[:, None] >= self._stale_from[step]) & (self._milliwatts[step] > 0)
        return stale & ~self._is_unpriced[step]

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
                overlap = np.minimum(ends, month.stop) - np.maximum(self._start, month.start)
                months_held += np.maximum(overlap, 0) / len(month)
            dollars = months_held * self._milliwatts / MILLIWATTS_PER_MW * self._price
            by_holder = np.split(dollars, np.flatnonzero(self._start == _ALWAYS)[1:])
            self._payments[months] = np.array([math.fsum(each) for each in by_holder])
        return self._payments[months]

    def are_unpriced_in(self, months: range) -> Flags:
        """Whether each holder has credits with no price at any time in them."""
        start, stop = intervals_of(months.start).start, intervals_of(months.stop).start
        first, last = self._step(np.array([start, stop - 1]))
        counts = np.append(0, self._is_unpriced.cumsum())
        unpriced: Flags = counts[last + 1] > counts[first]
        return unpriced

    def _step(self, intervals: Integers) -> Integers:
        after: Integers = self._keys.searchsorted(intervals[:, None] + self._bases, side="right")
        return after - 1


def _steps(history: dict[int, Holding]) -> list[tuple[int, Holding]]:
    dated = (
        (first_interval_from(from_us), holding) for from_us, holding in sorted(history.items())
    )
    return [(_ALWAYS, Holding(0, 0.0)), *dated]
