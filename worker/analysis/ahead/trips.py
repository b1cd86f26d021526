"""Draws Forced Outages that no one has reported yet.

A facility trips too seldom for its own record to give a rate, so each borrows from its class.
"""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from worker.charges.refunds import windows
from worker.charges.refunds.pages import CREDITS, OUTAGES, TIMELINE
from worker.model.calendar import INTERVALS_PER_DAY, day_of
from worker.rules.arrays import Flags, Floats, Integers
from worker.state.market_state import MarketState

RECORD_DAYS = 90
_CLASS_WEIGHT_TRIPS = 3  # a facility's own record weighs as much as its class's at so many trips
# Of the logarithm of a length: a few trips show neither the longest that can come, nor the mean.
_LENGTH_SPREAD, _USUAL_LENGTH_SPREAD = 0.5, 1.0


class Trips(NamedTuple):
    """An entry for each."""

    holder: Integers
    start: Integers  # in intervals, from the first that is not settled
    length: Integers
    share: Floats  # of its credits


class TripRecord:
    """The Forced Outages of the last 90 days. Each unbroken run of intervals is one trip."""

    def __init__(self, state: MarketState, last: int) -> None:
        timeline, schedule = state[TIMELINE].view(), state[CREDITS].view().schedule
        self.next_interval, self.holders = last + 1, schedule.holders
        known_from = min(timeline.first_outage, state.first_settled() or last)
        first = max(known_from, last + 1 - RECORD_DAYS * INTERVALS_PER_DAY)
        days = range(day_of(first), day_of(last + 1) + 1)
        held, outages = zip(*(windows.credits_and_outages(state, day) for day in days), strict=True)
        known = slice(first % INTERVALS_PER_DAY, last + 2 - days.start * INTERVALS_PER_DAY)
        credits = np.concatenate([each.credits_milliwatts for each in held])[known]
        shares = np.concatenate([each.forced_milliwatts for each in outages])[known] / credits.clip(
            1
        )
        self._known_intervals = (credits[:-1] > 0).sum(axis=0)
        self.trips = _runs_in(shares[:-1])
        is_last = self.trips.start + self.trips.length == len(shares) - 1
        has_no_end = _reported_singly(state, last, schedule.holders) & (shares[-1] == 0)
        self._unended = np.flatnonzero(is_last & has_no_end[self.trips.holder])
        self._last_shares = shares[-2]
        registered = state.registry.view().roster(last).registered
        classes = [getattr(registered.get(name), "class_", "") for name in schedule.holders]
        self._class_of = np.unique(classes, return_inverse=True)[1]
        has_tripped = np.isin(self._class_of, self._class_of[self.trips.holder])  # its class has
        self.may_trip = list(compress(self.holders, has_tripped))

    def draw(self, rng: np.random.Generator, intervals: int) -> Trips:
        """For so many intervals to come."""
        seen, parts = self.trips, []
        counts = np.bincount(seen.holder, minlength=len(self._class_of))
        for kind in np.unique(self._class_of[seen.holder]).tolist():
            holders = np.flatnonzero(self._class_of == kind)
            alike, known = (
                np.flatnonzero(np.isin(seen.holder, holders)),
                self._known_intervals[holders],
            )
            rate = rng.gamma(len(alike)) / known.sum()
            weight = _CLASS_WEIGHT_TRIPS
            rates = rate * rng.gamma(weight + counts[holders]) / (weight + rate * known)
            who = np.repeat(holders, rng.poisson(rates * intervals))
            like = rng.choice(alike, len(who))
            starts = rng.integers(0, intervals, len(who))
            doubt = _factors(rng, _USUAL_LENGTH_SPREAD / np.sqrt(len(alike)), 1)
            parts.append((who, starts, _spread(rng, seen.length[like] * doubt), seen.share[like]))
        for at in self._unended.tolist():
            longer = seen.length[seen.length > seen.length[at]] - seen.length[at]
            left = _spread(rng, rng.choice(np.append(longer, seen.length[at]), 1))
            parts.append(
                (seen.holder[[at]], np.zeros(1, int), left, self._last_shares[seen.holder[[at]]])
            )
        return Trips(*map(np.concatenate, zip(*parts, strict=True)))


def trip_record(state: MarketState) -> TripRecord | None:
    """None if it would be empty."""
    if (last := state.last_settled()) is None or not state[CREDITS].view().history:
        return None
    record = TripRecord(state, last)
    return record if len(record.trips.holder) else None


NO_TRIPS = Trips(np.zeros(0, int), np.zeros(0, int), np.zeros(0, int), np.zeros(0))


def _reported_singly(state: MarketState, interval: int, holders: Sequence[str]) -> Flags:
    """Whether each has an `outage` event in the interval. Unlike a span, that gives no end."""
    page = state[OUTAGES].view(day_of(interval))
    return np.array([page.has_single(name, interval) for name in holders])


def _runs_in(shares: Floats) -> Trips:
    edges = np.diff((shares > 0).astype(np.int8), axis=0, prepend=0, append=0).T
    (holder, start), (_, stop) = np.nonzero(edges > 0), np.nonzero(edges < 0)
    sums = np.concatenate([np.zeros((1, shares.shape[1])), shares.cumsum(axis=0)])
    return Trips(
        holder, start, stop - start, (sums[stop, holder] - sums[start, holder]) / (stop - start)
    )


def _spread(rng: np.random.Generator, lengths: Floats | Integers) -> Integers:
    factors = _factors(rng, _LENGTH_SPREAD, len(lengths))
    spread: Integers = np.rint(lengths * factors).astype(np.int64).clip(1)
    return spread


def _factors(rng: np.random.Generator, spread: float, count: int) -> Floats:
    """Their mean is 1."""
    return rng.lognormal(-(spread**2) / 2, spread, count)
