"""A quantity day has some facilities' versioned quantities in a Trading Day, such as loads."""

from collections.abc import Sequence, Set
from typing import ClassVar

import numpy as np
from msgspec import field

from worker.model.calendar import INTERVALS_PER_DAY
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Integers
from worker.state.outranked import Claim, Outcome, Outranked
from worker.state.pages import Int64s, Page
from worker.state.precedence import Precedence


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
        cells, changed = self._cells_of(facility), False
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

    def _cells_of(self, facility: str) -> Int64s:
        if facility not in self.cells:
            blank = np.full(2 * INTERVALS_PER_DAY * self.QUANTITIES, ABSENT, dtype=np.int64)
            self.cells[facility] = Int64s(blank.tobytes())
        return self.cells[facility]


class QuantityDay(DayRecords):
    """The quantities of a type of event that gives all of them, for one facility and interval."""

    outranked: Outranked[str, tuple[int, ...]] = field(default_factory=Outranked)

    def weight_bytes(self) -> int:
        return super().weight_bytes() + self.outranked.weight_bytes()

    def contest(
        self, facility: str, slot: int, precedence: Precedence, values: tuple[int, ...] | None
    ) -> Outcome:
        """Record an event's quantities, or None for its withdrawal."""
        cells, stride = self._cells_of(facility), 2 * INTERVALS_PER_DAY
        kept, version = tuple(cells[slot::stride]), cells[slot + INTERVALS_PER_DAY]
        before = None
        if version != ABSENT:
            before = Claim(version, ABSENT, None if kept[0] == ABSENT else kept)
        precedence = precedence._replace(as_at_us=ABSENT)  # these events have none
        after, outcome = self.outranked.contest(f"{facility}|{slot}", before, precedence, values)
        after = after or Claim(ABSENT, ABSENT, None)
        for quantity, value in enumerate(after.value or [ABSENT] * self.QUANTITIES):
            at = quantity * stride + slot
            cells[at], cells[at + INTERVALS_PER_DAY] = value, after.version
        return outcome


class ProgrammeDay(QuantityDay):
    """Load in watt-hours, Minimum Consumption and RCOQ in milliwatts, and 1 if dispatched."""

    QUANTITIES = 4


class PowerDay(QuantityDay):
    """One quantity in milliwatts: an obligation, or the shortfall in a failed test."""

    QUANTITIES = 1
