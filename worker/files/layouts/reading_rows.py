"""Reading rows are a table's readings or five-minute values as arrays, before they are added up.

They never become messages, so each check that the decoder would make is made here by column.
"""

from collections.abc import Sequence
from functools import cache, partial
from operator import eq
from typing import Any, NamedTuple

import msgspec
import numpy as np

from worker.files.layouts.event_columns import EventColumns, EventReader
from worker.files.layouts.stamps import Stamp
from worker.files.tables.headings import unquoted
from worker.files.tables.selection import Cells
from worker.host.wall_clock import now_us
from worker.model.bad_event import BadEventError
from worker.model.calendar import DISPATCH_US, DISPATCHES_PER_INTERVAL, INTERVAL_US, MINUTE_US
from worker.model.checks import FUTURE_TOLERANCE_US, is_name
from worker.model.events.bases import DispatchValue
from worker.model.events.listing import EVENT_TYPES
from worker.model.fields import DEFAULT_MARKET, MAX_NAME_LENGTH, MAX_POWER_MW
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Floats, Integers

# In place of a row's length, where the table gives only its start or only its end.
FROM_START, UNTIL_END = 0, -1

_FIELDS = {"facility", "market", "version", "as_at", "synchronised"}  # beside a time and a number
# The letters of registers, as in NEM12.
_EXPORT, _IMPORT, _OTHER_ENERGY, _NOT_ENERGY = "B", "E", "ACDFNX", "JKLPQRSTU"
_IMPORT_WORDS = ("import", "imported", "consumption", "consumed")


class Rows(NamedTuple):
    """`flag` and `as_at_us` may be ABSENT."""

    line: Integers
    source: Integers  # an index into Sources
    dispatch: Integers  # the first five minutes that it covers, or with UNTIL_END the last
    length: Integers  # in five minutes
    is_power: Flags  # whether the value is an average MW, where MWh is wanted
    flag: Integers
    version: Integers
    as_at_us: Integers
    value: Floats  # NaN for a row that has none

    @property
    def size(self) -> int:
        return len(self.line)

    @property
    def interval(self) -> Integers:
        return self.dispatch // DISPATCHES_PER_INTERVAL

    def take(self, rows: Any) -> "Rows":
        return Rows._make(each[rows] for each in self)


def joined(pieces: Sequence[Rows]) -> Rows:
    if len(pieces) == 1:
        return pieces[0]
    return Rows._make(map(np.concatenate, zip(*pieces, strict=True)))


class Source(NamedTuple):
    """Whose a row is. A value of the whole market has no facility."""

    kind: str
    market: str
    facility: str
    meter: str = ""  # tells a facility's meters, registers or generating units apart
    is_import: bool = False
    participant: str = ""


class Sources:
    """The sources of one table, numbered as they come. So is what they have in common.

    A stream is a market and a type of event. A series is one facility's part of a stream, and a
    meter is a part of a series. Each has an array that gives its number by the source's.
    """

    def __init__(self) -> None:
        self.listed: list[Source] = []
        self.names: list[str] = []  # of the facilities
        self._numbers: dict[Source, int] = {}
        self._shared: list[dict[object, int]] = [{}, {}, {}, {}]
        self._table = np.zeros((len(self._shared), 0), np.int64)
        self._new_rows: list[list[int]] = []

    def number(self, source: Source) -> int:
        if source not in self._numbers:
            keys = source.facility, source[:2], source[:3], source[:4]
            pairs = zip(self._shared, keys, strict=True)
            self._new_rows.append([known.setdefault(key, len(known)) for known, key in pairs])
            if self._new_rows[-1][0] == len(self.names):
                self.names.append(source.facility)
            self._numbers[source] = len(self.listed)
            self.listed.append(source)
        return self._numbers[source]

    @property
    def facility(self) -> Integers:
        return self._column(0)

    @property
    def stream(self) -> Integers:
        return self._column(1)

    @property
    def series(self) -> Integers:
        return self._column(2)

    @property
    def meter(self) -> Integers:
        return self._column(3)

    def _column(self, index: int) -> Integers:
        if self._new_rows:
            self._table, self._new_rows = np.hstack([self._table, np.array(self._new_rows).T]), []
        column: Integers = self._table[index]
        return column


def has_reading_rows(reader: EventReader) -> bool:
    """Whether arrays can hold all that the reader's columns say."""
    kind = EVENT_TYPES[reader.kind]
    if reader.binding.lacking or not (
        reader.kind in ("meter", "scada") or issubclass(kind, DispatchValue)
    ):
        return False
    return reader.binding.fields <= {*_FIELDS, reader.period, quantity_of(reader.kind)}


def quantity_of(kind: str) -> str:
    name: str = EVENT_TYPES[kind].QUANTITIES[0]
    return name


@cache
def bounds_of(kind: str, field: str) -> tuple[float, float]:
    """The least and the most that the event's declaration allows."""
    described: Any = msgspec.inspect.type_info(EVENT_TYPES[kind])
    own = next(each.type for each in described.fields if each.name == field)
    own = getattr(own, "type", own)  # within its description
    return own.gt + 1 if own.ge is None else own.ge, own.le


