"""What is kept of SCADA samples for each Dispatch Interval, once the samples are gone."""

from collections.abc import Iterable, Sequence
from itertools import repeat

import numpy as np
from msgspec import field

from worker.engine.state.pages import Int64s, Page
from worker.rules.appendix_2.held_samples_kernel import Outlines
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Integers

# A page holds four hours, since a live market stores it again every five minutes.
BLOCK_DISPATCHES = 48
# A facility's cells in one interval: its Outlines, and then 1 if `max_mw` left a sample out.
OUTLINE_WIDTH = len(Outlines._fields) + 1
_BLANK_COLUMN = np.full(BLOCK_DISPATCHES * OUTLINE_WIDTH, ABSENT, dtype=np.int64).tobytes()


class OutlineBlock(Page):
    columns: dict[str, int] = {}
    # Column 0 stays blank, and stands for every facility that has no sample.
    cells: Int64s = field(default_factory=lambda: Int64s(_BLANK_COLUMN))

    def weight_bytes(self) -> int:
        return super().weight_bytes() + 8 * len(self.cells)

    def take(self, facilities: Iterable[str], slots: slice) -> Integers:
        """Shaped (facilities, slots, OUTLINE_WIDTH)."""
        return self._cells()[self._columns_of(facilities), slots]

    def put(self, facilities: Sequence[str], slots: slice, cells: Integers) -> None:
        for name in facilities:
            if name not in self.columns:
                self.columns[name] = len(self.columns) + 1
                self.cells.frombytes(_BLANK_COLUMN)
        self._cells()[self._columns_of(facilities), slots] = cells

    def _columns_of(self, facilities: Iterable[str]) -> Integers:
        return np.fromiter(map(self.columns.get, facilities, repeat(0)), np.int64)

    def _cells(self) -> Integers:
        return np.frombuffer(self.cells, np.int64).reshape(-1, BLOCK_DISPATCHES, OUTLINE_WIDTH)
