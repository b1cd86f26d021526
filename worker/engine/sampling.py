"""Sampling stores SCADA samples, outlines them, and lets them go at the horizon.

A live market sends a few samples every second, and nearly all of them close nothing. So taking one
only appends it, and notes that its facility's outline is out of date. `outline` catches up later,
once something may close or be revised.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from worker.engine.pieces import SampleRun
from worker.figures.held_samples import HeldSamples, limits_in
from worker.model.bad_event import BadEventError
from worker.model.calendar import (
    CADENCES,
    HALF_HOUR,
    INTERVAL_US,
    Cadence,
    day_of,
    days_of,
    format_interval,
    format_time,
    intervals_in,
)
from worker.model.events.core import ScadaSample
from worker.rules.appendix_2.energy import to_milliwatts
from worker.rules.appendix_2.held_samples import outlines_of
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Integers
from worker.rules.parameters import IMPLAUSIBLE_MW
from worker.state.limits import MAX_FACILITIES, too_many_facilities
from worker.state.market_state import MarketState
from worker.state.outlines import BLOCK_INTERVALS, OUTLINE_WIDTH
from worker.state.precedence import Precedence
from worker.state.touched import Touched


def admit(state: MarketState, facility: str, interval: int) -> None:
    """Make room for a facility's samples in a half hour, or else raise BadEventError."""
    if state.clock.view().horizon.has_let_go(facility, interval):
        raise BadEventError(
            "late_sample",
            f"`time` is behind the sample horizon, so the samples of {format_interval(interval)} "
            "are no longer kept: send a `scada` event for the interval instead",
        )
    if facility in state.samples.view(interval).series:
        return
    block = state.outline_block(HALF_HOUR, interval, to_edit=True)
    is_full = len(block.columns) >= MAX_FACILITIES and facility not in block.columns
    if is_full and facility not in state.registry.view().history:
        raise too_many_facilities("have samples in this Trading Day, and it is not registered")
    block.add_column(facility)
    state.samples.edit(interval).add_facility(facility)
    state.contents.edit().sampled.add(interval)


def store(state: MarketState, run: SampleRun) -> None:
    """Store samples whose facilities have been admitted."""
    samples = state.samples.edit(run.interval)
    if run.version or (samples.versions and not samples.versions.keys().isdisjoint(run.facilities)):
        precedence = Precedence(run.version)
        for facility, (offset_us, *sample) in zip(
            run.facilities, run.triples.tolist(), strict=True
        ):
            contest(
                state, facility, run.interval * INTERVAL_US + offset_us, precedence, tuple(sample)
            )
    else:
        samples.append(run.facilities, run.triples)
        _put_off_outlines(state, run.interval, run.facilities)


def contest(
    state: MarketState,
    facility: str,
    time_us: int,
    precedence: Precedence,
    sample: tuple[int, int] | None,
) -> None:
    """Store a sample that may have rivals, or None for a withdrawal."""
    interval, offset_us = divmod(time_us, INTERVAL_US)
    outcome = state.samples.edit(interval).put(facility, offset_us, precedence, sample)
    if outcome.loss:
        key = ScadaSample(market=state.market, facility=facility, time=format_time(time_us), mw=0)
        state.losses.note(key, outcome)
    if outcome.changed:
        _put_off_outlines(state, interval, [facility])


def outline(state: MarketState, touched: Touched) -> None:
    """Bring every outline up to date, and touch the intervals that the changes reach."""
    if not (unoutlined := state.contents.view().unoutlined):
        return
    state.contents.edit().unoutlined = {}
    for interval, facilities in sorted(unoutlined.items()):
        names = sorted(facilities)
        triples, owners, spikes = _plausible_samples(state, interval, names)
        for cadence in CADENCES:
            numbers = cadence.within(range(interval, interval + 1))
            if numbers.start >= cadence.first:
                cells = _outline_cells(cadence, len(names), triples, owners, spikes)
                _put_outlines(state, touched, cadence, numbers, names, cells)
        state.trim()


def review(state: MarketState, touched: Touched, first: int) -> None:
    """Look at the samples again from a half hour on, since a limit or the hold may be new."""
    contents, samples = state.contents.view(), HeldSamples(state, HALF_HOUR)
    days = {day for month in contents.months for day in days_of(month)}
    for day in sorted(days.union(map(day_of, contents.sampled))):
        intervals = intervals_in(day)
        if intervals.stop + samples.reach <= first or not (names := samples.names_near(intervals)):
            continue
        outlines = samples.outlines(names, intervals)
        is_beyond = outlines.peak_milliwatts > limits_in(state, names, intervals, HALF_HOUR)
        for slot, column in np.argwhere(is_beyond | (outlines.spikes > 0)).tolist():
            if names[column] in state.samples.view(intervals[slot]).series:
                _put_off_outlines(state, intervals[slot], [names[column]])
        for cadence in CADENCES:  # a hold decides which of them have a reading
            if cadence.in_day(day).start >= cadence.first:
                touched.read[cadence].update(cadence.in_day(day))
        state.trim()