def rows_of(reader: EventReader, read: EventColumns, sources: Sources, owner: int | None) -> Rows:
    """A row that is missing or at fault has no value. It stays, if its time and source are known.

    So a reading that needs it is missing too, and never short. `owner` is the participant's place.
    """
    rows, kind, stamps = read.rows, reader.kind, read.stamps
    assert stamps, "a reading is for an interval"
    source = _sources_of(reader, read, sources, owner)
    column = reader.table.header.cells[reader.times[reader.period].places[0]]
    first_us, length = np.array([*map(_period_of, stamps.values)], np.int64).T
    step_us = np.maximum(length, 1) * DISPATCH_US
    is_off_its_mark = (first_us % step_us != 0) & (first_us % INTERVAL_US != 0)
    for own in set(length[is_off_its_mark].tolist()):
        minutes = own * DISPATCH_US // MINUTE_US
        mark = f"a mark of {minutes} minutes" if 0 < own * DISPATCH_US < INTERVAL_US else _HALF_HOUR
        is_off = (is_off_its_mark & (length == own))[stamps.codes]
        rows.blame(
            is_off, BadEventError("misaligned_interval", f"`{column}` is not on {mark} in AWST")
        )
        source = np.where(is_off, -1, source)
    dispatch, length = (first_us // DISPATCH_US)[stamps.codes], length.astype(np.int8)[stamps.codes]
    if hasattr(EVENT_TYPES[kind], "MW_PER_UNIT"):  # a facility's report, which no one can foresee
        is_future = dispatch * DISPATCH_US > now_us() + FUTURE_TOLERANCE_US
        problem = "the time is over an hour ahead of the wall clock"
        rows.blame(is_future, BadEventError("future_time", problem))
        source = np.where(is_future, -1, source)

    name = quantity_of(kind)
    value, is_power = read.numbers[name], read.is_power
    least, most = bounds_of(kind, name)
    is_beyond = np.where(is_power, abs(value) > MAX_POWER_MW, (value < least) | (value > most))
    problem = f"`{reader.heading_of(name)}` is out of range: `{name}` is from {least:,} to {most:,}"
    rows.blame(is_beyond, BadEventError("out_of_range", problem))
    flag, version = _integers(read, "synchronised", ABSENT), _integers(read, "version", 0)
    rows.blame(
        version > bounds_of(kind, "version")[1],
        BadEventError("out_of_range", "`version` is too high"),
    )
    rows.excuse(read.is_missing)

    if any(each.is_import for each in sources.listed):
        is_import = np.array([each.is_import for each in sources.listed])[source]
        value = np.where(is_import, -abs(value), value)
    value = np.where(read.is_missing | rows.is_at_fault, np.nan, value)
    as_at_us = read.as_at.array(lambda each: each.time_us)
    is_placed = rows.is_selected & ~read.is_deleted & (source >= 0) & stamps.where(bool)
    if reader.period == "dispatch_interval":  # nothing is added up, so a blank has no use
        is_placed &= ~np.isnan(value)
    found = Rows(
        rows.stretch.lines,
        source.astype(np.int32),
        dispatch,
        length,
        is_power,
        flag,
        version,
        as_at_us,
        value,
    )
    return found if is_placed.all() else found.take(is_placed)


_HALF_HOUR = "the hour or half hour"


def _period_of(stamp: Stamp | None) -> tuple[int, int]:
    """The start of a row's `dispatch`, and its `length`."""
    if stamp is None:
        return 0, FROM_START
    unstated = UNTIL_END if stamp.start_us is None else FROM_START
    length = stamp.length_us // DISPATCH_US if stamp.length_us else unstated
    return stamp.first_known_us, length


def _integers(read: EventColumns, name: str, blank: int) -> Integers:
    if (column := read.values.get(name)) is None:
        return np.full(len(read.is_missing), blank)
    for cell in {each for each in column.values if isinstance(each, str)}:
        error = BadEventError("invalid_field", f"`{name}` is {cell[:60]!r}")
        read.rows.blame(column.where(partial(eq, cell)), error)
    return column.array(lambda each: int(each) if isinstance(each, int) else blank)


def _sources_of(
    reader: EventReader, read: EventColumns, sources: Sources, owner: int | None
) -> Integers:
    """Each row's number among the sources, or -1."""
    rows, places = read.rows, reader.places
    roles = {name: places.get(name) for name in ("facility", "market", "meter", "register")}
    roles["participant"] = owner

    def number(cells: Cells) -> int:
        named = {name: "" if at is None else unquoted(cells[at]) for name, at in roles.items()}
        market, register = named["market"] or DEFAULT_MARKET, named["register"]
        _check_name("market", market)
        if "facility" in places:
            _check_name("facility", named["facility"])
        is_import = _letter_of(register) == _IMPORT or register.lower() in _IMPORT_WORDS
        meter = f"{named['meter']} {register}".strip()
        return sources.number(
            Source(reader.kind, market, named["facility"], meter, is_import, named["participant"])
        )

    if "register" in places:
        registers = rows.stretch.cells(places["register"])
        is_other = registers.where(lambda each: _letter_of(each) in set(_NOT_ENERGY))
        what = "row(s) skipped, of registers that are not used"
        rows.note(partial(reader.table.remarks.note, what), is_other)
        rows.drop(is_other)
        rows.read([places["register"]], lambda cells: _check_register(cells[places["register"]]))
    found = rows.read([at for at in roles.values() if at is not None], number)
    return found.array(lambda each: -1 if each is None else each)


def _letter_of(register: str) -> str:
    """The letter of a suffix such as `B1`."""
    return register[0].upper() if len(register) == 2 else ""


def _check_register(register: str) -> None:
    if _letter_of(register) in set(_OTHER_ENERGY):
        raise BadEventError(
            "invalid_field",
            f"the register {register} is an average, a check or a net, which may repeat another: "
            f"give export as {_EXPORT}1 and import as {_IMPORT}1, or give the NEM12 file",
        )


def _check_name(field: str, name: str) -> None:
    if not name:
        raise BadEventError("missing_field", f"`{field}` is blank")
    if not is_name(name):
        raise BadEventError(
            "invalid_field",
            f"`{field}` is {name[:60]!r}: a name is printable text of at most {MAX_NAME_LENGTH} "
            "characters",
        )
