"""What every facility has reported in one Trading Day."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import compress, repeat
from typing import Any, TypeVar, cast

import numpy as np
from msgspec import field

from worker.calendar import INTERVALS_PER_DAY
from worker.engine.pages import Int64s, Page
from worker.events import IntervalReading, Meter, Scada
from worker.rules.arrays import Flags, Integers
from worker.rules.energy import each_to_wh, to_wh
from worker.rules.readings import ABSENT, Measurements

# The cells of one facility in one interval. The first five are a Measurements.
_WIDTH = 7
_METER_WH, _SCADA_WH, _SCADA_FLAG, _SAMPLES_WH, _SAMPLES_FLAG, _METER_VERSION, _SCADA_VERSION = (
    range(_WIDTH)
)
_BLANK_COLUMN = np.full(INTERVALS_PER_DAY * _WIDTH, ABSENT, dtype=np.int64).tobytes()

T = TypeVar("T")


def to_flag(synchronised: bool | None) -> int:
    return ABSENT if synchronised is None else int(synchronised)


class Day(Page):
    """A `slot` is an interval's place in the day, 0 to 47. A `put` says if a value changed."""

    columns: dict[str, int] = {}
    # Column 0 stays blank, and stands for every facility that has reported nothing.
    cells: Int64s = field(default_factory=lambda: Int64s(_BLANK_COLUMN))

    def weight_bytes(self) -> int:
        return super().weight_bytes() + 12 * len(self.cells)  # with what is derived

    @cached_property
    def derived(self) -> dict[object, Any]:
        """A place for values computed from this day. Any change empties it."""
        return {}

    def derive(self, purpose: str, basis: object, compute: Callable[[], T]) -> T:
        """What `compute` gives, remembered until the day or the `basis` changes."""
        kept = self.derived.get(purpose)
        if kept is None or kept[0] != basis:
            kept = self.derived[purpose] = basis, compute()
        value: T = kept[1]
        return value

    def add_column(self, facility: str) -> None:
        self.columns[facility] = len(self.columns) + 1
        self.cells.frombytes(_BLANK_COLUMN)

    def put_meter(self, facility: str, slot: int, energy_wh: int, version: int) -> bool:
        # Written out, since it is called for nearly every line of a replay.
        cells, at = self.cells, (self.columns[facility] * INTERVALS_PER_DAY + slot) * _WIDTH
        if version < cells[at + _METER_VERSION]:
            return False
        changed: bool = cells[at + _METER_WH] != energy_wh
        cells[at + _METER_WH], cells[at + _METER_VERSION] = energy_wh, version
        if changed:
            self.derived.clear()
        return changed

    def put_scada(self, facility: str, slot: int, energy_wh: int, flag: int, version: int) -> bool:
        at = self._at(facility, slot)
        return self._supersedes(at + _SCADA_VERSION, version) and (
            self._put(at + _SCADA_WH, energy_wh) | self._put(at + _SCADA_FLAG, flag)
        )

    def put_reading(self, reading: IntervalReading, slot: int) -> bool:
        energy_wh = to_wh(reading.mwh)
        if isinstance(reading, Meter):
            return self.put_meter(reading.facility, slot, energy_wh, reading.version)
        flag = to_flag(reading.synchronised)
        return self.put_scada(reading.facility, slot, energy_wh, flag, reading.version)

    def put_readings(self, readings: Sequence[IntervalReading], slot: int) -> None:
        """As `put_reading` on each. They must be of one type, and of different facilities."""
        values = {_METER_WH: each_to_wh([each.mwh for each in readings])}
        version_cell, versions = _METER_VERSION, np.array([each.version for each in readings])
        if isinstance(readings[0], Scada):
            flags = [to_flag(each.synchronised) for each in cast(Sequence[Scada], readings)]
            values = {_SCADA_WH: values[_METER_WH], _SCADA_FLAG: np.array(flags)}
            version_cell = _SCADA_VERSION
        cells = self._grid()[:, slot]
        columns = np.array([self.columns[each.facility] for each in readings])
        stands = versions >= cells[columns, version_cell]
        for cell, value in (values | {version_cell: versions}).items():
            cells[columns[stands], cell] = value[stands]
        self.derived.clear()

    def put_samples(self, facility: str, slot: int, energy_wh: int, flag: int) -> bool:
        at = self._at(facility, slot)
        return self._put(at + _SAMPLES_WH, energy_wh) | self._put(at + _SAMPLES_FLAG, flag)

    def has_interval_reading(self, facility: str, slot: int, metered: bool) -> bool:
        at = self._at(facility, slot)
        cells = self.cells
        return bool(
            cells[at + _SCADA_WH] != ABSENT or (metered and cells[at + _METER_WH] != ABSENT)
        )

    def unread(self, facilities: Sequence[str], slot: int, metered: Flags) -> set[str]:
        """The facilities for which `has_interval_reading` is false."""
        cells = self._grid()[self._columns_of(facilities), slot] == ABSENT
        lacking = cells[:, _SCADA_WH] & (cells[:, _METER_WH] | ~metered)
        return set(compress(facilities, lacking.tolist()))

    def measurements(self, facilities: Iterable[str], slots: Sequence[int]) -> Measurements:
        """A row for each slot and a column for each facility."""
        rows = self._columns_of(facilities) * INTERVALS_PER_DAY + np.array(slots)[:, None]
        chosen = self._grid().reshape(-1, _WIDTH).take(rows, axis=0)
        return Measurements(*(chosen[..., cell] for cell in range(len(Measurements._fields))))

    def versions(self, facility: str, slot: int) -> tuple[int, int]:
        """Of its meter reading and its `scada` event."""
        at = self._at(facility, slot)
        return self.cells[at + _METER_VERSION], self.cells[at + _SCADA_VERSION]

    def _grid(self) -> Integers:
        return np.frombuffer(self.cells, np.int64).reshape(-1, INTERVALS_PER_DAY, _WIDTH)

    def _columns_of(self, facilities: Iterable[str]) -> Integers:
        return np.fromiter(map(self.columns.get, facilities, repeat(0)), np.int64)

    def _at(self, facility: str, slot: int) -> int:
        return (self.columns.get(facility, 0) * INTERVALS_PER_DAY + slot) * _WIDTH

    def _supersedes(self, at: int, version: int) -> bool:
        if version < self.cells[at]:
            return False
        self.cells[at] = version
        return True

    def _put(self, at: int, value: int) -> bool:
        assert at >= INTERVALS_PER_DAY * _WIDTH, "add the facility's column first"
        if self.cells[at] == value:
            return False
        self.cells[at] = value
        self.derived.clear()
        return True
