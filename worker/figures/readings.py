"""A reading is a facility's energy in one half hour, from the best source that it has.

The sources, best first:

1. Its `meter` event, if it is metered.
2. Its `scada` event, or the sum of its six `dispatch_scada` events if they are plainly newer.
3. Its samples, once the interval is settled.

A value beyond the facility's limit is left out. It gives way to a lower version, or else to the
next source. Every figure that rests on a reading carries its caveats.
"""

from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from worker.figures.caveat_map import CaveatMap
from worker.figures.days import ClosedDay, Run
from worker.figures.held_samples import HeldSamples, limits_in
from worker.model.calendar import (
    DISPATCHES_PER_DAY,
    DISPATCHES_PER_INTERVAL,
    HALF_HOUR,
    INTERVALS_PER_DAY,
    MINUTE_US,
    intervals_in,
    month_of_day,
)
from worker.model.caveats import CaveatKind
from worker.model.events.core import DispatchScada, Meter, Scada
from worker.model.fields import HIGHEST_VERSION
from worker.rules.appendix_2.energy import WH_PER_MWH, each_to_wh, sum_of_parts_mwh
from worker.rules.appendix_2.readings import (
    ABSENT,
    MISSING,
    NO_FLAG,
    Measurements,
    Readings,
    choose_readings,
)
from worker.rules.arrays import Flags, Floats, Integers
from worker.rules.parameters import HELD_SAMPLE_MINUTES
from worker.state.day import CELL, Slots
from worker.state.market_state import MarketState
from worker.state.precedence import supersedes

NO_READING_CAVEAT = CaveatKind(
    "missing_reading",
    "It has no reading.",
    "Send its reading. If it is small, send its max_mw, and if it has closed, its `to`.",
)
LEFT_OUT = CaveatKind(
    "implausible_reading",
    "A reading is left out, since it is beyond 1.5 times its max_mw, or else implausible_mw.",
    "Correct the reading, or its max_mw.",
)
HELD_SAMPLE = CaveatKind(
    "held_sample",
    "One SCADA sample stands for longer than held_sample_minutes.",
    "Send the interval's reading.",
)
_NO_ONE = ""  # the column that stands for any facility with nothing


class Remarks(NamedTuple):
    """What there is to say of each source, beyond its value."""

    meter_left_out: Flags
    scada_left_out: Flags
    sample_left_out: Flags
    is_held_long: Flags  # one sample stands for longer than `held_sample_minutes`
    is_summed: Flags  # the SCADA that stands is the sum of six