def let_go(state: MarketState, let_go_alone: Iterable[int]) -> None:
    """Drop the samples that the horizon has let go. Their outlines must be up to date.

    `let_go_alone` has the half hours that some facility has let go ahead of the others.
    """
    horizon, sampled = state.clock.view().horizon, state.contents.view().sampled
    for interval in sorted({*let_go_alone, *(at for at in sampled if at < horizon.oldest)}):
        samples = state.samples.edit(interval)
        gone = [name for name in samples.series if horizon.has_let_go(name, interval)]
        if len(gone) == len(samples.series):
            state.contents.edit().sampled.discard(interval)
        for name in set(gone) - _suspects(state, interval, gone):
            samples.forget(name)
        if not samples.series:
            state.samples.drop(interval)


def _suspects(state: MarketState, interval: int, names: Sequence[str]) -> set[str]:
    """The facilities whose samples stay, so that a later `max_mw` can leave out only the spikes."""
    outlines = HeldSamples(state, HALF_HOUR).outlines(names, range(interval, interval + 1))
    limit_milliwatts = to_milliwatts(state.rules.value(IMPLAUSIBLE_MW, day_of(interval)))
    is_suspect = (outlines.spikes > 0) | (outlines.peak_milliwatts > limit_milliwatts)
    return {names[column] for column in np.flatnonzero(is_suspect[0]).tolist()}


def _put_off_outlines(state: MarketState, interval: int, facilities: Iterable[str]) -> None:
    state.contents.edit().unoutlined.setdefault(interval, set()).update(facilities)


def _plausible_samples(
    state: MarketState, interval: int, names: list[str]
) -> tuple[Integers, Integers, list[tuple[int, int]]]:
    """The triples that count with each one's place in `names`, and the place and time of spikes.

    A spike gives way to a sample that it outranks, or else to none.
    """
    samples = state.samples.edit(interval)
    triples, owners = samples.in_order(names)
    limits = state.roster(interval).limits_milliwatts(names)[owners]
    spikes = []
    for row in np.flatnonzero(abs(triples[:, 1]) > limits).tolist():
        owner, offset_us = owners.item(row), triples.item(row, 0)
        spikes.append((owner, offset_us))
        if other := samples.in_place_of(names[owner], offset_us, limits.item(row)):
            triples[row, 1:] = other
    if spikes:
        is_within = abs(triples[:, 1]) <= limits
        triples, owners = triples[is_within], owners[is_within]
    return triples, owners, spikes


def _outline_cells(
    cadence: Cadence,
    facility_count: int,
    triples: Integers,
    owners: Integers,
    spikes: list[tuple[int, int]],
) -> Integers:
    """A half hour's outlines at a cadence, shaped (facilities, intervals, OUTLINE_WIDTH)."""
    per_half_hour = INTERVAL_US // cadence.length_us
    cells = np.full((facility_count * per_half_hour, OUTLINE_WIDTH), ABSENT)
    if len(owners):
        slots = triples[:, 0] // cadence.length_us
        places = owners * per_half_hour + slots
        starts = np.append(0, np.flatnonzero(places[1:] != places[:-1]) + 1)
        offsets_us = triples[:, 0] - slots * cadence.length_us
        outlines = outlines_of(offsets_us, triples[:, 1], triples[:, 2], starts)
        cells[places[starts]] = np.transpose(outlines)
    for owner, offset_us in spikes:
        place = owner * per_half_hour + offset_us // cadence.length_us
        cells[place, -1] = max(cells[place, -1], 0) + 1
    return cells.reshape(facility_count, per_half_hour, OUTLINE_WIDTH)


def _put_outlines(
    state: MarketState,
    touched: Touched,
    cadence: Cadence,
    numbers: range,
    names: list[str],
    cells: Integers,
) -> None:
    block = state.outline_block(cadence, numbers.start, to_edit=True)
    slots = slice(start := numbers.start % BLOCK_INTERVALS, start + len(numbers))
    changed = np.flatnonzero((cells != block.take(names, slots)).any(axis=(0, 2)))
    if not len(changed):
        return
    block.put(names, slots, cells)
    first, last = numbers[changed.item(0)], numbers[changed.item(-1)]
    reach = HeldSamples(state, cadence).reach
    touched.add(range(first, last + reach + 1), cadence)
    # Earlier intervals keep their figures, but may gain or lose a sample that bridges them.
    touched.read[cadence].update(range(max(first - reach, cadence.first), last + reach + 1))
    for day in range(cadence.day_of(first), cadence.day_of(last + reach) + 1):
        state.forget_derived(day, cadence)
