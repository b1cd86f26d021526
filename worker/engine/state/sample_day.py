"""What is kept of a Trading Day's samples once the samples themselves are gone."""

import struct
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from worker.engine.state.pages import Int64s, Page
from worker.model.calendar import INTERVALS_PER_DAY
from worker.rules.appendix_2.held_samples import Outline, SampleReading
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Integers

# The cells of one facility in one interval: an Outline, a LeftOut, and its reading's `held_us`.
_PEAK = Outline._fields.index("peak_milliwatts")
_LEFT_OUT, _HELD_US, _WIDTH = range(len(Outline._fields), len(Outline._fields) + 3)
_BLANK = np.full(INTERVALS_PER_DAY * _WIDTH, ABSENT, dtype=np.int64).tobytes()
_NO_OUTLINE = (ABSENT,) * len(Outline._fields)
_write_outline = struct.Struct(f"<{_LEFT_OUT + 1}q").pack_into


class LeftOut(IntEnum):
    """Which of an interval's samples its facility's limit leaves out."""

    NONE = 0
    SPIKES = 1
    ALL = 2  # the limit came once the samples were gone, so the outline still has the spike


class SampleFigures(NamedTuple):
    """A row for each slot and a column for each facility. ABSENT where there is none."""

    own_peak_milliwatts: Integers
    left_out: Integers
    held_us: Integers


class SampleDay(Page):
    cells: dict[str, Int64s] = {}
    hold_us: int = 0  # by which its readings were worked out

    def weight_bytes(self) -> int:
        return super().weight_bytes() + len(_BLANK) * len(self.cells)

    def put_outline(
        self, facility: str, slot: int, outline: Outline | None, has_spikes: bool
    ) -> None:
        left_out = int(has_spikes) if outline or has_spikes else ABSENT
        cells = self._cells_of(facility)
        _write_outline(cells, 8 * _WIDTH * slot, *(outline or _NO_OUTLINE), left_out)

    def apply_limit(self, facility: str, slot: int, limit_milliwatts: int) -> None:
        """For an interval whose samples are gone."""
        cells, at = self.cells[facility], slot * _WIDTH
        is_beyond = cells[at + _PEAK] > limit_milliwatts
        cells[at + _LEFT_OUT] = LeftOut.ALL if is_beyond else LeftOut.NONE

    def outline(self, facility: str, slot: int) -> Outline | None:
        cells, at = self.cells.get(facility), slot * _WIDTH
        if cells is None or cells[at] == ABSENT or cells[at + _LEFT_OUT] == LeftOut.ALL:
            return None
        return Outline._make(cells[at : at + _LEFT_OUT])

    def put_reading(self, facility: str, slot: int, reading: SampleReading | None) -> bool:
        """Whether that changed what its caveats rest on."""
        cells, at = self._cells_of(facility), slot * _WIDTH
        held_us = reading.held_us if reading else ABSENT
        changed: bool = cells[at + _HELD_US] != held_us
        cells[at + _HELD_US] = held_us
        return changed

    def has_reading(self, facility: str, slot: int) -> bool:
        return facility in self.cells and self.cells[facility][slot * _WIDTH + _HELD_US] != ABSENT

    def sampled_in(self, slot: int) -> list[str]:
        at = slot * _WIDTH + _LEFT_OUT
        return [name for name, cells in self.cells.items() if cells[at] != ABSENT]

    def figures(self, facilities: Sequence[str], slots: Sequence[int]) -> SampleFigures:
        first, stop = min(slots) * _WIDTH, (max(slots) + 1) * _WIDTH
        blank = _BLANK[8 * first : 8 * stop]
        raw = b"".join(
            [self.cells[name][first:stop] if name in self.cells else blank for name in facilities]
        )
        cells = np.frombuffer(raw, np.int64).reshape(-1, (stop - first) // _WIDTH, _WIDTH)
        return SampleFigures(*cells[:, np.array(slots) - min(slots), _PEAK:].T)

    def _cells_of(self, facility: str) -> Int64s:
        cells = self.cells.get(facility)
        if cells is None:
            cells = self.cells[facility] = Int64s(_BLANK)
        return cells
