"""A table's interval readings as arrays, before they are put in order and added up."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from worker.files.layouts.stamps import Stamp
from worker.model.bad_event import BadEventError
from worker.model.calendar import DISPATCH_US, FIRST_DISPATCH, INTERVAL_US
from worker.model.checks import is_name
from worker.model.fields import DEFAULT_MARKET, MAX_NAME_LENGTH, MAX_POWER_MW
from worker.rules.arrays import Floats, Integers

MAX_ENERGY_MWH = MAX_POWER_MW // 2
WHOLE = 2 ** (INTERVAL_US // DISPATCH_US) - 1


class Rows(NamedTuple):
    """`flag` and `as_at_us` may be ABSENT."""

    line: Integers
    source: Integers  # an index into Sources
    interval: Integers
    cover: Integers  # a bit for each five minutes of the interval
    flag: Integers
    version: Integers
    as_at_us: Integers
    mwh: Floats  # NaN for a row that has no reading

    @property
    def size(self) -> int:
        return len(self.line)

    def take(self, rows: Any) -> "Rows":
        return Rows._make(each[rows] for each in self)


def joined(pieces: Sequence[Rows]) -> Rows:
    if len(pieces) == 1:
        return pieces[0]
    return Rows._make(map(np.concatenate, zip(*pieces, strict=True)))


def cover_of(column: str, stamp: Stamp) -> int:
    """Raises BadEventError."""
    offset_us = stamp.start_us % INTERVAL_US
    if offset_us % stamp.length_us:
        mark = "the hour or half hour"
        if stamp.length_us < INTERVAL_US:
            mark = f"a mark of {5 * stamp.length_us // DISPATCH_US} minutes"
        raise BadEventError("misaligned_interval", f"`{column}` is not on {mark} in AWST")
    cover: int = (2 ** (stamp.length_us // DISPATCH_US) - 1) << (offset_us // DISPATCH_US)
    return cover


def end_us_of(start_us: Any, length_us: Any) -> Any:
    """When a row can be known: at its half hour's end, unless it is a Dispatch Interval."""
    is_dispatch = (length_us == DISPATCH_US) & (start_us >= FIRST_DISPATCH * DISPATCH_US)
    return np.where(is_dispatch, start_us + length_us, (start_us // INTERVAL_US + 1) * INTERVAL_US)


class Source(NamedTuple):
    """Whose a row is."""

    facility: str
    is_meter: bool = False
    market: str = DEFAULT_MARKET
    participant: str = ""
    meter: str = ""  # tells a facility's meters, registers or generating units apart
    is_import: bool = False


class Sources:
    """Numbers each source, and what sources have in common.

    A stream is a market and a type of reading. A series is one facility's part of a stream.
    """

    def __init__(self) -> None:
        self.listed: list[Source] = []
        self.streams: dict[tuple[str, bool], int] = {}
        self.names: list[str] = []
        self._numbers: dict[Source, int] = {}
        self._facilities: dict[str, int] = {}
        self._series: dict[tuple[int, int], int] = {}
        self._meters: dict[tuple[int, str], int] = {}
        self._rows: list[tuple[int, int, int, int]] = []
        self._table = np.zeros((4, 0), np.int64)

    def number(self, source: Source) -> int:
        """Raises BadEventError."""
        if source not in self._numbers:
            for field in ("facility", "market"):
                _check_name(field, getattr(source, field))
            stream = self.streams.setdefault((source.market, source.is_meter), len(self.streams))
            facility = self._facilities.setdefault(source.facility, len(self._facilities))
            if facility == len(self.names):
                self.names.append(source.facility)
            series = self._series.setdefault((stream, facility), len(self._series))
            meter = self._meters.setdefault((series, source.meter), len(self._meters))
            self._numbers[source] = len(self.listed)
            self._rows.append((stream, facility, series, meter))
            self.listed.append(source)
        return self._numbers[source]

    @property
    def stream(self) -> Integers:
        return self._column(0)

    @property
    def facility(self) -> Integers:
        """Indexes into `names`."""
        return self._column(1)

    @property
    def series(self) -> Integers:
        return self._column(2)

    @property
    def meter(self) -> Integers:
        return self._column(3)

    def _column(self, index: int) -> Integers:
        if new := self._rows[self._table.shape[1] :]:
            self._table = np.hstack([self._table, np.array(new).T])
        column: Integers = self._table[index]
        return column


def _check_name(field: str, name: str) -> None:
    if not name:
        raise BadEventError("missing_field", f"`{field}` is blank")
    if not is_name(name):
        raise BadEventError(
            "invalid_field",
            f"`{field}` is {name[:60]!r}: a name is printable text of at most {MAX_NAME_LENGTH} "
            "characters",
        )
