"""A day's values are the numbers that come for every interval: readings, prices and quantities.

There is a page for each Trading Day and cadence, with a series for each type of event. A series is
a grid of cells. A cell's key is its `slot`, which is the interval's place in the day, and its
subject, which is a facility or else "" for the market. For example, ALBANY_WF1's `meter` event for
08:30 is in slot 1 of the half-hourly page's `meter` series.

A cell has the event that stands, plausible or not. Limits are applied as values are read.
"""

import struct
from collections.abc import Iterable, Sequence
from itertools import repeat
from math import isnan, nan
from typing import Any

import numpy as np
from msgspec import Struct, field

from worker.model.events.bases import DispatchValue, type_of
from worker.model.events.core import IntervalReading
from worker.rules.appendix_2.energy import each_to_milliwatts
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Floats, Integers
from worker.state.outranked import CHANGED, Claim, Loss, Outcome, OutrankedReadings, Rivalry
from worker.state.pages import DerivingPage, Int64s
from worker.state.precedence import Precedence, supersedes

ValueEvent = IntervalReading | DispatchValue

# `value` is NaN where there is none. `second` is a performance factor, or a `scada` event's flag.
CELL = np.dtype([("value", "<f8"), ("second", "<f8"), ("version", "<i8"), ("as_at_us", "<i8")])
NO_SECOND = 1.0  # for an event that has only one number
_CELL = struct.Struct("<ddqq")
_BLANK_CELL = _CELL.pack(nan, NO_SECOND, ABSENT, ABSENT)
_EMPTY_PAGE_BYTES = 2048

Numbers = tuple[float, float]  # a cell's `value` and `second`
Slots = Sequence[int] | Integers