class DayReadings:
    """What each source says in one Trading Day. `day_readings` gives it.

    Each method gives arrays with a row for each slot and a column for each facility.
    """

    def __init__(self, state: MarketState, day: int) -> None:
        samples, kinds = HeldSamples(state, HALF_HOUR), (Meter, Scada, DispatchScada)
        meter, scada, parts = (state.series(kind, day) for kind in kinds)
        sampled = samples.names_near(intervals_in(day))
        self.names = sorted({*meter.columns, *scada.columns, *parts.columns, *sampled})
        names, slots = [_NO_ONE, *self.names], range(INTERVALS_PER_DAY)
        self._columns = {name: column for column, name in enumerate(names)}
        limits = limits_in(state, names, intervals_in(day), HALF_HOUR)

        meter_cells, meter_left_out = meter.take_plausible(names, slots, limits, Meter.MW_PER_UNIT)
        scada_cells, scada_left_out = scada.take_plausible(names, slots, limits, Scada.MW_PER_UNIT)
        part_cells, part_left_out = None, np.zeros(limits.shape, dtype=bool)
        if parts.columns:
            part_cells, left_out = parts.take_plausible(
                names,
                range(DISPATCHES_PER_DAY),
                limits.repeat(DISPATCHES_PER_INTERVAL, axis=0),
                DispatchScada.MW_PER_UNIT,
            )
            part_left_out = _in_sixes(left_out).any(axis=1)
        samples_wh, samples_flag, sample_left_out, is_held_long = _of_samples(
            state, day, names, has_any=bool(sampled)
        )

        scada_wh, scada_flag, is_summed = _of_scada(scada_cells, part_cells)
        meter_wh = _to_wh(meter_cells["value"])
        self._plausible = Measurements(meter_wh, scada_wh, scada_flag, samples_wh, samples_flag)
        self._standing = self._plausible
        if (meter_left_out | scada_left_out | part_left_out).any():
            part_cells = parts.take(names, range(DISPATCHES_PER_DAY))
            scada_wh, scada_flag, is_summed = _of_scada(scada.take(names, slots), part_cells)
            meter_wh = _to_wh(meter.take(names, slots)["value"])
            self._standing = Measurements(meter_wh, scada_wh, scada_flag, samples_wh, samples_flag)
        scada_left_out = np.where(is_summed, part_left_out, scada_left_out)
        self._remarks = Remarks(
            meter_left_out, scada_left_out, sample_left_out, is_held_long, is_summed
        )

    @property
    def nbytes(self) -> int:
        """Its size in memory, as an array would give it."""
        return sum(each.nbytes for each in (*self._plausible, *self._remarks))

    def plausible(self, facilities: Iterable[str], slots: Slots) -> Measurements:
        """What counts, once each implausible value has given way."""
        return Measurements._make(self._take(self._plausible, facilities, slots))

    def standing(self, facilities: Iterable[str], slots: Slots) -> Measurements:
        """The events of highest precedence, plausible or not."""
        return Measurements._make(self._take(self._standing, facilities, slots))

    def remarks(self, facilities: Iterable[str], slots: Slots) -> Remarks:
        return Remarks._make(self._take(self._remarks, facilities, slots))

    def _take(self, arrays: Iterable[Any], facilities: Iterable[str], slots: Slots) -> list[Any]:
        columns = np.fromiter(map(self._columns.get, facilities, repeat(0)), np.int64)
        places = np.asarray(slots, np.int64)[:, None] * len(self._columns) + columns
        return [each.take(places) for each in arrays]


def day_readings(state: MarketState, day: int) -> DayReadings:
    """The day's DayReadings, which are remembered until one of its inputs changes."""
    basis = state.registry.view().generation, state.rules
    return state.day(day).derive("readings", basis, lambda: DayReadings(state, day))


def readings_in(state: MarketState, run: Run, names: Sequence[str] | None = None) -> Readings:
    """The readings of those facilities in a run, or else of its applicable ones."""
    roster, readings = run.roster, day_readings(state, run.day)
    if names is None:
        return choose_readings(readings.plausible(roster.facilities, run.slots), roster.metered)
    return choose_readings(readings.plausible(names, run.slots), roster.are_metered(names))


def unregistered_in(state: MarketState, run: Run) -> tuple[list[str], Flags]:
    """The day's facilities that the roster lacks, and the slots in which each has a reading."""
    readings = day_readings(state, run.day)
    names = [name for name in readings.names if name not in run.roster.registered]
    if not names:
        return [], np.zeros((len(run.slots), 0), dtype=bool)
    meter_wh, scada_wh, _, samples_wh, _ = readings.standing(names, run.slots)
    return names, (meter_wh != ABSENT) | (scada_wh != ABSENT) | (samples_wh != ABSENT)


def reading_caveats(day: ClosedDay) -> CaveatMap:
    """The caveats of the applicable facilities' readings. They name no figures yet."""
    found = CaveatMap(day.day)
    for run in day.runs:
        names, source = run.roster.facilities, readings_in(day.state, run).source
        found.add(NO_READING_CAVEAT, run.slots, source == MISSING, names)
        add_suspicions(found, day.state, run, names)
    return found


