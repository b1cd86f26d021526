"""Versioned quantities of some facilities in one Trading Day: programmes' loads, for one."""

from collections.abc import Sequence, Set
from typing import ClassVar

import numpy as np

from worker.engine.state.pages import Int64s, Page
from worker.model.calendar import INTERVALS_PER_DAY
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Integers


class DayRecords(Page):
    QUANTITIES: ClassVar[int]

    # For each facility and each quantity, 48 values and then their 48 versions.
    cells: dict[str, Int64s] = {}

    def weight_bytes(self) -> int:
        return super().weight_bytes() + 16 * INTERVALS_PER_DAY * self.QUANTITIES * len(self.cells)

    @property
    def facilities(self) -> Set[str]:
        return self.cells.keys()

    def put(self, facility: str, slots: range, values: Sequence[int | None], version: int) -> bool:
        """Set each quantity that is not None, and say whether a value changed."""
        cells = self.cells.get(facility)
        if cells is None:
            blank = np.full(2 * INTERVALS_PER_DAY * self.QUANTITIES, ABSENT, dtype=np.int64)
            cells = self.cells[facility] = Int64s(blank.tobytes())
        changed = False
        for quantity, value in enumerate(values):
            if value is not None:
                for slot in slots:
                    at = 2 * INTERVALS_PER_DAY * quantity + slot
                    if version >= cells[at + INTERVALS_PER_DAY]:
                        changed |= cells[at] != value
                        cells[at], cells[at + INTERVALS_PER_DAY] = value, version
        return changed

    def values(self, facilities: Sequence[str], absent: int = 0) -> Integers:
        """Shaped (quantities, slots, facilities)."""
        grid = np.full((self.QUANTITIES, INTERVALS_PER_DAY, len(facilities)), absent, np.int64)
        for column, facility in enumerate(facilities if self.cells else ()):
            if facility in self.cells:
                own = np.frombuffer(self.cells[facility], np.int64).reshape(self.QUANTITIES, 2, -1)
                grid[:, :, column] = np.where(own[:, 0] == ABSENT, absent, own[:, 0])
        return grid


class ProgrammeDay(DayRecords):
    """Load in watt-hours, Minimum Consumption and RCOQ in milliwatts, and 1 if dispatched."""

    QUANTITIES = 4


class FailedTestDay(DayRecords):
    """The shortfall in milliwatts."""

    QUANTITIES = 1
