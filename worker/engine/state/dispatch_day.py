"""The five-minute values of one Trading Day, and which Dispatch Intervals have closed."""

import struct
from collections.abc import Iterable, Sequence
from itertools import repeat
from math import isnan, nan
from typing import Any

import numpy as np
from msgspec import Struct, field

from worker.engine.precedence import Precedence, supersedes
from worker.engine.state.pages import DerivingPage, Int64s, Page
from worker.model.calendar import DISPATCHES_PER_DAY
from worker.model.event_bases import DispatchValue, type_of
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Integers

# `value` is NaN where there is none. `factor` is for the events that have a second number.
CELL = np.dtype([("value", "<f8"), ("factor", "<f8"), ("version", "<i8"), ("as_at_us", "<i8")])
_CELL = struct.Struct("<ddqq")
_BLANK_COLUMN = _CELL.pack(nan, 1, ABSENT, ABSENT) * DISPATCHES_PER_DAY


class Series(Struct):
    """Of one type of event. Its subjects are facilities, or "" for the market."""

    columns: dict[str, int] = {}
    # Column 0 stays blank, and stands for every subject that has nothing.
    cells: Int64s = field(default_factory=lambda: Int64s(_BLANK_COLUMN))

    def column_for(self, subject: str) -> int:
        if subject not in self.columns:
            self.columns[subject] = len(self.columns) + 1
            self.cells.frombytes(_BLANK_COLUMN)
        return self.columns[subject]

    def put(
        self, subject: str, slot: int, precedence: Precedence, value: float, factor: float = 1
    ) -> bool:
        """Whether a number changed. A `value` of NaN withdraws."""
        at = (self.column_for(subject) * DISPATCHES_PER_DAY + slot) * _CELL.size
        kept_value, kept_factor, *kept = _CELL.unpack_from(self.cells, at)
        if not supersedes(*precedence, *kept):
            return False
        _CELL.pack_into(self.cells, at, value + 0.0, factor, *precedence)
        return not (isnan(value) and isnan(kept_value)) and (
            (value, factor) != (kept_value, kept_factor)
        )

    def put_each(self, columns: Integers, slots: Integers, new: Any) -> Flags:
        """As `put` with each CELL of `new`. None may repeat another, or withdraw."""
        cells, at = np.frombuffer(self.cells, CELL), columns * DISPATCHES_PER_DAY + slots
        kept = cells.take(at)
        stands = supersedes(new["version"], new["as_at_us"], kept["version"], kept["as_at_us"])
        raw = cells.view(f"V{CELL.itemsize}")  # numpy copies records a field at a time
        raw[at[stands]] = new.view(raw.dtype)[stands]
        changed: Flags = (new["value"] != kept["value"]) | (new["factor"] != kept["factor"])
        changed &= stands
        return changed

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

    def has(self, subject: str, slot: int) -> bool:
        at = (self.columns.get(subject, 0) * DISPATCHES_PER_DAY + slot) * _CELL.size
        return not isnan(_CELL.unpack_from(self.cells, at)[0])


_NO_SERIES = Series()


class DispatchDay(DerivingPage):
    """What is derived is also emptied when any other five-minute input of the day changes."""

    series: dict[str, Series] = {}  # by type of event

    def weight_bytes(self) -> int:
        return super().weight_bytes() + sum(8 * len(each.cells) for each in self.series.values())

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
