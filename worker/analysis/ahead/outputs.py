"""Supposes each facility's output: as on a recent day, and within what its outages leave.

In every array, a row is a half hour of a Trading Day and a column is a facility.
"""

from collections.abc import Sequence
from itertools import compress, repeat
from typing import NamedTuple

import numpy as np

from worker.analysis.ahead.limits import Limits, fraction
from worker.charges import CHARGES
from worker.charges.refunds.outages import slots_in
from worker.charges.refunds.supposing import reassess
from worker.figures.charge import Outputs
from worker.figures.days import Run, runs_of
from worker.figures.readings import readings_in, suppose_readings
from worker.model.calendar import (
    DISPATCHES_PER_DAY,
    DISPATCHES_PER_INTERVAL,
    FIVE_MINUTES,
    INTERVALS_PER_DAY,
    day_of,
    intervals_in,
)
from worker.model.events.core import EnergyRequirement
from worker.rules.appendix_2.applicable_capacity import mean_mw
from worker.rules.appendix_2.readings import MISSING
from worker.rules.arrays import Flags, Floats, Integers, any_in_row
from worker.state.market_state import MarketState


class DayOutputs(NamedTuple):
    """NaN where there is no reading."""

    mw: Floats
    synchronised: Flags
    five_minute_mw: list[Floats]  # for each charge that has `outputs`, with six rows for one


class RecentOutputs:
    """The outputs of some days, with what each facility does when it is not out."""

    def __init__(self, state: MarketState, days: Sequence[int], five_minutes: bool) -> None:
        self.readers = _readers() if five_minutes else []
        each_day = [Limits(state, day) for day in days]
        self._names = each_day[0].names
        own = [outputs_in(state, day, self._names, self.readers) for day in days]
        self._mw = np.array([each.mw for each in own])
        self._fine = [np.array(each) for each in zip(*(e.five_minute_mw for e in own), strict=True)]
        is_out = np.array([each.is_out for each in each_day])
        is_usual = ~np.isnan(self._mw) & ~is_out
        self.always_out = list(compress(self._names, is_out.all(axis=0).min(axis=0)))
        donors = _nearest(is_usual)
        self._usual_mw = np.take_along_axis(self._mw, donors, axis=0)
        self._least_mw = np.nan_to_num(self._usual_mw).min(axis=0)
        self._synchronised = np.take_along_axis(np.array([e.synchronised for e in own]), donors, 0)

    def on(self, rows: Integers, names: Sequence[str]) -> tuple[DayOutputs, Floats, Floats]:
        """The outputs of each slot's row; their MW but for outages and gaps; any day's least."""
        column = {name: at for at, name in enumerate(self._names)}
        columns = np.fromiter(map(column.get, names, repeat(-1)), np.int64)

        def taken(values: np.ndarray, absent: float = np.nan) -> Floats:
            each = len(values[0]) // INTERVALS_PER_DAY
            day = values[np.repeat(rows, each), np.arange(len(values[0]))]
            return np.where(columns < 0, absent, day[:, columns])

        fine = [*map(taken, self._fine)]
        outputs = DayOutputs(taken(self._mw), taken(self._synchronised, 0) > 0, fine)
        return outputs, taken(self._usual_mw), np.where(columns < 0, 0, self._least_mw[:, columns])


def fill_outputs(
    state: MarketState,
    day: int,
    limits: Limits,
    slots: Flags,
    recent: RecentOutputs,
    rows: Integers,
) -> None:
    """Of the facilities that have no reading in those half hours."""
    own = outputs_in(state, day, limits.names, recent.readers)
    then, usual_mw, least_mw = recent.on(rows, limits.names)
    lacking = slots[:, None] & limits.registered
    is_filled = lacking & np.isnan(own.mw)
    mw = limits.within_outages(np.where(is_filled, usual_mw, own.mw))
    lost_mw = np.where(is_filled, then.mw - mw, np.nan)
    mw = limits.made_up(mw, limits.net_of_aggregates(lost_mw), is_filled, least_mw)
    _suppose(state, day, limits.names, np.where(is_filled, mw, np.nan), then.synchronised, usual_mw)
    # A requirement that is known ahead says nothing of output that is repeated from another day.
    _scale_requirement(state, day, np.where(any_in_row(is_filled & ~np.isnan(mw)), 0.0, 1.0))
    for reader, known, fine in zip(
        recent.readers, own.five_minute_mw, then.five_minute_mw, strict=True
    ):
        fine = np.where(
            _each_five_minutes(lacking) & np.isnan(known), _moved(fine, then.mw, mw), np.nan
        )
        _suppose_five_minutes(state, day, limits.names, reader, fine)


def cut_output(state: MarketState, facility: str, intervals: range) -> None:
    """Hold a facility's readings in those settled half hours to what its outages leave."""
    days = set(map(day_of, intervals))
    for day in days:
        slots = np.zeros(INTERVALS_PER_DAY, dtype=bool)
        slots[slots_in(day, intervals)] = True
        _cut_in(state, day, facility, slots)
    reassess(state, days)


