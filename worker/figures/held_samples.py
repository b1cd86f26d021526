"""A sampled power is a facility's mean over an interval, by the SCADA samples that hold in it.

It is worked out from the stored outlines whenever it is needed, so it is never out of date.
`worker.rules.appendix_2.held_samples` has the rule.
"""

from collections.abc import Sequence

import numpy as np

from worker.figures.days import runs_of
from worker.model.calendar import MINUTE_US, Cadence
from worker.rules.appendix_2.held_samples import HeldPowers, Outlines, are_bridged, held_powers
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Integers
from worker.rules.parameters import SAMPLE_HOLD_MINUTES
from worker.state.market_state import MarketState
from worker.state.outlines import BLOCK_INTERVALS


class HeldSamples:
    """A market's samples, as they bear on the intervals of one cadence."""

    def __init__(self, state: MarketState, cadence: Cadence) -> None:
        self._state, self._cadence = state, cadence
        longest_us = state.rules.longest(SAMPLE_HOLD_MINUTES) * MINUTE_US
        self.reach = -(-longest_us // cadence.length_us)  # the most later intervals one bears on

    def names_near(self, numbers: range) -> list[str]:
        """Some facilities, among which are all whose samples bear on those intervals."""
        starts = _block_starts(range(numbers.start - self.reach, numbers.stop))
        blocks = (self._state.outline_block(self._cadence, start) for start in starts)
        return sorted({name for block in blocks for name in block.columns})

    def powers(
        self, names: Sequence[str], numbers: range, limits_milliwatts: Integers | None = None
    ) -> tuple[HeldPowers, Flags]:
        """The power in each of a day's intervals, and where a limit has left a sample out.

        Each sample goes by the limit of its own interval, unless one is given for each facility.
        """
        wide = range(numbers.start - self.reach, numbers.stop)
        if limits_milliwatts is None:
            limits_milliwatts = limits_in(self._state, names, wide, self._cadence)
        cells = self._cells(names, wide)
        # A limit may come once the samples are gone. An outline with a spike then goes whole.
        is_beyond = Outlines(*cells).peak_milliwatts > limits_milliwatts
        left_out = is_beyond | (Outlines(*cells).spikes > 0)
        if is_beyond.any():
            cells[:, is_beyond] = ABSENT
        hold_us = self._hold_us(self._cadence.day_of(numbers.start))
        powers = held_powers(Outlines(*cells), self._cadence.length_us, hold_us, self.reach)
        return powers, left_out[self.reach :]

    def are_sampled(self, numbers: range) -> Flags:
        """Whether each of a day's intervals has a sample, or one that holds right across it.

        SCADA that reports only changes can pass over a whole interval.
        """
        wide = range(numbers.start - self.reach, numbers.stop + self.reach)
        if not (names := self.names_near(range(numbers.start, wide.stop))):
            return np.zeros(len(numbers), dtype=bool)
        outlines = self.outlines(names, wide)
        hold_us = self._hold_us(self._cadence.day_of(numbers.start))
        sampled: Flags = (outlines.spikes != ABSENT).any(axis=1)
        sampled |= are_bridged(outlines, self._cadence.length_us, hold_us)
        return sampled[self.reach : self.reach + len(numbers)]

    def outlines(self, names: Sequence[str], numbers: range) -> Outlines:
        """The stored outlines, with a row for each interval and a column for each facility."""
        return Outlines(*self._cells(names, numbers))

    def _cells(self, names: Sequence[str], numbers: range) -> Integers:
        parts = [
            self._state.outline_block(self._cadence, start).take(
                names, slice(max(numbers.start - start, 0), numbers.stop - start)
            )
            for start in _block_starts(numbers)
        ]
        return np.concatenate([each.T for each in parts], axis=1)

    def _hold_us(self, day: int) -> int:
        return self._state.rules.value(SAMPLE_HOLD_MINUTES, day) * MINUTE_US


def limits_in(
    state: MarketState, names: Sequence[str], numbers: range, cadence: Cadence
) -> Integers:
    """The milliwatts beyond which a reading is left out, for each interval and facility."""
    runs = runs_of(state, numbers, cadence)
    return np.concatenate(
        [np.tile(run.roster.limits_milliwatts(names), (len(run.slots), 1)) for run in runs]
    )


def _block_starts(numbers: range) -> range:
    return range(numbers.start - numbers.start % BLOCK_INTERVALS, numbers.stop, BLOCK_INTERVALS)
