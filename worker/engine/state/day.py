"""What every facility has reported in one Trading Day."""

from collections.abc import Iterable, Sequence
from itertools import compress, repeat
from typing import cast

import numpy as np
from msgspec import field

from worker.engine.columns import ReadingColumns
from worker.engine.precedence import Precedence, as_at_us_of, supersedes
from worker.engine.state.pages import DerivingPage, Int64s
from worker.model.calendar import INTERVALS_PER_DAY
from worker.model.events import IntervalReading, Meter, Scada
from worker.rules.appendix_2.energy import each_to_wh, to_wh
from worker.rules.appendix_2.readings import ABSENT, Measurements
from worker.rules.arrays import Flags, Integers

# The cells of one facility in one interval. The first five are a Measurements.
_WIDTH = 7
_METER_WH, _SCADA_WH, _SCADA_FLAG, _SAMPLES_WH, _SAMPLES_FLAG, _METER_VERSION, _SCADA_VERSION = (
    range(_WIDTH)
)
_BLANK_AS_AT = np.full(INTERVALS_PER_DAY * 2, ABSENT, dtype=np.int64).tobytes()
_BLANK_SUMS = np.full(INTERVALS_PER_DAY * 3, ABSENT, dtype=np.int64).tobytes()
_BLANK_COLUMN = np.full(INTERVALS_PER_DAY * _WIDTH, ABSENT, dtype=np.int64).tobytes()


def to_flag(synchronised: bool | None) -> int:
    return ABSENT if synchronised is None else int(synchronised)


