"""A generated market with trips, planned outages, weather and price spikes. No figure is measured.

It gives each day's events as a worker would get them, so a trip's end is not known in advance.
"""

import math
import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from benchmarks.weather import SeasonalDispatch
from worker.demo.fleet import Unit, generate_fleet
from worker.demo.services import interval_services, monthly_services, reserve_terms
from worker.engine.reading_columns import READING, ReadingColumns
from worker.model import calendar
from worker.model.calendar import DISPATCHES_PER_INTERVAL, FIVE_MINUTES, INTERVALS_PER_DAY
from worker.model.events.bases import Event
from worker.model.events.contingency import RaisePrice, RaiseRequirement
from worker.model.events.refunds import Outage, OutageSpan
from worker.rules.appendix_2.readings import ABSENT

_TRIPPING = ("COAL", "CCGT", "GT", "DIESEL")
_NOTICE_DAYS = 35  # of a Planned Outage
_PLANNED_A_YEAR = 0.7
_WEEKEND_DEMAND = 0.93
_DEMAND_MEMORY_DAYS, _DEMAND_SPREAD, _SEASONAL_DEMAND = 3, 0.05, 0.06
_PRICE_MEMORY_DAYS, _PRICE_SPREAD = 2, 0.2


class Conditions(NamedTuple):
    first_month: str
    demand_ratio: float
    trips_a_year: float  # for a typical unit. Each has a factor of its own.
    median_trip_hours: float
    spikes_a_day: float
    five_minutes: bool = False


class EventfulMarket:
    def __init__(
        self, conditions: Conditions, seed: int, fleet_step: int = 1, fleet: Sequence[Unit] = ()
    ) -> None:
        """With `fleet_step`, it has only every so many units of the fleet."""
        self._is, self._rng = conditions, random.Random(seed)
        self._noise = np.random.default_rng(seed)
        self._fleet = list(fleet or generate_fleet(self._rng))[::fleet_step]
        self._demand_ratio = conditions.demand_ratio / fleet_step
        self._dispatch = SeasonalDispatch(self._fleet, self._rng, derating_chance=0)
        self._plant = [unit for unit in self._fleet if unit.fuel in _TRIPPING]
        self._proneness = {unit.name: self._rng.lognormvariate(0, 0.5) for unit in self._plant}
        self._forced_until: dict[str, int] = {}
        self._planned: list[tuple[str, range]] = []
        self._demand = self._price = 0.0
        self._spike_until, self._spike = 0, 1.0

    def parts_of(self, day: int) -> list[Event | ReadingColumns]:
        """Call it for each day in turn, from the first of `first_month`."""
        parts: list[Event | ReadingColumns] = [*self._standing(day), *self._plans(day)]
        self._demand = _drifted(self._rng, self._demand, _DEMAND_MEMORY_DAYS)
        self._price = _drifted(self._rng, self._price, _PRICE_MEMORY_DAYS)
        summer = math.cos(2 * math.pi * (day + 10) / 365.2425)
        weekend = _WEEKEND_DEMAND if (day + 3) % 7 >= 5 else 1
        level = 1 + _DEMAND_SPREAD * self._demand + _SEASONAL_DEMAND * summer
        self._dispatch.demand_ratio = self._demand_ratio * level * weekend
        rows = []
        for interval in calendar.intervals_in(day):
            forced = self._forced_in(interval)
            planned = [name for name, span in self._planned if interval in span]
            time_us = interval * calendar.INTERVAL_US + calendar.INTERVAL_US // 2
            stopped = {*planned, *(unit.name for unit in forced)}
            rows.append(list(self._dispatch.output_mw(time_us, stopped).values()))
            start = calendar.format_interval(interval)
            parts += (Outage(u.name, u.credits(start).credits_mw, interval=start) for u in forced)
            parts += self._prices(interval, sum(u.capacity_mw for u in forced), max(rows[-1]))
        return [*parts, self._readings(day, np.array(rows))]

    def _standing(self, day: int) -> Iterator[Event]:
        month = calendar.month_of_day(day)
        start = calendar.format_interval(calendar.intervals_in(day).start)
        if day == calendar.days_of(month).start:
            yield from monthly_services(month)
            if calendar.format_month(month) == self._is.first_month:
                yield reserve_terms(start)
                for unit in self._fleet:
                    yield from (unit.registration(start), unit.credits(start))
                    yield unit.opening_balance(start)

    def _plans(self, day: int) -> Iterator[Event]:
        for unit in self._plant:
            if self._rng.random() < _PLANNED_A_YEAR / 365:
                first = calendar.intervals_in(day + _NOTICE_DAYS).start
                span = range(first, first + self._rng.randint(3, 21) * INTERVALS_PER_DAY)
                self._planned.append((unit.name, span))
                start, end = map(calendar.format_interval, (span.start, span.stop))
                yield OutageSpan(unit.name, start, end, planned_mw=unit.credits(start).credits_mw)

    def _forced_in(self, interval: int) -> Sequence[Unit]:
        chance = self._is.trips_a_year / 365 / INTERVALS_PER_DAY
        for unit in self._plant:
            is_up = self._forced_until.get(unit.name, 0) <= interval
            if is_up and self._rng.random() < chance * self._proneness[unit.name]:
                hours = self._is.median_trip_hours * self._rng.lognormvariate(0, 1)
                self._forced_until[unit.name] = interval + math.ceil(2 * hours)
        return [u for u in self._plant if self._forced_until.get(u.name, 0) > interval]

    def _prices(self, interval: int, forced_mw: float, largest_mw: float) -> Iterator[Event]:
        if self._rng.random() < self._is.spikes_a_day / INTERVALS_PER_DAY:
            self._spike_until = interval + self._rng.randint(1, 8)
            self._spike = self._rng.uniform(3, 12)
        factor = math.exp(_PRICE_SPREAD * self._price + 2 * _DEMAND_SPREAD * self._demand)
        factor *= (1 + forced_mw / 1000) * (self._spike if interval < self._spike_until else 1)
        price, *following = interval_services(self._rng, interval, short=False)
        yield replace(price, balancing_price=round(factor * self._rng.uniform(40, 60), 2))
        yield from following
        dispatches = FIVE_MINUTES.within(range(interval, interval + self._is.five_minutes))
        for start in map(FIVE_MINUTES.format, dispatches):
            yield RaisePrice(round(factor * self._rng.uniform(5, 30), 2), dispatch_interval=start)
            yield RaiseRequirement(round(0.7 * largest_mw, 1), dispatch_interval=start)

    def _readings(self, day: int, mw: np.ndarray) -> ReadingColumns:
        names, mwh = [unit.name for unit in self._fleet], mw / 2
        if self._is.five_minutes:
            mwh = np.repeat(mwh / DISPATCHES_PER_INTERVAL, DISPATCHES_PER_INTERVAL, axis=0)
            mwh *= self._noise.normal(1, 0.02, mwh.shape)
        rows = np.zeros(mwh.size, READING)
        slots, rows["facility"] = np.divmod(np.arange(mwh.size), len(names))
        rows["interval"], rows["mwh"] = day * len(mwh) + slots, mwh.ravel().round(3)
        rows["flag"] = rows["as_at_us"] = ABSENT
        if self._is.five_minutes:
            return ReadingColumns("dispatch_scada", names, rows)
        return ReadingColumns("scada", names, rows)


def _drifted(rng: random.Random, value: float, memory_days: float) -> float:
    """A standard normal value that follows on from yesterday's."""
    kept = math.exp(-1 / memory_days)
    return kept * value + math.sqrt(1 - kept**2) * rng.gauss(0, 1)
