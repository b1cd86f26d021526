"""Turns samples into readings, which hold across the ends of intervals."""

from collections.abc import Collection, Iterable, Iterator
from itertools import product

import numpy as np

from worker.engine.precedence import Precedence
from worker.engine.runs import runs_of
from worker.engine.state.day import to_flag
from worker.engine.state.market_state import SAMPLE_DAYS, MarketState
from worker.engine.state.outranked import Outcome
from worker.engine.state.sample_day import LeftOut, SampleDay
from worker.model.calendar import (
    INTERVAL_US,
    INTERVALS_PER_DAY,
    MINUTE_US,
    day_of,
    format_time,
    intervals_in,
)
from worker.model.events import ScadaSample
from worker.rules.appendix_2.energy import to_milliwatts
from worker.rules.appendix_2.held_samples import EarlierSample, held_reading
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.parameters import IMPLAUSIBLE_MW, SAMPLE_HOLD_MINUTES

# An interval, with its page and its slot.
_Place = tuple[int, SampleDay, int]


class HeldSamples:
    """Samples give an interval's outlines. Those of it and the intervals before give readings."""

    def __init__(self, books: MarketState) -> None:
        self._books = books
        self._days = books[SAMPLE_DAYS]

    @property
    def reach(self) -> int:
        """The most intervals after its own that a sample can bear on."""
        return self.reach_in(INTERVAL_US)

    def reach_in(self, length_us: int) -> int:
        """The same, in intervals of that length."""
        return -(-self._books.rules.longest(SAMPLE_HOLD_MINUTES) * MINUTE_US // length_us)

    def hold_us(self, day: int) -> int:
        return self._books.rules.value(SAMPLE_HOLD_MINUTES, day) * MINUTE_US

    def put(
        self, facility: str, time_us: int, precedence: Precedence, mw: float, flag: bool | None
    ) -> bool:
        """Store a sample that may have rivals. Says whether that changed what could count."""
        sample = to_milliwatts(mw), to_flag(flag)
        return self._contest(facility, time_us, precedence, sample).changed

    def withdraw(self, facility: str, time_us: int, precedence: Precedence) -> bool:
        """Store a sample's withdrawal, and say whether that changed what could count."""
        return self._contest(facility, time_us, precedence, None).changed

    def outline(self, interval: int, facilities: Iterable[str]) -> None:
        """Outline the facilities' samples again, since those or their limit have changed."""
        day, slot = divmod(interval, INTERVALS_PER_DAY)
        samples, page = self._books.samples.edit(interval), self._edit(day)
        self._books.days.view(day).derived.clear()
        limit_of = self._books.roster(interval).limit_milliwatts
        for facility in sorted(facilities):
            page.put_outline(facility, slot, *samples.outline(facility, limit_of(facility)))

    def review(self, day: int, resized: Collection[str] | None) -> Iterator[tuple[int, str]]:
        """Take on the hold, and the limits of the `resized` facilities or else of all.

        Gives each interval and facility to read again.
        """
        page = self._days.view(day)
        if page.cells and page.hold_us != self.hold_us(day):
            self._edit(day).hold_us = self.hold_us(day)
            yield from product(intervals_in(day), list(page.cells))
        names = sorted(page.cells if resized is None else page.cells.keys() & resized)
        for run in runs_of(self._books, intervals_in(day)) if names else ():
            found, limits = page.figures(names, run.slots), run.roster.limits_milliwatts(names)
            affected = (found.left_out > LeftOut.NONE) | (found.own_peak_milliwatts > limits)
            for row, column in np.argwhere(affected).tolist():
                interval, name = run.intervals[row], names[column]
                if name in self._books.samples.view(interval).series:
                    self.outline(interval, [name])
                else:
                    self._edit(day).apply_limit(name, run.slots[row], limits.item(column))
                yield interval, name

    def read(self, interval: int, facilities: Iterable[str] | None = None) -> list[str]:
        """Bring their readings up to date, or else everyone's. Gives those that have changed."""
        day, slot = divmod(interval, INTERVALS_PER_DAY)
        page, hold_us = self._days.view(day), self.hold_us(day)
        before, changed = self._places(interval, -1), []
        if facilities is None:
            facilities = set(page.cells).union(*(each.cells for _, each, _ in before))
        for facility in sorted(facilities):
            own = page.outline(facility, slot)
            earlier = None if own and not own.first_us else _last(facility, interval, before)
            reading = held_reading(own, earlier, hold_us)
            if reading or page.has_reading(facility, slot):
                cells = reading[:2] if reading else (ABSENT, ABSENT)
                is_new = self._edit(day).put_reading(facility, slot, reading)
                if self._put(facility, day, slot, *cells) or is_new:
                    changed.append(facility)
        return changed

    def forget(self, interval: int) -> None:
        """Take away the readings that were held into an interval which is no longer settled."""
        day, slot = divmod(interval, INTERVALS_PER_DAY)
        for facility in self._days.view(day).cells:
            if self._edit(day).put_reading(facility, slot, None):
                self._put(facility, day, slot, ABSENT, ABSENT)

    def has_readings(self, interval: int) -> bool:
        """Whether any facility has reported for it. A last sample that holds on does not."""
        day, slot = divmod(interval, INTERVALS_PER_DAY)
        page, readings = self._days.view(day), self._books.days.view(day)
        measured = readings.measurements(readings.columns, [slot])
        if (np.array([measured.meter_wh, measured.scada_wh]) != ABSENT).any():
            return True
        return bool(page.sampled_in(slot)) or self.is_bridged(interval)

    def is_bridged(self, interval: int) -> bool:
        """Whether some facility's sample holds right across it, until that facility's next."""
        before, after = self._places(interval, -1), self._places(interval, 1)
        hold_us = self.hold_us(day_of(interval))
        for facility in {name for _, page, slot in before for name in page.sampled_in(slot)}:
            earlier = _last(facility, interval, before)
            for at, page, slot in after:
                if earlier and (later := page.outline(facility, slot)):
                    if earlier.age_us + (at - interval) * INTERVAL_US + later.first_us <= hold_us:
                        return True
                    break
        return False

    def suspects(self, interval: int) -> set[str]:
        """The facilities whose samples another limit is likely to change."""
        day, slot = divmod(interval, INTERVALS_PER_DAY)
        page = self._days.view(day)
        found = page.figures(names := list(page.cells), [slot])
        limit = to_milliwatts(self._books.rules.value(IMPLAUSIBLE_MW, day))
        suspect = (found.left_out > LeftOut.NONE) | (found.own_peak_milliwatts > limit)
        return {names[column] for column in np.flatnonzero(suspect[0]).tolist()}

    def _contest(
        self, facility: str, time_us: int, precedence: Precedence, sample: tuple[int, int] | None
    ) -> Outcome:
        interval, offset_us = divmod(time_us, INTERVAL_US)
        outcome = self._books.samples.edit(interval).put(facility, offset_us, precedence, sample)
        if outcome.loss:
            market, time = self._books.market, format_time(time_us)
            key = ScadaSample(market=market, facility=facility, time=time, mw=0)
            self._books.losses.note(key, outcome)
        return outcome

    def _edit(self, day: int) -> SampleDay:
        page = self._days.edit(day)
        if not page.cells:
            page.hold_us = self.hold_us(day)
        return page

    def _put(self, facility: str, day: int, slot: int, energy_wh: int, flag: int) -> bool:
        page = self._books.days.edit(day)
        if facility not in page.columns:
            page.add_column(facility)
        page.derived.clear()  # caveats are among them
        return page.put_samples(facility, slot, energy_wh, flag)

    def _places(self, interval: int, step: int) -> list[_Place]:
        """Of the intervals within reach on one side, nearest first."""
        near = (interval + step * count for count in range(1, self.reach + 1))
        places = ((at, self._days.view(day_of(at)), at % INTERVALS_PER_DAY) for at in near)
        return [each for each in places if each[1].cells]


def _last(facility: str, interval: int, before: list[_Place]) -> EarlierSample | None:
    for at, page, slot in before:
        if own := page.outline(facility, slot):
            age_us = (interval - at) * INTERVAL_US - own.last_us
            return EarlierSample(age_us, own.last_milliwatts, own.last_flag)
    return None
