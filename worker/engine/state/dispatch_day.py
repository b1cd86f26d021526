"""The five-minute values of one Trading Day, and which Dispatch Intervals have closed."""

import struct
from collections.abc import Iterable, Sequence
from itertools import repeat
from math import isnan, nan
from typing import Any

import numpy as np
from msgspec import Struct, field

from worker.engine.precedence import Precedence, supersedes
from worker.engine.state.outranked import Claim, Loss, Outcome, OutrankedReadings, Rivalry
from worker.engine.state.pages import DerivingPage, Int64s, Page
from worker.model.calendar import DISPATCHES_PER_DAY
from worker.model.event_bases import DispatchValue, type_of
from worker.rules.appendix_2.energy import each_to_milliwatts
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Floats, Integers

# `value` is NaN where there is none. `factor` is for the events that have a second number.
CELL = np.dtype([("value", "<f8"), ("factor", "<f8"), ("version", "<i8"), ("as_at_us", "<i8")])
_CELL = struct.Struct("<ddqq")
_BLANK_COLUMN = _CELL.pack(nan, 1, ABSENT, ABSENT) * DISPATCHES_PER_DAY

Numbers = tuple[float, float]  # a cell's `value` and `factor`


class Series(Struct):
    """Of one type of event. Its subjects are facilities, or "" for the market."""

    columns: dict[str, int] = {}
    # Column 0 stays blank, and stands for every subject that has nothing.
    cells: Int64s = field(default_factory=lambda: Int64s(_BLANK_COLUMN))
    # By the cell's index, which is column x 288 + slot.
    outranked: OutrankedReadings[Numbers] = field(default_factory=OutrankedReadings)

    def column_for(self, subject: str) -> int:
        if subject not in self.columns:
            self.columns[subject] = len(self.columns) + 1
            self.cells.frombytes(_BLANK_COLUMN)
        return self.columns[subject]

    def put(
        self, subject: str, slot: int, precedence: Precedence, numbers: Numbers | None
    ) -> Outcome:
        """Take an event's numbers, or None for a withdrawal."""
        key = self.column_for(subject) * DISPATCHES_PER_DAY + slot
        return self._contest(key, precedence, numbers)

    def put_each(
        self, columns: Integers, slots: Integers, new: Any
    ) -> tuple[Flags, dict[int, Loss]]:
        """Store each CELL of `new` by precedence. None may repeat another, or withdraw.

        Gives the rows that changed something, and those that lost.
        """
        cells, keys = np.frombuffer(self.cells, CELL), columns * DISPATCHES_PER_DAY + slots
        kept = cells.take(keys)
        is_same = (new["value"] == kept["value"]) & (new["factor"] == kept["factor"])
        rivalry = Rivalry(
            supersedes(new["version"], new["as_at_us"], kept["version"], kept["as_at_us"]),
            is_higher=new["version"] > kept["version"],
            is_same=is_same,
            is_larger=~(abs(new["value"]) <= abs(kept["value"])),  # true of NaN too
        )
        takes, outranks = self.outranked.sort_out(keys, rivalry)
        displaced = keys[outranks & (kept["version"] != ABSENT)].tolist()
        self.outranked.push(displaced, filter(None, map(self._claim, displaced)))
        raw = cells.view(f"V{CELL.itemsize}")  # numpy copies records a field at a time
        raw[keys[takes]] = new.view(raw.dtype)[takes]

        changed, losses = takes & ~is_same, {}
        is_repeat = is_same & (new["version"] == kept["version"])
        for row in np.flatnonzero(~takes & ~is_repeat).tolist():
            value, factor, version, as_at_us = new.item(row)
            precedence = Precedence(version, as_at_us)
            changed[row], loss = self._contest(keys.item(row), precedence, (value, factor))
            if loss:
                losses[row] = loss
        return changed, losses

    def set_each(self, subjects: Sequence[str], slots: Sequence[int] | Integers, new: Any) -> None:
        """Whatever their versions. `new` is as `take` gives, and one with no value sets nothing."""
        columns = np.array([self.column_for(each) for each in subjects], np.int64)
        at, is_set = (
            columns * DISPATCHES_PER_DAY + np.asarray(slots)[:, None],
            ~np.isnan(new["value"]),
        )
        raw = np.frombuffer(self.cells, f"V{CELL.itemsize}")
        raw[at[is_set]] = new.view(raw.dtype)[is_set]

    def take(self, subjects: Iterable[str], slots: Sequence[int] | Integers) -> Any:
        """CELLs, with a row for each slot and a column for each subject."""
        columns = np.fromiter(map(self.columns.get, subjects, repeat(0)), np.int64)
        at = columns * DISPATCHES_PER_DAY + np.asarray(slots)[:, None]
        return np.frombuffer(self.cells, CELL).take(at)

    def take_plausible(
        self,
        subjects: Sequence[str],
        slots: Sequence[int],
        limits_milliwatts: Integers,
        mw_per_unit: int,
    ) -> tuple[Floats, Flags]:
        """The values of `take`, once any beyond its subject's limit has given way to the next.

        With them is where one has.
        """
        values = self.take(subjects, slots)["value"]
        left_out = size_milliwatts(values, mw_per_unit) > limits_milliwatts
        for row, column in np.argwhere(left_out).tolist() if left_out.any() else ():
            others = np.array(
                [each[0] for each, _ in self.candidates(subjects[column], slots[row])]
            )
            within = others[size_milliwatts(others, mw_per_unit) <= limits_milliwatts[column]]
            values[row, column] = within[0] if len(within) else nan
        return values, left_out

    def candidates(self, subject: str, slot: int) -> list[tuple[Numbers, Claim[Numbers]]]:
        """The numbers that stand, and then those that would count under ever lower limits."""
        key = self.columns.get(subject, 0) * DISPATCHES_PER_DAY + slot
        return self.outranked.candidates(key, self._claim(key))

    def outranks_any(self, subjects: Iterable[str], slots: Integers) -> Flags:
        """Shaped as `take` gives: where there is more than one claim."""
        columns = np.fromiter(map(self.columns.get, subjects, repeat(0)), np.int64)
        return self.outranked.has_claims(columns * DISPATCHES_PER_DAY + slots[:, None])

    def has(self, subject: str, slot: int) -> bool:
        at = (self.columns.get(subject, 0) * DISPATCHES_PER_DAY + slot) * _CELL.size
        return not isnan(_CELL.unpack_from(self.cells, at)[0])

    def _claim(self, key: int) -> Claim[Numbers] | None:
        """The claim that stands, as its cell has it."""
        value, factor, version, as_at_us = _CELL.unpack_from(self.cells, key * _CELL.size)
        if version == ABSENT:
            return None
        return Claim(version, as_at_us, None if isnan(value) else (value, factor))

    def _contest(self, key: int, precedence: Precedence, numbers: Numbers | None) -> Outcome:
        standing, outcome = self.outranked.contest(key, self._claim(key), precedence, numbers)
        standing = standing or Claim(ABSENT, ABSENT, None)
        value, factor = standing.value or (nan, 1)
        cell = value + 0.0, factor, standing.version, standing.as_at_us  # adding 0 makes -0 plain
        _CELL.pack_into(self.cells, key * _CELL.size, *cell)
        return outcome


