"""What every facility has reported in one Trading Day."""

from collections.abc import Collection, Iterable, Sequence
from itertools import compress, repeat
from typing import NamedTuple, cast

import numpy as np
from msgspec import field

from worker.engine.columns import ReadingColumns
from worker.engine.precedence import Precedence, as_at_us_of, supersedes
from worker.engine.state.outranked import CHANGED, Claim, Loss, Outcome, OutrankedReadings, Rivalry
from worker.engine.state.pages import DerivingPage, Int64s
from worker.model.calendar import INTERVALS_PER_DAY
from worker.model.events import IntervalReading, Meter, Scada
from worker.rules.appendix_2.energy import MILLIWATTS_PER_INTERVAL_WH, each_to_wh, to_wh
from worker.rules.appendix_2.readings import ABSENT, Measurements
from worker.rules.arrays import Flags, Integers
from worker.rules.data_quality import is_beyond

# The cells of one facility in one interval. The first five are a Measurements.
_WIDTH = 7
_METER_WH, _SCADA_WH, _SCADA_FLAG, _SAMPLES_WH, _SAMPLES_FLAG, _METER_VERSION, _SCADA_VERSION = (
    range(_WIDTH)
)
# The two sources that have versions. A reading's key is its place x 2 + its source.
_METER, _SCADA = range(2)
_BLANK_AS_AT = np.full(INTERVALS_PER_DAY * 2, ABSENT, dtype=np.int64).tobytes()
_BLANK_COLUMN = np.full(INTERVALS_PER_DAY * _WIDTH, ABSENT, dtype=np.int64).tobytes()

_Reading = tuple[int, int]  # watt-hours and a flag, which is ABSENT for a meter


class Sum(NamedTuple):
    """Six `dispatch_scada` events as one half hour's reading."""

    energy_wh: int
    peak_milliwatts: int  # of the largest part, either way
    version: int  # the highest of the parts'
    as_at_us: int  # and the latest


_SUM_WIDTH = len(Sum._fields)
_BLANK_SUMS = np.full(INTERVALS_PER_DAY * _SUM_WIDTH, ABSENT, dtype=np.int64).tobytes()


class Plausible(NamedTuple):
    """What counts under some limits, and where the reading that stands has been left out."""

    measured: Measurements
    meter_left_out: Flags
    scada_left_out: Flags


def to_flag(synchronised: bool | None) -> int:
    return ABSENT if synchronised is None else int(synchronised)


