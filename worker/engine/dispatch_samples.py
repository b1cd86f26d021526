"""Turns SCADA samples into each Dispatch Interval's power. They hold as for a half hour."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from worker.engine.held_samples import HeldSamples
from worker.engine.runs import Run
from worker.engine.state.dispatch_outlines import BLOCK_DISPATCHES, OUTLINE_WIDTH
from worker.engine.state.market_state import OUTLINE_BLOCKS, MarketState
from worker.model.calendar import (
    DISPATCH_US,
    DISPATCHES_PER_DAY,
    DISPATCHES_PER_INTERVAL,
)
from worker.rules.appendix_2.held_samples_kernel import (
    HeldPowers,
    Outlines,
    are_bridged,
    held_powers,
    outlines_of,
)
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Integers

_PEAK = Outlines._fields.index("peak_milliwatts")


class Outlined(NamedTuple):
    """What some new samples of one Trading Interval come to."""

    changed: dict[int, int]  # each Dispatch Interval whose outlines moved, with its latest time
    sampled_in: dict[str, int]  # for each facility, the Dispatch Interval of its latest sample


class DispatchSamples:
    """Only outlines are stored. Powers follow from them, so no hold can be out of date."""

    def __init__(self, books: MarketState) -> None:
        self._books = books
        self._blocks, self._held = books[OUTLINE_BLOCKS], HeldSamples(books)

    @property
    def reach(self) -> int:
        """The most Dispatch Intervals after its own that a sample can bear on."""
        return self._held.reach_in(DISPATCH_US)

    def outline(self, interval: int, facilities: Collection[str], afresh: bool) -> Outlined:
        """Their samples must be in order. Unless `afresh`, it goes on from where it left off."""
        samples, names = self._books.samples.view(interval), sorted(facilities)
        limits = self._books.roster(interval).limits_milliwatts(names)
        skips = []
        for name, limit in zip(names, limits.tolist(), strict=True):
            skip, limit_then = samples.outlined.get(name, (0, limit))
            skips.append(0 if afresh or limit_then != limit else skip)
        pieces = [
            memoryview(samples.series.get(name, b""))[skip:]
            for name, skip in zip(names, skips, strict=True)
        ]
        counts = np.array([each.nbytes // 24 for each in pieces])
        offsets_us, powers, _ = np.frombuffer(b"".join(pieces), np.int64).reshape(-1, 3).T
        del pieces  # a series cannot grow while it is viewed
        slot = offsets_us // DISPATCH_US
        cell = np.repeat(np.arange(len(names)) * DISPATCHES_PER_INTERVAL, counts) + slot
        own_limits = np.repeat(limits, counts)
        is_spike = abs(powers) > own_limits
        if is_spike.any():  # it gives way to a sample that it outranks, or else to none
            powers = powers.copy()
            for at in np.flatnonzero(is_spike).tolist():
                name = names[cell[at] // DISPATCHES_PER_INTERVAL]
                if other := samples.in_place_of(name, offsets_us.item(at), own_limits.item(at)):
                    powers[at] = other[0]
            within = abs(powers) <= own_limits
            counted = cell[within], (offsets_us - slot * DISPATCH_US)[within], powers[within]
        else:
            counted = cell, offsets_us - slot * DISPATCH_US, powers
        new = _outline_cells(len(names), *counted, spiked=cell[is_spike])

        first = interval * DISPATCHES_PER_INTERVAL
        block = self._blocks.edit(_block_of(first))
        slots = slice(start := first % BLOCK_DISPATCHES, start + DISPATCHES_PER_INTERVAL)
        old, ends, sampled_in = block.take(names, slots), counts.cumsum(), {}
        with_samples = np.flatnonzero(counts)
        firsts, lasts = (ends - counts)[with_samples], ends[with_samples] - 1
        resumes = cell.searchsorted(cell[lasts]) - firsts
        for at, first_slot, last_slot, resume in zip(
            *(each.tolist() for each in (with_samples, slot[firsts], slot[lasts], resumes)),
            strict=True,
        ):
            if skips[at] and first_slot:
                new[at, :first_slot] = old[at, :first_slot]
            samples.outlined[names[at]] = skips[at] + 3 * resume, limits.item(at)
            sampled_in[names[at]] = first + last_slot
        block.put(names, slots, new)
        latest_us = new[..., Outlines._fields.index("last_us")].max(axis=0).clip(0).tolist()
        changed = np.flatnonzero((new != old).any(axis=(0, 2))).tolist()
        return Outlined(
            {first + at: (first + at) * DISPATCH_US + latest_us[at] for at in changed}, sampled_in
        )

    def powers(self, run: Run, names: Sequence[str]) -> tuple[HeldPowers, Flags]:
        """The samples' power in each of the run's slots, and where the limit left one out."""
        reach, (first, last) = self.reach, (run.intervals[at] for at in (0, -1))
        cells = self._window(names, range(first - reach, last + 1))
        # The limit may have come once the samples were gone, so that the outline has the spike.
        is_beyond = cells[_PEAK] > run.roster.limits_milliwatts(names)
        if is_beyond.any():
            cells[:, is_beyond] = ABSENT
        held = held_powers(Outlines(*cells[:-1]), self._held.hold_us(run.day), reach)
        rows = np.array(run.slots) - run.slots[0]
        left_out = (is_beyond | (cells[-1] == 1))[reach:]
        return HeldPowers._make(each[rows] for each in held), left_out[rows]

    def names_near(self, dispatches: range) -> list[str]:
        """Among them are all whose samples bear on those intervals."""
        blocks = _blocks_over(range(dispatches.start - self.reach, dispatches.stop))
        return sorted({name for at in blocks for name in self._blocks.view(_block_of(at)).columns})

    def are_sampled(self, dispatches: range) -> Flags:
        """Whether each has a sample, or one that holds right across it until the next."""
        reach = self.reach
        wide = range(dispatches.start - reach, dispatches.stop + reach)
        cells = self._window(self.names_near(wide), wide)
        sampled: Flags = (cells[-1] != ABSENT).any(axis=1)
        days = np.array(wide) // DISPATCHES_PER_DAY
        for day in range(days[reach], days[-reach - 1] + 1):
            sampled |= (days == day) & are_bridged(Outlines(*cells[:-1]), self._held.hold_us(day))
        return sampled[reach : len(wide) - reach]

    def _window(self, names: Sequence[str], dispatches: range) -> Integers:
        """Shaped (OUTLINE_WIDTH, dispatches, names)."""
        parts = [
            self._blocks.view(_block_of(at)).take(
                names, slice(max(dispatches.start - at, 0), dispatches.stop - at)
            )
            for at in _blocks_over(dispatches)
        ]
        return np.concatenate([each.T for each in parts], axis=1)


def _block_of(dispatch: int) -> int:
    return (dispatch - dispatch % BLOCK_DISPATCHES) // DISPATCHES_PER_INTERVAL


def _blocks_over(dispatches: range) -> range:
    """The first Dispatch Interval of each."""
    first = dispatches.start - dispatches.start % BLOCK_DISPATCHES
    return range(first, dispatches.stop, BLOCK_DISPATCHES)


def _outline_cells(
    facilities: int,
    cell: Integers,
    offsets_us: Integers,
    powers_milliwatts: Integers,
    spiked: Integers,
) -> Integers:
    """Shaped (facilities, 6, OUTLINE_WIDTH). A sample's `cell` is its place in the first two.

    `spiked` has the cells in which a sample was left out.
    """
    cells = np.full((facilities * DISPATCHES_PER_INTERVAL, OUTLINE_WIDTH), ABSENT)
    cells[spiked, -1] = 1
    if len(cell):
        starts = np.append(0, np.flatnonzero(cell[1:] != cell[:-1]) + 1)
        own = cell[starts]
        cells[own, :-1] = np.transpose(outlines_of(offsets_us, powers_milliwatts, starts))
        cells[own, -1] = cells[own, -1].clip(0)
    return cells.reshape(-1, DISPATCHES_PER_INTERVAL, OUTLINE_WIDTH)
