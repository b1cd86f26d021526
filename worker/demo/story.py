"""The demo's events, interval by interval: a trip, a late meter, a correction, an old outage."""

import random
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from statistics import fmean

import msgspec

from worker.demo.dispatch import Dispatch
from worker.demo.fleet import Unit, generate_fleet
from worker.demo.services import interval_services, monthly_services, reserve_terms
from worker.model import calendar
from worker.model.events.bases import Event
from worker.model.events.core import Meter, MonthClose, ScadaSample
from worker.model.events.refunds import Outage, OutageSpan

# Two hours before the Trading Month ends at 08:00.
FIRST_INTERVAL = calendar.parse_interval("2023-02-01T06:00:00+08:00")

_TRIP_MINUTES = range(40, 200)
_LATE_STEP, _MISREAD_STEP, _OLD_OUTAGE_STEP = 2, 4, 5
_CAPACITY_YEAR = "2022-10-01T08:00:00+08:00"
_OLD_OUTAGE_START, _OLD_OUTAGE_END = "2022-12-05T08:00:00+08:00", "2022-12-23T08:00:00+08:00"


@dataclass
class Scene:
    """Events to send together, what to tell the viewer, and the intervals that they affect."""

    caption: str
    events: list[Event]
    intervals: list[int] = field(default_factory=list)
    refunds: list[int] = field(default_factory=list)  # the intervals whose refunds to show
    costs: list[int] = field(default_factory=list)  # and whose reserve costs


def tell_story(seed: int) -> Iterator[list[Scene]]:
    """The scenes of each interval in turn, without end. The same seed tells the same story."""
    story = _Story(random.Random(seed))
    return map(story.scenes, count())


class _Story:
    def __init__(self, rng: random.Random) -> None:
        self._rng = rng
        self._fleet = generate_fleet(rng)
        self._dispatch = Dispatch(self._fleet, rng)
        coal = sorted((u for u in self._fleet if u.fuel == "COAL"), key=lambda u: -u.capacity_mw)
        self._tripping, self._late, self._misread = (unit.name for unit in coal[:3])
        self._credits = {unit.name: unit.credits(_CAPACITY_YEAR) for unit in self._fleet}
        self._market_rng = random.Random(self._fleet[0].capacity_mw)
        self._edge = self._samples(0)

    def scenes(self, step: int) -> list[Scene]:
        interval = FIRST_INTERVAL + step
        # The samples at the interval's start went with the last interval, to close it.
        samples = self._edge + [s for m in range(1, 30) for s in self._samples(step * 30 + m)]
        unsent = samples[len(self._edge) :] if step else samples
        self._edge = self._samples(step * 30 + 30)
        meters = {u.name: self._meter(u, interval, samples) for u in self._fleet if u.metered}
        before, after, caption = [], [], ""
        if step == 0:
            before = [Scene("", self._standing_data())]
        elif step == _TRIP_MINUTES.start // 30:
            caption = f"{self._tripping}, the largest coal unit, trips: no share, but a refund"
        elif step == _LATE_STEP:
            caption = f"The meter of {self._late} is late"
            after = [Scene("The late meter arrives", [meters.pop(self._late)], [interval])]
        elif step == _MISREAD_STEP:
            right = meters[self._misread]
            meters[self._misread] = msgspec.structs.replace(right, mwh=round(right.mwh / 10, 3))
            caption = f"A new Trading Month. The meter of {self._misread} reads ten times too low"
            corrected = msgspec.structs.replace(right, version=1)
            after = [Scene("The reading is corrected", [corrected], [interval])]
        elif step == _OLD_OUTAGE_STEP:
            after = [self._old_outage(interval)]
        outages = self._outages(step)
        services = interval_services(self._market_rng, interval, short=bool(outages))
        if step == 0 or interval == calendar.intervals_of(calendar.month_of(interval)).start:
            services += monthly_services(calendar.month_of(interval))
        closing = [
            Scene(caption, [*services, *outages, *unsent, *meters.values()]),
            Scene("", [*self._edge], [interval], [interval] if outages else [], [interval]),
        ]
        return before + closing + after + _month_end(interval)

    def _standing_data(self) -> list[Event]:
        start = calendar.format_interval(FIRST_INTERVAL)
        registrations = [unit.registration(start) for unit in self._fleet]
        # The outage record goes back to the start of the year, so the window is fully known.
        history = Outage(self._late, consequential_mw=20, interval=_CAPACITY_YEAR)
        balances = [unit.opening_balance(start) for unit in self._fleet]
        return [*registrations, *self._credits.values(), history, *balances, reserve_terms(start)]

    def _outages(self, step: int) -> list[Outage]:
        minutes = sum(minute in _TRIP_MINUTES for minute in range(step * 30, step * 30 + 30))
        forced_mw = round(self._credits[self._tripping].credits_mw * minutes / 30, 1)
        interval = calendar.format_interval(FIRST_INTERVAL + step)
        return [Outage(self._tripping, forced_mw, interval=interval)] if minutes else []

    def _old_outage(self, interval: int) -> Scene:
        forced_mw = self._credits[self._tripping].credits_mw
        span = OutageSpan(self._tripping, _OLD_OUTAGE_START, _OLD_OUTAGE_END, forced_mw)
        caption = f"An 18-day forced outage in December is reported: {self._tripping}'s floor rises"
        return Scene(caption, [span], refunds=list(range(FIRST_INTERVAL + 1, interval + 1)))

    def _samples(self, minute: int) -> list[ScadaSample]:
        time_us = FIRST_INTERVAL * calendar.INTERVAL_US + minute * calendar.MINUTE_US
        tripped = [self._tripping] if minute in _TRIP_MINUTES else []
        time = calendar.format_time(time_us)
        output = self._dispatch.output_mw(time_us, tripped)
        return [ScadaSample(name, time, mw, mw > 0) for name, mw in output.items()]

    def _meter(self, unit: Unit, interval: int, samples: list[ScadaSample]) -> Meter:
        mean_mw = fmean(sample.mw for sample in samples if sample.facility == unit.name)
        return unit.meter(interval, mean_mw, self._rng)


def _month_end(interval: int) -> list[Scene]:
    month = calendar.month_of(interval)
    intervals = calendar.intervals_of(month)
    if interval != intervals[-1]:
        return []
    name = calendar.format_month(month)
    caption = f"Month {name} closes: wind and solar take their monthly means, and shares turn final"
    settled = list(range(max(intervals.start, FIRST_INTERVAL), intervals.stop))
    return [Scene(caption, [MonthClose(month=name)], settled)]