def size_milliwatts(values: Floats, mw_per_unit: int) -> Integers:
    """The power that each value stands for, either way. It is 0 where there is no value."""
    return each_to_milliwatts(np.fmax(abs(values), 0) * mw_per_unit)


_NO_SERIES = Series()


class DispatchDay(DerivingPage):
    """What is derived is also emptied when any other five-minute input of the day changes."""

    series: dict[str, Series] = {}  # by type of event

    def weight_bytes(self) -> int:
        own = (8 * len(each.cells) + each.outranked.weight_bytes() for each in self.series.values())
        return super().weight_bytes() + sum(own)

    def of(self, kind: type[DispatchValue]) -> Series:
        """To read."""
        return self.series.get(type_of(kind), _NO_SERIES)

    def to_edit(self, kind: type[DispatchValue]) -> Series:
        if (name := type_of(kind)) not in self.series:
            self.series[name] = Series()
        return self.series[name]


class DispatchMonth(Page):
    # By Trading Day, a byte for each slot. A day stays once all of its slots are withdrawn.
    settled: dict[int, bytearray] = {}

    @property
    def count(self) -> int:
        return sum(each.count(1) for each in self.settled.values())

    def has(self, dispatch: int) -> bool:
        day, slot = divmod(dispatch, DISPATCHES_PER_DAY)
        return day in self.settled and bool(self.settled[day][slot])

    def mark(self, day: int, slots: Flags | int, is_settled: bool) -> None:
        own = self.settled.setdefault(day, bytearray(DISPATCHES_PER_DAY))
        np.frombuffer(own, bool)[slots] = is_settled

    def slots_in(self, day: int) -> Flags:
        return np.frombuffer(bytes(self.settled.get(day, DISPATCHES_PER_DAY)), bool)

    def span(self) -> range:
        """From the first that is settled to the last."""
        days = [day for day, slots in self.settled.items() if 1 in slots]
        if not days:
            return range(0)
        first, last = min(days), max(days)
        return range(
            first * DISPATCHES_PER_DAY + self.settled[first].index(1),
            last * DISPATCHES_PER_DAY + self.settled[last].rindex(1) + 1,
        )