class Day(DerivingPage):
    """The readings that stand in one Trading Day, plausible or not, and those that they outrank.

    A `slot` is an interval's position in the day, 0 to 47. A `place` is column x 48 + slot.
    """

    columns: dict[str, int] = {}
    # Column 0 stays blank, and stands for every facility that has reported nothing.
    cells: Int64s = field(default_factory=lambda: Int64s(_BLANK_COLUMN))
    # Laid out alike: the meter reading's, then the `scada` event's. Empty until one has an `as_at`.
    as_at_us: Int64s = field(default_factory=Int64s)
    # And so are the fields of each Sum. Empty until there is one.
    sums: Int64s = field(default_factory=Int64s)
    outranked: OutrankedReadings[_Reading] = field(default_factory=OutrankedReadings)
    # By place, what its parts add up to under ever lower limits, as outranked ones count again.
    lesser_sums: dict[int, list[Sum]] = {}

    def weight_bytes(self) -> int:
        """With what is derived."""
        return (
            super().weight_bytes()
            + 12 * len(self.cells)
            + 8 * (len(self.as_at_us) + len(self.sums))
            + self.outranked.weight_bytes()
            + 512 * len(self.lesser_sums)
        )

    def add_column(self, facility: str) -> None:
        self.columns[facility] = len(self.columns) + 1
        self.cells.frombytes(_BLANK_COLUMN)
        if self.as_at_us:
            self.as_at_us.frombytes(_BLANK_AS_AT)
        if self.sums:
            self.sums.frombytes(_BLANK_SUMS)

    def put_meter(self, facility: str, slot: int, energy_wh: int, version: int) -> Outcome:
        key = self._place(facility, slot) * 2 + _METER
        return self._contest(key, Precedence(version), (energy_wh, ABSENT))

    def put_scada(
        self, facility: str, slot: int, energy_wh: int, flag: int, version: int
    ) -> Outcome:
        key = self._place(facility, slot) * 2 + _SCADA
        return self._contest(key, Precedence(version), (energy_wh, flag))

    def put_reading(self, reading: IntervalReading, slot: int) -> Outcome:
        key, as_at_us = self._key(reading, slot), as_at_us_of(reading)
        flag = ABSENT if isinstance(reading, Meter) else to_flag(reading.synchronised)
        value = to_wh(reading.mwh), flag
        if self._version(key) == ABSENT and key not in self.outranked.struck:  # most are the first
            self._write(key, reading.version, as_at_us, value)
            return CHANGED
        return self._contest(key, Precedence(reading.version, as_at_us), value)

    def withdraw(self, reading: IntervalReading, slot: int, precedence: Precedence) -> Outcome:
        return self._contest(self._key(reading, slot), precedence, None)

    def has(self, reading: IntervalReading, slot: int) -> bool:
        """Whether any version of the reading stands."""
        standing = self._claim(self._key(reading, slot))
        return bool(standing and standing.value)

    def put_readings(self, readings: Sequence[IntervalReading], slot: int) -> dict[int, Loss]:
        """Store one interval's readings together. They must be of one type, one to a facility.

        Gives those that lost, by index.
        """
        flags = as_at_us = None
        if isinstance(readings[0], Scada):
            flags = np.array([to_flag(r.synchronised) for r in cast(Sequence[Scada], readings)])
        if any([each.as_at for each in readings]):  # noqa: C419  # quicker than a generator
            as_at_us = np.array([*map(as_at_us_of, readings)])
        _, losses = self._put_each(
            np.array([self.columns[each.facility] for each in readings]) * INTERVALS_PER_DAY + slot,
            each_to_wh([each.mwh for each in readings]),
            flags,
            np.array([each.version for each in readings]),
            as_at_us,
        )
        return losses

    def put_columns(self, run: ReadingColumns, columns: Integers) -> tuple[Flags, dict[int, Loss]]:
        """Store a table's rows together. None may repeat another, and `columns` are theirs.

        Gives the rows that changed something, and those that lost.
        """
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

    def put_sums(
        self,
        facilities: Sequence[str],
        slots: Integers,
        sums: Integers,
        lesser: dict[tuple[int, int], list[Sum]],
    ) -> Flags:
        """Store half hours' sums, and say which may have changed a reading.

        `sums` is shaped (slots, facilities, a Sum's fields), and `lesser` is by row and column.
        """
        if not self.sums:
            self.sums.frombytes(_BLANK_SUMS * (len(self.columns) + 1))
        places = self._places(facilities, slots)
        kept = np.frombuffer(self.sums, np.int64).reshape(-1, _SUM_WIDTH)
        energy, peak, version, as_at = np.moveaxis(kept.take(places, axis=0) != sums, -1, 0)
        kept[places] = sums
        # A sum's precedence matters only against a `scada` event.
        changed: Flags = energy | peak | ((version | as_at) & self._has_scada_event(places))
        for (row, column), place in np.ndenumerate(places) if lesser or self.lesser_sums else ():
            own = lesser.get((row, column))
            changed[row, column] |= self.lesser_sums.pop(int(place), None) != own
            if own:
                self.lesser_sums[int(place)] = own
        self.derived.clear()
        return changed

    def is_summed(self, facility: str, slot: int) -> bool:
        """Whether its SCADA reading is the sum of six `dispatch_scada` events."""
        place = np.array(self._place(facility, slot))
        return bool(self.sums) and bool(self._summed_wh(place) != ABSENT)

    def has_interval_reading(self, facility: str, slot: int, metered: bool) -> bool:
        at = self._at(facility, slot)
        cells = self.cells
        return bool(
            cells[at + _SCADA_WH] != ABSENT
            or (metered and cells[at + _METER_WH] != ABSENT)
            or (self.sums and self.sums[at // _WIDTH * _SUM_WIDTH] != ABSENT)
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
        """The readings that stand. A row for each slot and a column for each facility."""
        return self._measurements(self._places(facilities, slots))

    def plausible(
        self, facilities: Collection[str], slots: Sequence[int], limits_milliwatts: Integers
    ) -> Plausible:
        """The readings that count, once any beyond its facility's limit has given way.

        Samples are not looked at, since each was held to the limit as it was added up.
        """
        places = self._places(facilities, slots)
        found = self._measurements(places)
        meter_beyond = is_beyond(found.meter_wh, limits_milliwatts)
        scada_beyond = is_beyond(found.scada_wh, limits_milliwatts)
        in_doubt = scada_beyond
        if self.sums:
            # A spike in five minutes can hide in a half hour's energy.
            peaks = np.frombuffer(self.sums, np.int64)[1:].take(places * _SUM_WIDTH)
            is_summed = self._summed_wh(places) != ABSENT
            scada_beyond = np.where(is_summed, peaks > limits_milliwatts, scada_beyond)
            # A `scada` event that a sum outranks still gives its flag, unless it is implausible.
            event_wh = np.frombuffer(self.cells, np.int64)[_SCADA_WH:].take(places * _WIDTH)
            in_doubt = scada_beyond | is_beyond(event_wh, limits_milliwatts)
        for row, column in _cells_where(meter_beyond):
            key = places.item(row, column) * 2 + _METER
            within = self._within(key, limits_milliwatts.item(column))
            found.meter_wh[row, column] = within[0][0] if within else ABSENT
        for row, column in _cells_where(in_doubt):
            reading = self._scada_within(places.item(row, column), limits_milliwatts.item(column))
            found.scada_wh[row, column], found.scada_flag[row, column] = reading
        return Plausible(found, meter_beyond, scada_beyond)

    def versions(self, facility: str, slot: int) -> tuple[int, int]:
        """The versions that stand, of its meter reading and its `scada` event."""
        at = self._at(facility, slot)
        return self.cells[at + _METER_VERSION], self.cells[at + _SCADA_VERSION]

    def _measurements(self, places: Integers) -> Measurements:
        cells, at = np.frombuffer(self.cells, np.int64), places * _WIDTH
        found = Measurements(*(cells[cell:].take(at) for cell in range(len(Measurements._fields))))
        if self.sums:
            summed_wh = self._summed_wh(places)
            np.copyto(found.scada_wh, summed_wh, where=summed_wh != ABSENT)
        return found

    def _within(self, key: int, limit_milliwatts: int) -> tuple[_Reading, Claim[_Reading]] | None:
        """The reading of highest precedence that is within the limit, with its claim."""
        for reading, claim in self.outranked.candidates(key, self._claim(key)):
            if abs(reading[0]) * MILLIWATTS_PER_INTERVAL_WH <= limit_milliwatts:
                return reading, claim
        return None

    def _scada_within(self, place: int, limit_milliwatts: int) -> _Reading:
        """The choice that `_summed_wh` makes, among the events and sums within the limit."""
        event = self._within(place * 2 + _SCADA, limit_milliwatts)
        energy_wh, flag = event[0] if event else (ABSENT, ABSENT)
        if not self.sums:
            return energy_wh, flag
        standing = Sum._make(self.sums[place * _SUM_WIDTH : (place + 1) * _SUM_WIDTH])
        for each in (standing, *self.lesser_sums.get(place, ())):
            if 0 <= each.peak_milliwatts <= limit_milliwatts:
                if event and event[1].supersedes(Claim(each.version, each.as_at_us, None)):
                    break
                return each.energy_wh, flag
        return energy_wh, flag

    def _summed_wh(self, places: Integers) -> Integers:
        """ABSENT where a `scada` event stands, which it does unless the sum is plainly newer."""
        cells, sums = np.frombuffer(self.cells, np.int64), np.frombuffer(self.sums, np.int64)
        energy_wh, has_event = sums.take(places * _SUM_WIDTH), self._has_scada_event(places)
        if not has_event.any():
            return energy_wh
        *_, version, as_at_us = np.moveaxis(sums.reshape(-1, _SUM_WIDTH)[places], -1, 0)
        event_version, event_us = cells[_SCADA_VERSION:].take(places * _WIDTH), np.array(ABSENT)
        if self.as_at_us:
            event_us = np.frombuffer(self.as_at_us, np.int64)[_SCADA:].take(places * 2)
        stands = has_event & supersedes(event_version, event_us, version, as_at_us)
        return np.where(stands, ABSENT, energy_wh)

    def _has_scada_event(self, places: Integers) -> Flags:
        has: Flags = np.frombuffer(self.cells, np.int64)[_SCADA_WH:].take(places * _WIDTH) != ABSENT
        return has

    def _columns_of(self, facilities: Iterable[str]) -> Integers:
        return np.fromiter(map(self.columns.get, facilities, repeat(0)), np.int64)

    def _places(self, facilities: Iterable[str], slots: Sequence[int] | Integers) -> Integers:
        places: Integers = (
            self._columns_of(facilities) * INTERVALS_PER_DAY + np.array(slots)[:, None]
        )
        return places

    def _place(self, facility: str, slot: int) -> int:
        return self.columns.get(facility, 0) * INTERVALS_PER_DAY + slot

    def _at(self, facility: str, slot: int) -> int:
        return (self.columns.get(facility, 0) * INTERVALS_PER_DAY + slot) * _WIDTH

    def _key(self, reading: IntervalReading, slot: int) -> int:
        source = _METER if isinstance(reading, Meter) else _SCADA
        return (self.columns[reading.facility] * INTERVALS_PER_DAY + slot) * 2 + source

    def _put_each(
        self,
        places: Integers,
        energy_wh: Integers,
        flags: Integers | None,
        versions: Integers,
        as_at_us: Integers | None,
    ) -> tuple[Flags, dict[int, Loss]]:
        """Store readings by precedence, most of them at once. Meter readings have no `flags`."""
        source, values = _METER, {_METER_WH: energy_wh}
        if flags is not None:
            source, values = _SCADA, {_SCADA_WH: energy_wh, _SCADA_FLAG: flags}
        cells, at, keys = np.frombuffer(self.cells, np.int64), places * _WIDTH, places * 2 + source
        kept_versions = cells[at + _METER_VERSION + source]
        new_us = kept_us = np.full(len(places), ABSENT)
        if as_at_us is not None or self.as_at_us:
            new_us = new_us if as_at_us is None else as_at_us
            kept_us = np.frombuffer(self._as_at_us(), np.int64)[keys]

        takes = changed = np.ones(len(places), bool)
        contested = []
        if self.outranked.struck or (kept_versions != ABSENT).any():
            kept = [cells[at + cell] for cell in values]
            is_same = np.logical_and.reduce(np.equal(kept, list(values.values())))
            stands = supersedes(versions, new_us, kept_versions, kept_us)
            is_larger = abs(energy_wh) > abs(kept[0])  # ABSENT has no opposite, and stays below 0
            rivalry = Rivalry(stands, versions > kept_versions, is_same, is_larger)
            takes, outranks = self.outranked.sort_out(keys, rivalry)
            displaced = keys[outranks & (kept_versions != ABSENT)].tolist()
            self.outranked.push(displaced, filter(None, map(self._claim, displaced)))
            changed = takes & ~is_same
            if source == _SCADA and self.sums:  # its precedence can decide between it and a sum
                changed |= takes & ((versions != kept_versions) | (new_us != kept_us))
            contested = np.flatnonzero(~takes & ~(is_same & (versions == kept_versions))).tolist()

        rows = slice(None) if takes.all() else takes
        for cell, value in (values | {_METER_VERSION + source: versions}).items():
            cells[at[rows] + cell] = value[rows]
        if self.as_at_us:
            np.frombuffer(self.as_at_us, np.int64)[keys[rows]] = new_us[rows]
        self.derived.clear()

        losses = {}
        for row in contested:
            reading = energy_wh.item(row), ABSENT if flags is None else flags.item(row)
            precedence = Precedence(versions.item(row), new_us.item(row))
            changed[row], loss = self._contest(keys.item(row), precedence, reading)
            if loss:
                losses[row] = loss
        return changed, losses

    def _contest(self, key: int, precedence: Precedence, reading: _Reading | None) -> Outcome:
        before = self._claim(key)
        after, outcome = self.outranked.contest(key, before, precedence, reading)
        if after is None:
            self._write(key, ABSENT, ABSENT, None)
        elif after != before or outcome.changed:
            self._write(key, after.version, after.as_at_us, after.value)
            if key % 2 == _SCADA and self.sums and after.value:
                return Outcome(True, outcome.loss)  # its precedence can decide between it and a sum
        return outcome

    def _version(self, key: int) -> int:
        version: int = self.cells[key // 2 * _WIDTH + _METER_VERSION + key % 2]
        return version

    def _claim(self, key: int) -> Claim[_Reading] | None:
        """The claim that stands, as the cells have it."""
        if (version := self._version(key)) == ABSENT:
            return None
        at = key // 2 * _WIDTH
        reading = self.cells[at + _METER_WH], ABSENT
        if key % 2 == _SCADA:
            reading = self.cells[at + _SCADA_WH], self.cells[at + _SCADA_FLAG]
        as_at_us = self.as_at_us[key] if self.as_at_us else ABSENT
        return Claim(version, as_at_us, None if reading[0] == ABSENT else reading)

    def _write(self, key: int, version: int, as_at_us: int, reading: _Reading | None) -> None:
        at, source = key // 2 * _WIDTH, key % 2
        assert at >= INTERVALS_PER_DAY * _WIDTH, "add the facility's column first"
        energy_wh, flag = reading or (ABSENT, ABSENT)
        if source == _METER:
            self.cells[at + _METER_WH] = energy_wh
        else:
            self.cells[at + _SCADA_WH], self.cells[at + _SCADA_FLAG] = energy_wh, flag
        self.cells[at + _METER_VERSION + source] = version
        if as_at_us != ABSENT or self.as_at_us:
            self._as_at_us()[key] = as_at_us
        self.derived.clear()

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


def _cells_where(flags: Flags) -> list[list[int]]:
    """The row and column of each that is set. It is quick to find that none is."""
    cells: list[list[int]] = np.argwhere(flags).tolist() if flags.any() else []
    return cells