def add_suspicions(found: CaveatMap, state: MarketState, run: Run, names: Sequence[str]) -> None:
    """Add the caveats of values that are left out, and of samples that hold for long.

    A source that another outranks is not looked at, since no figure rests on it.
    """
    readings = day_readings(state, run.day)
    meter_left_out, scada_left_out, spiked, is_held_long, _ = readings.remarks(names, run.slots)
    if not (meter_left_out | scada_left_out | spiked | is_held_long).any():
        return
    within, metered = readings.plausible(names, run.slots), run.roster.are_metered(names)
    past_meter = ~metered | (within.meter_wh == ABSENT)
    past_scada = past_meter & (within.scada_wh == ABSENT)
    left_out = (meter_left_out & metered) | (scada_left_out & past_meter) | (spiked & past_scada)
    # A sample's flag can zero a reading that is sound.
    zeroes = (within.scada_flag == NO_FLAG) & (within.samples_flag == 0)
    zeroes &= choose_readings(within, metered).energy_wh > 0
    found.add(LEFT_OUT, run.slots, left_out, names)
    found.add(HELD_SAMPLE, run.slots, is_held_long & (past_scada | zeroes), names)


def suppose_readings(
    state: MarketState,
    day: int,
    names: Sequence[str],
    slots: Slots,
    mwh: Floats,
    synchronised: Flags,
) -> None:
    """In a draft, make these the meter and the SCADA readings. NaN leaves one as it is."""
    cells = np.empty(mwh.shape, CELL)
    cells["value"], cells["second"] = mwh.round(6), synchronised
    cells["version"], cells["as_at_us"] = HIGHEST_VERSION, ABSENT
    for kind in (Meter, Scada):
        state.series_to_edit(kind, day).overwrite(names, slots, cells)


def _of_scada(events: Any, parts: Any | None) -> tuple[Integers, Integers, Flags]:
    """SCADA's energy and flag from the cells of both types, and where the energy is a sum."""
    has_event, event_wh = ~np.isnan(events["value"]), _to_wh(events["value"])
    flag = np.where(has_event, events["second"], NO_FLAG).astype(np.int64)
    if parts is None:
        return event_wh, flag, np.zeros(has_event.shape, dtype=bool)
    sum_mwh = sum_of_parts_mwh(_in_sixes(parts["value"]).swapaxes(1, 2))
    is_summed = ~np.isnan(sum_mwh)
    if has_event.any():
        newest = (_in_sixes(parts[name]).max(axis=1) for name in ("version", "as_at_us"))
        is_summed &= ~(has_event & supersedes(events["version"], events["as_at_us"], *newest))
    sum_wh = each_to_wh(np.nan_to_num(sum_mwh).ravel()).reshape(sum_mwh.shape)
    return np.where(is_summed, sum_wh, event_wh), flag, is_summed


def _of_samples(
    state: MarketState, day: int, names: Sequence[str], has_any: bool
) -> tuple[Integers, Integers, Flags, Flags]:
    """The samples' energy and flag, where one is left out, and where one holds for long."""
    if not has_any:
        nowhere = np.zeros((INTERVALS_PER_DAY, len(names)), dtype=bool)
        return np.full(nowhere.shape, ABSENT), np.full(nowhere.shape, NO_FLAG), nowhere, nowhere
    powers, left_out = HeldSamples(state, HALF_HOUR).powers(names, intervals_in(day))
    # An interval that is not settled gets none, so that no sample is held into the future.
    settled = state.settled(month_of_day(day))
    counts = powers.has_reading & np.array([at in settled for at in intervals_in(day)])[:, None]
    longest_us = state.rules.value(HELD_SAMPLE_MINUTES, day) * MINUTE_US
    return (
        np.where(counts, powers.half_hour_wh(), ABSENT),
        np.where(counts, powers.flag, NO_FLAG),
        left_out,
        counts & (powers.held_us > longest_us),
    )


def _to_wh(mwh: Floats) -> Integers:
    """Stored values, which are whole watt-hours already, with ABSENT for NaN."""
    has_value = ~np.isnan(mwh)
    energy_wh = np.rint(np.where(has_value, mwh, 0) * WH_PER_MWH).astype(np.int64)
    return np.where(has_value, energy_wh, ABSENT)


def _in_sixes(five_minutes: Any) -> Any:
    """A day's array of Dispatch Intervals, shaped (half hours, 6, facilities)."""
    return five_minutes.reshape(INTERVALS_PER_DAY, DISPATCHES_PER_INTERVAL, -1)