def _cut_in(state: MarketState, day: int, facility: str, slots: Flags) -> None:
    limits, readers = Limits(state, day), _readers()
    limits.outage_mw[~slots] = 0
    others_out_mw = limits.outage_mw * (np.array(limits.names) != facility)
    own = outputs_in(state, day, limits.names, readers)
    limits.outage_mw -= others_out_mw  # their readings stand as they are
    mw = limits.within_outages(own.mw)
    limits.outage_mw += others_out_mw
    mw = limits.made_up(mw, limits.net_of_aggregates(own.mw - mw), slots[:, None] & ~limits.is_out)
    is_moved = ~np.isnan(mw) & (mw != own.mw)
    _suppose(state, day, limits.names, np.where(is_moved, mw, np.nan), own.synchronised, own.mw)
    # Output that no one makes up must not look like readings that are missing.
    left_mw, was_mw = (limits.net_of_aggregates(each.clip(0)) for each in (mw, own.mw))
    _scale_requirement(state, day, fraction(left_mw, was_mw))
    for reader, fine in zip(readers, own.five_minute_mw, strict=True):
        fine = np.where(
            _each_five_minutes(is_moved) & ~np.isnan(fine), _moved(fine, own.mw, mw), np.nan
        )
        _suppose_five_minutes(state, day, limits.names, reader, fine)


def outputs_in(
    state: MarketState, day: int, names: Sequence[str], readers: Sequence[Outputs] = ()
) -> DayOutputs:
    mw = np.full((INTERVALS_PER_DAY, len(names)), np.nan)
    synchronised = np.zeros(mw.shape, dtype=bool)
    for run in runs_of(state, intervals_in(day)):
        readings = readings_in(state, run, names)
        mw[run.slots] = np.where(readings.source == MISSING, np.nan, mean_mw(readings.energy_wh))
        synchronised[run.slots] = readings.synchronised
    fine = [np.full((DISPATCHES_PER_DAY, len(names)), np.nan) for _ in readers]
    for reader, own in zip(readers, fine, strict=True):
        for run, place in _five_minute_runs(state, day, names):
            own[place] = reader.read(state, run)
        mean = own.reshape(INTERVALS_PER_DAY, DISPATCHES_PER_INTERVAL, -1).mean(axis=1)
        mw = np.where(np.isnan(mw), mean, mw)
    return DayOutputs(mw, synchronised, fine)


def _readers() -> list[Outputs]:
    return [each.outputs for each in CHARGES if each.outputs]


def _five_minute_runs(
    state: MarketState, day: int, names: Sequence[str]
) -> list[tuple[Run, tuple[slice, list[int]]]]:
    """Each with the place of its slots and its applicable facilities."""
    column = {name: at for at, name in enumerate(names)}
    return [
        (
            run,
            (
                slice(run.slots[0], run.slots[-1] + 1),
                [*map(column.__getitem__, run.roster.facilities)],
            ),
        )
        for run in runs_of(state, FIVE_MINUTES.in_day(day), FIVE_MINUTES)
    ]


def _suppose(
    state: MarketState, day: int, names: list[str], mw: Floats, synchronised: Flags, was_mw: Floats
) -> None:
    """Stores outputs as meter and SCADA readings. A moved one is synchronised if above 0."""
    if not np.isnan(mw).all():
        is_synchronised = np.where(mw == was_mw, synchronised, mw > 0)
        suppose_readings(state, day, names, range(INTERVALS_PER_DAY), mw / 2, is_synchronised)


def _scale_requirement(state: MarketState, day: int, ratios: Floats) -> None:
    """Multiply each half hour's energy requirement by its ratio."""
    if state.series(EnergyRequirement, day).columns:
        series, slots = state.series_to_edit(EnergyRequirement, day), range(DISPATCHES_PER_DAY)
        cells = series.take([""], slots)
        cells["value"] *= _each_five_minutes(ratios)[:, None]
        series.overwrite([""], slots, cells)


def _suppose_five_minutes(
    state: MarketState, day: int, names: Sequence[str], reader: Outputs, mw: Floats
) -> None:
    if not np.isnan(mw).all():
        for run, place in _five_minute_runs(state, day, names):
            reader.suppose(state, run, mw[place])


def _moved(five_minute_mw: Floats, was_mw: Floats, mw: Floats) -> Floats:
    """Five-minute outputs after their half hour's: in proportion if it falls, else by as much."""
    is_known = ~np.isnan(mw - was_mw)
    ratio = np.where(is_known & (was_mw > 0), fraction(mw, was_mw), 1.0)
    rise_mw = np.where(is_known & ((was_mw <= 0) | (mw > was_mw)), mw - was_mw, 0.0)
    moved = five_minute_mw * _each_five_minutes(ratio) + _each_five_minutes(rise_mw)
    return np.where(np.isnan(moved), _each_five_minutes(mw), moved)


def _each_five_minutes(values: np.ndarray) -> np.ndarray:
    return np.repeat(values, DISPATCHES_PER_INTERVAL, axis=0)


def _nearest(is_usual: Flags) -> Integers:
    """For each place, the nearest along the first axis that is usual, or else its own."""
    count = len(is_usual)
    own = np.arange(count).reshape(-1, 1, 1)
    earlier = np.maximum.accumulate(np.where(is_usual, own, -2 * count))
    later = np.minimum.accumulate(np.where(is_usual, own, 3 * count)[::-1])[::-1]
    nearest = np.where(own - earlier <= later - own, earlier, later)
    return np.where(is_usual.any(axis=0), nearest, own)