class Day(DerivingPage):
    """A `slot` is an interval's place in the day, 0 to 47. A `put` says if a value changed."""

    columns: dict[str, int] = {}
    # Column 0 stays blank, and stands for every facility that has reported nothing.
    cells: Int64s = field(default_factory=lambda: Int64s(_BLANK_COLUMN))
    # Laid out alike: the meter reading's, then the `scada` event's. Empty until one has an `as_at`.
    as_at_us: Int64s = field(default_factory=Int64s)
    # And so are the sums of six `dispatch_scada` events: watt-hours, and their newest precedence.
    sums: Int64s = field(default_factory=Int64s)

    def weight_bytes(self) -> int:
        """With what is derived."""
        return (
            super().weight_bytes()
            + 12 * len(self.cells)
            + 8 * (len(self.as_at_us) + len(self.sums))
        )

    def add_column(self, facility: str) -> None:
        self.columns[facility] = len(self.columns) + 1
        self.cells.frombytes(_BLANK_COLUMN)
        if self.as_at_us:
            self.as_at_us.frombytes(_BLANK_AS_AT)
        if self.sums:
            self.sums.frombytes(_BLANK_SUMS)

    def put_meter(
        self, facility: str, slot: int, energy_wh: int, version: int, as_at_us: int = ABSENT
    ) -> bool:
        at = self._at(facility, slot)
        return self._supersedes(at + _METER_VERSION, version, as_at_us) and self._put(
            at + _METER_WH, energy_wh
        )

    def put_scada(
        self,
        facility: str,
        slot: int,
        energy_wh: int,
        flag: int,
        version: int,
        as_at_us: int = ABSENT,
    ) -> bool:
        at = self._at(facility, slot)
        return self._supersedes(at + _SCADA_VERSION, version, as_at_us) and (
            self._put(at + _SCADA_WH, energy_wh) | self._put(at + _SCADA_FLAG, flag)
        )

    def put_reading(self, reading: IntervalReading, slot: int) -> bool:
        energy_wh, as_at_us = to_wh(reading.mwh), as_at_us_of(reading)
        if isinstance(reading, Meter):
            return self.put_meter(reading.facility, slot, energy_wh, reading.version, as_at_us)
        flag = to_flag(reading.synchronised)
        return self.put_scada(reading.facility, slot, energy_wh, flag, reading.version, as_at_us)

    def withdraw(self, reading: IntervalReading, slot: int, precedence: Precedence) -> bool:
        if isinstance(reading, Meter):
            return self.put_meter(reading.facility, slot, ABSENT, *precedence)
        return self.put_scada(reading.facility, slot, ABSENT, ABSENT, *precedence)

    def put_readings(self, readings: Sequence[IntervalReading], slot: int) -> None:
        """As `put_reading` on each. They must be of one type, and of different facilities."""
        flags = as_at_us = None
        if isinstance(readings[0], Scada):
            flags = np.array([to_flag(r.synchronised) for r in cast(Sequence[Scada], readings)])
        if any([each.as_at for each in readings]):  # noqa: C419  # quicker than a generator
            as_at_us = np.array([*map(as_at_us_of, readings)])
        self._put_each(
            np.array([self.columns[each.facility] for each in readings]) * INTERVALS_PER_DAY + slot,
            each_to_wh([each.mwh for each in readings]),
            flags,
            np.array([each.version for each in readings]),
            as_at_us,
        )

    def put_columns(self, run: ReadingColumns, columns: Integers) -> Flags:
        """As `put_reading` on each row, none of which may repeat another. `columns` are theirs."""
        rows = run.rows
        return self._put_each(
            columns * INTERVALS_PER_DAY + rows["interval"] % INTERVALS_PER_DAY,
            each_to_wh(rows["mwh"]),
            None if run.is_meter else rows["flag"],
            rows["version"],
            rows["as_at_us"] if (rows["as_at_us"] != ABSENT).any() else None,
        )

    def put_samples(self, facility: str, slot: int, energy_wh: int, flag: int) -> bool:
        at = self._at(facility, slot)
        return self._put(at + _SAMPLES_WH, energy_wh) | self._put(at + _SAMPLES_FLAG, flag)

    def put_sums(self, facilities: Sequence[str], slots: Integers, sums: Integers) -> Flags:
        """Which energies changed. `sums` is shaped (slots, facilities, 3)."""
        if not self.sums:
            self.sums.frombytes(_BLANK_SUMS * (len(self.columns) + 1))
        places = self._columns_of(facilities) * INTERVALS_PER_DAY + slots[:, None]
        before = self._summed_wh(places)
        np.frombuffer(self.sums, np.int64).reshape(-1, 3)[places] = sums
        self.derived.clear()
        changed: Flags = self._summed_wh(places) != before
        return changed

    def is_summed(self, facility: str, slot: int) -> bool:
        """Whether its SCADA reading is the sum of six `dispatch_scada` events."""
        place = np.array(self._at(facility, slot) // _WIDTH)
        return bool(self.sums) and bool(self._summed_wh(place) != ABSENT)

    def has_interval_reading(self, facility: str, slot: int, metered: bool) -> bool:
        at = self._at(facility, slot)
        cells = self.cells
        return bool(
            cells[at + _SCADA_WH] != ABSENT
            or (metered and cells[at + _METER_WH] != ABSENT)
            or (self.sums and self.sums[at // _WIDTH * 3] != ABSENT)
        )

    def unread(self, facilities: Sequence[str], slot: int, metered: Flags) -> set[str]:
        """The facilities for which `has_interval_reading` is false."""
        return set(compress(facilities, self.lacking(facilities, slot, metered).tolist()))

    def lacking(self, facilities: Sequence[str], slots: int | Integers, metered: Flags) -> Flags:
        """As `unread`, with a column for each facility. `slots` may be a column of them."""
        cells = np.frombuffer(self.cells, np.int64)
        at = (self._columns_of(facilities) * INTERVALS_PER_DAY + slots) * _WIDTH
        no_scada, no_meter = (cells[cell:].take(at) == ABSENT for cell in (_SCADA_WH, _METER_WH))
        if self.sums:
            no_scada &= self._summed_wh(at // _WIDTH) == ABSENT
        lacks: Flags = no_scada & (no_meter | ~metered)
        return lacks

    def measurements(self, facilities: Iterable[str], slots: Sequence[int]) -> Measurements:
        """A row for each slot and a column for each facility. None is left out by `max_mw`."""
        rows = self._columns_of(facilities) * INTERVALS_PER_DAY + np.array(slots)[:, None]
        cells, at = np.frombuffer(self.cells, np.int64), rows * _WIDTH
        found = Measurements(*(cells[cell:].take(at) for cell in range(len(Measurements._fields))))
        if self.sums:
            summed_wh = self._summed_wh(rows)
            np.copyto(found.scada_wh, summed_wh, where=summed_wh != ABSENT)
        return found

    def versions(self, facility: str, slot: int) -> tuple[int, int]:
        """Of its meter reading and its `scada` event."""
        at = self._at(facility, slot)
        return self.cells[at + _METER_VERSION], self.cells[at + _SCADA_VERSION]

    def _summed_wh(self, places: Integers) -> Integers:
        """ABSENT where a `scada` event stands, which it does unless the sum is plainly newer."""
        cells, sums = np.frombuffer(self.cells, np.int64), np.frombuffer(self.sums, np.int64)
        energy_wh, version, as_at_us = (sums[cell:].take(places * 3) for cell in range(3))
        has_event = cells[_SCADA_WH:].take(places * _WIDTH) != ABSENT
        if not has_event.any():
            return energy_wh
        event_version, event_us = cells[_SCADA_VERSION:].take(places * _WIDTH), np.array(ABSENT)
        if self.as_at_us:
            event_us = np.frombuffer(self.as_at_us, np.int64)[1:].take(places * 2)
        stands = has_event & supersedes(event_version, event_us, version, as_at_us)
        return np.where(stands, ABSENT, energy_wh)

    def _columns_of(self, facilities: Iterable[str]) -> Integers:
        return np.fromiter(map(self.columns.get, facilities, repeat(0)), np.int64)

    def _at(self, facility: str, slot: int) -> int:
        return (self.columns.get(facility, 0) * INTERVALS_PER_DAY + slot) * _WIDTH

    def _put_each(
        self,
        places: Integers,
        energy_wh: Integers,
        flags: Integers | None,
        versions: Integers,
        as_at_us: Integers | None,
    ) -> Flags:
        """Meter readings have no `flags`. A place is column x 48 + slot."""
        values, version_cell = {_METER_WH: energy_wh}, _METER_VERSION
        if flags is not None:
            values, version_cell = {_SCADA_WH: energy_wh, _SCADA_FLAG: flags}, _SCADA_VERSION
        cells, at = np.frombuffer(self.cells, np.int64), places * _WIDTH
        stands: Flags = versions >= cells[at + version_cell]
        if as_at_us is not None or self.as_at_us:
            new_us = np.full(len(places), ABSENT) if as_at_us is None else as_at_us
            kept_us = np.frombuffer(self._as_at_us(), np.int64)[version_cell - _METER_VERSION :: 2]
            stands = supersedes(versions, new_us, cells[at + version_cell], kept_us[places])
            kept_us[places[stands]] = new_us[stands]
        rows = slice(None) if stands.all() else stands
        changed, at = np.zeros(len(places), bool), at[rows]
        for cell, value in values.items():
            changed[rows] |= cells[at + cell] != value[rows]
            cells[at + cell] = value[rows]
        cells[at + version_cell] = versions[rows]
        self.derived.clear()
        return changed

    def _supersedes(self, at: int, version: int, as_at_us: int) -> bool:
        if as_at_us != ABSENT or self.as_at_us:
            kept_us, place = self._as_at_us(), at // _WIDTH * 2 + at % _WIDTH - _METER_VERSION
            if not supersedes(version, as_at_us, self.cells[at], kept_us[place]):
                return False
            kept_us[place] = as_at_us
        elif version < self.cells[at]:  # the same test, where no time can break a tie
            return False
        self.cells[at] = version
        return True

    def _as_at_us(self) -> Int64s:
        if not self.as_at_us:
            self.as_at_us.frombytes(_BLANK_AS_AT * (len(self.columns) + 1))
        return self.as_at_us

    def _put(self, at: int, value: int) -> bool:
        assert at >= INTERVALS_PER_DAY * _WIDTH, "add the facility's column first"
        if self.cells[at] == value:
            return False
        self.cells[at] = value
        self.derived.clear()
        return True
