"""Interval readings as arrays, which is how a table's rows reach the engine."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count, pairwise
from operator import attrgetter
from typing import Any, ClassVar, Self

import numpy as np
from msgspec import Struct, structs

from worker.model import catalogue
from worker.model.calendar import (
    FIVE_MINUTES,
    HALF_HOUR,
    Cadence,
    format_interval,
    format_repeated_time,
    format_time,
    parse_time_us,
)
from worker.model.event_bases import DispatchValue, Event, type_of
from worker.model.events import Meter, Scada
from worker.rules.appendix_2.readings import ABSENT

# `facility` is an index into the names. `flag` and `as_at_us` may be ABSENT.
READING = np.dtype(
    [(name, np.int64) for name in ("interval", "facility", "flag", "version", "as_at_us")]
    + [("mwh", np.float64)]
)


class ReadingColumns(Struct, tag_field="type", tag="reading columns"):
    """A run of valid `meter` events, or of `scada` events. It is never journalled."""

    CADENCE: ClassVar[Cadence] = HALF_HOUR
    FEW_ROWS: ClassVar[int] = 64  # fewer are taken one by one

    is_meter: bool
    names: list[str]
    rows: Any  # an array of READING

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: Any) -> Self:
        return structs.replace(self, rows=self.rows[rows])

    def events(self, market: str) -> Iterator[Event]:
        written: dict[int, str] = {}
        for interval, facility, flag, version, as_at_us, mwh in self.rows.tolist():
            fields = {
                "market": market,
                "facility": self.names[facility],
                "interval": written.get(interval)
                or written.setdefault(interval, format_interval(interval)),
                "mwh": mwh,
                "version": version,
                "as_at": None if as_at_us == ABSENT else format_time(as_at_us),
            }
            if self.is_meter:
                yield Meter(**fields)
            else:
                yield Scada(**fields, synchronised=None if flag == ABSENT else bool(flag))

    def event_at(self, row: int, market: str) -> Event:
        return next(self.take([row]).events(market))

    def by_day(self) -> Iterator[tuple[int, Self]]:
        """Each stretch that is in time order within one Trading Day, with its first row."""
        intervals = self.rows["interval"]
        breaks = (np.diff(intervals) < 0) | (np.diff(intervals // self.CADENCE.per_day) != 0)
        for start, stop in pairwise([0, *(np.flatnonzero(breaks) + 1).tolist(), len(self)]):
            yield start, self.take(slice(start, stop))

    def has_repeats(self) -> bool:
        """Whether a facility has two rows for one interval."""
        keys = np.sort(self.rows["interval"] * len(self.names) + self.rows["facility"])
        return bool((keys[1:] == keys[:-1]).any())

    def continues(self, earlier: "ReadingColumns") -> bool:
        """A table's list of names grows as it is read."""
        return self.kind is earlier.kind and self.names[: len(earlier.names)] == earlier.names

    @property
    def kind(self) -> type[Any]:
        return Meter if self.is_meter else Scada


class DispatchColumns(ReadingColumns, tag="dispatch columns"):
    """A run of valid five-minute values of one type. It is never journalled.

    A row's `interval` is its Dispatch Interval, and its `mwh` is the type's first number. The
    market's own values have the one name "".
    """

    CADENCE = FIVE_MINUTES
    FEW_ROWS = 16

    event_type: str

    @property
    def kind(self) -> type[DispatchValue]:
        found: type[DispatchValue] = catalogue.event_types()[self.event_type]
        return found

    def events(self, market: str) -> Iterator[Event]:
        kind, quantity = self.kind, self.kind.QUANTITIES[0]
        for dispatch, facility, _, version, as_at_us, value in self.rows.tolist():
            fields = {"facility": name} if (name := self.names[facility]) else {}
            yield kind(
                market=market,
                dispatch_interval=FIVE_MINUTES.format(dispatch),
                version=version,
                as_at=None if as_at_us == ABSENT else format_repeated_time(as_at_us),
                **fields | {quantity: value},
            )


def dispatch_run_from(parts: Sequence[Any], start: int) -> DispatchColumns | None:
    """The five-minute readings from `start` on that are in time order, and correct no other.

    They count as having come together, so what makes a run bears on revision numbers.
    """
    kind, rows = type(parts[start]), list[tuple[int, int, int, int, int, float]]()
    numbers: dict[str, int] = defaultdict(count().__next__)
    written, dispatch, seen, value_of = "", 0, set[str](), attrgetter(kind.QUANTITIES[0])
    for event in (parts[index] for index in range(start, len(parts))):
        if type(event) is not kind:
            break
        if event.dispatch_interval != written:
            if event.dispatch <= dispatch:
                break
            written, dispatch, seen = event.dispatch_interval, event.dispatch, set()
        if (name := event.facility) in seen:
            break
        seen.add(name)
        as_at_us = ABSENT if event.as_at is None else parse_time_us(event.as_at)
        rows.append((dispatch, numbers[name], ABSENT, event.version, as_at_us, value_of(event)))
    if len(rows) < DispatchColumns.FEW_ROWS:
        return None
    return DispatchColumns(False, list(numbers), np.array(rows, READING), type_of(kind))


def joined_from(parts: Sequence[Any], start: int) -> tuple[ReadingColumns, int]:
    """The run at `start` with those that continue it, and the index of the part after them."""
    runs = [parts[start]]
    for each in (parts[index] for index in range(start + 1, len(parts))):
        if not (isinstance(each, ReadingColumns) and each.continues(runs[-1])):
            break
        runs.append(each)
    # As bytes, since numpy copies records a field at a time.
    raw = np.concatenate([np.ascontiguousarray(each.rows).view(np.uint8) for each in runs])
    return structs.replace(runs[-1], rows=raw.view(READING)), start + len(runs)
