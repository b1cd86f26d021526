"""An outline is what is kept of one facility's samples in one interval, once the samples are gone.

It has the first and the last, and the energy in between, which is enough to hold them across the
interval's ends. `Outlines` lists the fields. There are outlines for each cadence.
"""

from collections.abc import Iterable, Sequence
from itertools import repeat

import numpy as np
from msgspec import field

from worker.rules.appendix_2.held_samples import Outlines
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Integers
from worker.state.pages import Int64s, Page

# A day of half hours or four hours of Dispatch Intervals, since a live market stores it often.
BLOCK_INTERVALS = 48
OUTLINE_WIDTH = len(Outlines._fields)
_BLANK_COLUMN = np.full(BLOCK_INTERVALS * OUTLINE_WIDTH, ABSENT, dtype=np.int64).tobytes()


class OutlineBlock(Page):
    """The outlines of consecutive intervals."""

    columns: dict[str, int] = {}  # by facility
    # Column 0 stays blank, and stands for every facility that has no sample.
    cells: Int64s = field(default_factory=lambda: Int64s(_BLANK_COLUMN))

    def weight_bytes(self) -> int:
        return 8 * len(self.cells) + 128 * len(self.columns)

    def add_column(self, facility: str) -> None:
        if facility not in self.columns:
            self.columns[facility] = len(self.columns) + 1
            self.cells.frombytes(_BLANK_COLUMN)

    def take(self, facilities: Iterable[str], slots: slice) -> Integers:
        """The outlines' cells, shaped (facilities, slots, OUTLINE_WIDTH)."""
        return self._cells()[self._columns_of(facilities), slots]

    def put(self, facilities: Sequence[str], slots: slice, cells: Integers) -> None:
        for name in facilities:
            self.add_column(name)
        self._cells()[self._columns_of(facilities), slots] = cells

    def _columns_of(self, facilities: Iterable[str]) -> Integers:
        return np.fromiter(map(self.columns.get, facilities, repeat(0)), np.int64)

    def _cells(self) -> Integers:
        return np.frombuffer(self.cells, np.int64).reshape(-1, BLOCK_INTERVALS, OUTLINE_WIDTH)