class Series(Struct):
    """One type of event's values in one Trading Day."""

    per_day: int
    columns: dict[str, int] = {}  # by subject
    # Column 0 stays blank, and stands for every subject that has nothing.
    cells: Int64s = field(default_factory=Int64s)
    # By the cell's index, which is column x per_day + slot.
    outranked: OutrankedReadings[Numbers] = field(default_factory=OutrankedReadings)

    @classmethod
    def blank(cls, per_day: int) -> "Series":
        return cls(per_day, cells=Int64s(_BLANK_CELL * per_day))

    def column_for(self, subject: str) -> int:
        """The subject's column, which is added if it has none."""
        if subject not in self.columns:
            self.columns[subject] = len(self.columns) + 1
            self.cells.frombytes(_BLANK_CELL * self.per_day)
        return self.columns[subject]

    def put(
        self, subject: str, slot: int, precedence: Precedence, numbers: Numbers | None
    ) -> Outcome:
        """Take an event's numbers, or None for a withdrawal."""
        return self._contest(self.column_for(subject) * self.per_day + slot, precedence, numbers)

    def put_each(
        self, columns: Integers, slots: Integers, new: Any
    ) -> tuple[Flags, dict[int, Loss]]:
        """Store each CELL of `new` by precedence. None may repeat another, or withdraw.

        Gives the rows that changed something, and those that lost.
        """
        cells, keys = np.frombuffer(self.cells, CELL), columns * self.per_day + slots
        raw = cells.view(f"V{CELL.itemsize}")  # numpy copies records a field at a time
        kept = cells.take(keys)
        if not self.outranked.struck and (kept["version"] == ABSENT).all():  # most have no rival
            raw[keys] = new.view(raw.dtype)
            return np.ones(len(keys), dtype=bool), {}

        is_same = (new["value"] == kept["value"]) & (new["second"] == kept["second"])
        rivalry = Rivalry(
            supersedes(new["version"], new["as_at_us"], kept["version"], kept["as_at_us"]),
            is_higher=new["version"] > kept["version"],
            is_same=is_same,
            is_larger=~(abs(new["value"]) <= abs(kept["value"])),  # true of NaN too
        )
        takes, outranks = self.outranked.sort_out(keys, rivalry)
        displaced = keys[outranks & (kept["version"] != ABSENT)].tolist()
        self.outranked.push(displaced, filter(None, map(self._claim, displaced)))
        raw[keys[takes]] = new.view(raw.dtype)[takes]

        is_repeat = is_same & (new["version"] == kept["version"])
        changed = takes & ~(is_repeat & (new["as_at_us"] == kept["as_at_us"]))
        losses = {}
        for row in np.flatnonzero(~takes & ~is_repeat).tolist():
            value, second, version, as_at_us = new.item(row)
            precedence = Precedence(version, as_at_us)
            changed[row], loss = self._contest(keys.item(row), precedence, (value, second))
            if loss:
                losses[row] = loss
        return changed, losses

    def overwrite(self, subjects: Sequence[str], slots: Slots, new: Any) -> None:
        """Set cells whatever their versions, in a draft. One with no value sets nothing."""
        for subject in subjects:
            self.column_for(subject)
        is_set = ~np.isnan(new["value"])
        raw = np.frombuffer(self.cells, f"V{CELL.itemsize}")
        raw[self._keys(subjects, slots)[is_set]] = new.view(raw.dtype)[is_set]

    def take(self, subjects: Iterable[str], slots: Slots) -> Any:
        """The CELLs that stand, with a row for each slot and a column for each subject."""
        return np.frombuffer(self.cells, CELL).take(self._keys(subjects, slots))

    def has_values(self, subjects: Iterable[str], slots: Slots) -> Flags:
        """Where a value stands, with a row for each slot and a column for each subject."""
        has: Flags = ~np.isnan(self.take(subjects, slots)["value"])
        return has

    def take_plausible(
        self, subjects: Sequence[str], slots: Slots, limits_milliwatts: Integers, mw_per_unit: int
    ) -> tuple[Any, Flags]:
        """The CELLs that count, and where the one that stands is beyond its limit.

        Such a cell gives way to the highest outranked one that is within it, or else to none.
        """
        cells = self.take(subjects, slots)
        left_out = _size_milliwatts(cells["value"], mw_per_unit) > limits_milliwatts
        if not left_out.any():
            return cells, left_out
        keys, limits = self._keys(subjects, slots), np.broadcast_to(limits_milliwatts, cells.shape)
        for place in map(tuple, np.argwhere(left_out).tolist()):
            cells[place] = nan, NO_SECOND, ABSENT, ABSENT
            key = keys.item(place)
            for numbers, claim in self.outranked.candidates(key, self._claim(key)):
                if _size_milliwatts(np.array(numbers[0]), mw_per_unit) <= limits[place]:
                    cells[place] = *numbers, claim.version, claim.as_at_us
                    break
        return cells, left_out

    def _keys(self, subjects: Iterable[str], slots: Slots) -> Integers:
        columns = np.fromiter(map(self.columns.get, subjects, repeat(0)), np.int64)
        keys: Integers = columns * self.per_day + np.asarray(slots, np.int64)[:, None]
        return keys

    def _claim(self, key: int) -> Claim[Numbers] | None:
        """The claim that stands, as its cell has it."""
        value, second, version, as_at_us = _CELL.unpack_from(self.cells, key * _CELL.size)
        if version == ABSENT:
            return None
        return Claim(version, as_at_us, None if isnan(value) else (value, second))

    def _contest(self, key: int, precedence: Precedence, numbers: Numbers | None) -> Outcome:
        before = self._claim(key)
        after, outcome = self.outranked.contest(key, before, precedence, numbers)
        standing = after or Claim(ABSENT, ABSENT, None)
        value, second = standing.value or (nan, NO_SECOND)
        cell = value + 0.0, second, standing.version, standing.as_at_us  # adding 0 makes -0 plain
        _CELL.pack_into(self.cells, key * _CELL.size, *cell)
        # Even with the same numbers, precedence decides between a `scada` event and six parts.
        return CHANGED if standing.value and after != before else outcome


def _size_milliwatts(values: Floats, mw_per_unit: int) -> Integers:
    """The power that each value stands for, either way. It is 0 where there is no value."""
    return each_to_milliwatts(np.fmax(abs(values), 0) * mw_per_unit)


class Day(DerivingPage):
    """One Trading Day's values at one cadence. What is derived goes when any input changes."""

    series: dict[str, Series] = {}  # by type of event

    def weight_bytes(self) -> int:
        own = (8 * len(each.cells) + each.outranked.weight_bytes() for each in self.series.values())
        derived = (
            getattr(value, "nbytes", _EMPTY_PAGE_BYTES) for _, value in self.derived.values()
        )
        return _EMPTY_PAGE_BYTES + sum(own) + sum(derived)

    def of(self, kind: type[ValueEvent]) -> Series:
        """The type's series, to read."""
        return self.series.get(type_of(kind)) or Series.blank(kind.CADENCE.per_day)
