"""NEM12 is the meter data providers' format: a 200 record for a register, and a 300 for a day.

The `nemreader` package is not used. It holds every reading as an object, needs pandas, and drops
or misreads a day whose count of readings disagrees with its header.
"""

import re
from contextlib import suppress
from itertools import dropwhile
from typing import NamedTuple

import numpy as np

from worker.files.layouts.base import Given, Layout
from worker.files.layouts.meters import Grade, MeterDay, Meters
from worker.files.tables.headings import required, unquoted
from worker.files.tables.numbers import is_blank, mark_shown_by, read_number
from worker.files.tables.stretch import Row
from worker.files.tables.table import Table
from worker.host.wall_clock import now_us
from worker.model.bad_event import BadEventError
from worker.model.calendar import INTERVAL_US, INTERVALS_PER_DAY
from worker.model.checks import moment_us
from worker.model.errors import CannotRunError
from worker.model.fields import MAX_POWER_MW
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Integers

MAP_COLUMNS = ("nmi", "facility")

_MILLIWATT_HOURS = {"wh": 10**3, "kwh": 10**6, "mwh": 10**9}
_SIGNS = {"B": 1, "E": -1}  # a suffix's letter: into the network, or out of it
# Each flow has a master meter's register, and may have an average and a check, in that precedence.
_EXPORT_LETTERS, _IMPORT_LETTERS = "BAC", "EDF"
_MASTER_LETTERS = dict.fromkeys(_EXPORT_LETTERS, "B") | dict.fromkeys(_IMPORT_LETTERS, "E")
_QUALITY = re.compile(r"[AEFNSV](\d\d)?", re.I)
_GRADES = {"N": Grade.NULL, "V": Grade.UNKNOWN, **dict.fromkeys("EFS", Grade.SUBSTITUTE)}
_NMI_LENGTH = 10  # an eleventh character is a checksum


class NoMapError(CannotRunError):
    """No file so far says whose the meters are."""


class _Register(NamedTuple):
    nmi: str
    suffix: str  # the master meter's
    serial: str
    milliwatt_hours: int  # in one unit, with the suffix's sign
    minutes: int
    rank: int  # 0 for the master meter's, 1 for an average and 2 for a check


class _Record(NamedTuple):
    """A 300 record, by its own intervals, while 400 records may yet say more of it."""

    first: int
    has_value: Flags
    grade: Integers
    day: MeterDay


class NmiMap(Layout):
    """A table of which facility each NMI is of."""

    has_events = False

    def __init__(self, table: Table, meters: Meters) -> None:
        super().__init__(table)
        self._facility_of = meters.facility_of
        table.check_once_each(MAP_COLUMNS)
        table.use(table.places_of(MAP_COLUMNS), [])
        table.name_unused(table.places_of(MAP_COLUMNS))

    def learn(self) -> None:
        list(self.read())

    def read(self) -> Given:
        for row in self.table.rows():
            try:
                record = self.table.record(row)
                nmi, facility = nmi_in(required(record, "nmi")), required(record, "facility")
            except BadEventError as error:
                yield row.rejection(self.table.origin, error)
                continue
            if (known := self._facility_of.setdefault(nmi, unquoted(facility))) != unquoted(
                facility
            ):
                raise self.table.refusal(f"NMI {nmi!r} is also mapped to {known!r}", row.line)


def master_suffix(suffix: str) -> str | None:
    """The export or import register that a suffix stands for, such as E1 for D1."""
    letter = _MASTER_LETTERS.get(suffix[:1].upper())
    return letter and letter + suffix[1:].upper()


def is_nem12_start(cells: list[str]) -> bool:
    is_header = cells[0] == "100" and "".join(cells[1:2]).upper() == "NEM12"
    return is_header or (cells[0] == "200" and len(cells) > 8 and cells[8].isdigit())


def is_nem13_start(cells: list[str]) -> bool:
    is_header = cells[0] == "100" and "".join(cells[1:2]).upper() == "NEM13"
    return is_header or (cells[0] == "250" and len(cells) > 18)


class Nem12(Layout):
    """Reading it gives only rejections. Its days go to the meters, which give the readings."""

    def __init__(self, table: Table, meters: Meters) -> None:
        if not meters.facility_of:
            problem = (
                "NEM12 names meters, not facilities: give --nmi-map, a table with the columns "
                "nmi and facility"
            )
            raise NoMapError(*table.refusal(problem).args)
        super().__init__(table)
        self._meters = meters
        self._register: _Register | None = None
        self._record: _Record | None = None
        self._created_us, self._now_us = ABSENT, now_us()
        self._nmis: set[str] = set()

    @property
    def event_types(self) -> set[str]:
        return {"meter"}

    def read(self) -> Given:
        row = self.table.header
        for row in dropwhile(
            lambda each: each.line < self.table.header.line, self.table.sheet.rows()
        ):
            try:
                self._take(row)
            except BadEventError as error:
                yield row.rejection(self.table.origin, error)
        if row.cells[:1] != ["900"]:  # it could have a plant's output without its own load
            self._meters.cut_short |= self._nmis
            self.table.remarks.note(
                "NEM12 file with no 900 record, which may be cut short", row.line
            )

    def _take(self, row: Row) -> None:
        if row.problem:
            self._register = self._record = None  # it may have been another meter's 200 record
            raise row.problem
        kind, *cells = *row.cells, *[""] * 9  # optional columns at the end may be left out
        if kind == "100":
            self._created_us = _time_us(cells[1])
        elif kind == "200":
            self._register = self._record = None
            self._register = self._register_in(cells)
        elif kind == "300" and self._register:
            self._take_day(row, self._register)
        elif kind == "300":
            self.table.remarks.note("day(s) skipped, of registers that are not used", row.line)
        elif kind == "400" and self._record:
            self._take_quality(self._record, *cells[:3])
        elif kind not in ("400", "500", "900"):
            raise BadEventError("malformed_row", f"{kind[:20]!r} is no NEM12 record")

    def _register_in(self, cells: list[str]) -> _Register | None:
        nmi, written, unit, minutes = nmi_in(cells[0]), cells[3].upper(), cells[6].lower(), cells[7]
        configured = set(filter(None, map(master_suffix, re.findall(r"\w\w", cells[1]))))
        suffix = master_suffix(written)
        is_repeated = configured >= {f"B{written[1:]}", f"E{written[1:]}"}  # as a net of both is
        if suffix is None and (unit not in _MILLIWATT_HOURS or is_repeated):
            return None
        if nmi not in self._meters.facility_of:
            raise BadEventError("missing_field", f"NMI {nmi!r} is not in the map of NMIs")
        self._nmis.add(nmi)
        self._meters.days[nmi].setdefault(suffix or written, {})  # with no days, nothing is known
        self._meters.configured[nmi] |= configured
        if suffix is None:
            raise BadEventError(
                "invalid_field",
                f"the register {written[:20]} holds energy, but is not known as export or import, "
                f"so NMI {nmi} has no readings: ask for its B and E registers",
            )
        if unit not in _MILLIWATT_HOURS:
            raise BadEventError("invalid_field", f"the unit is {cells[6]!r}, not Wh, kWh or MWh")
        if minutes.lstrip("0") not in ("1", "5", "10", "15", "30"):
            problem = f"the interval length is {minutes[:20]!r}, not 1, 5, 10, 15 or 30 minutes"
            raise BadEventError("invalid_field", problem)
        milliwatt_hours = _SIGNS[suffix[0]] * _MILLIWATT_HOURS[unit]
        rank = max(_EXPORT_LETTERS.find(written[0]), _IMPORT_LETTERS.find(written[0]))
        return _Register(nmi, suffix, cells[5], milliwatt_hours, int(minutes), rank)

    def _take_day(self, row: Row, register: _Register) -> None:
        """A day that is rejected stays unknown, so that the other registers do not stand alone."""
        self._record, count = None, 24 * 60 // register.minutes
        _, date, *cells = *row.cells, *[""] * 4
        first = moment_us("IntervalDate", f"{date[:20]}T00:00") // INTERVAL_US
        flagged = [at for at, cell in enumerate(cells) if _QUALITY.fullmatch(cell)]
        found = flagged[0] if flagged else len(np.trim_zeros([*map(len, cells)], "b"))
        updated_us = _time_us(cells[found + 3])
        unread = np.zeros(INTERVALS_PER_DAY, np.int64), np.full(INTERVALS_PER_DAY, Grade.UNKNOWN)
        as_at_us = self._created_us if updated_us == ABSENT else updated_us
        day = MeterDay(*unread, as_at_us, self.table, row.line, register.rank)
        self._meters.put(register.nmi, register.suffix, register.serial, first, day)
        if found != count:
            raise BadEventError(
                "malformed_row",
                f"the row has {found} readings, but its 200 record's interval length of "
                f"{register.minutes} minutes needs {count}",
            )
        mark = self.table.options.decimal_mark
        if not mark and "," in "".join(cells[:count]):  # NEM12 has none, but a spreadsheet may
            mark = mark_shown_by(cells[:count], self.table.sheet.delimiter)
        has_value = np.array([not is_blank(cell) for cell in cells[:count]])
        energies = np.zeros(count, np.int64)
        for at in np.flatnonzero(has_value).tolist():
            energy = read_number(f"reading {at + 1}", cells[at], mark) * register.milliwatt_hours
            if abs(energy) > MAX_POWER_MW * _MILLIWATT_HOURS["mwh"]:
                raise BadEventError(
                    "out_of_range", f"reading {at + 1} is over {MAX_POWER_MW:,} MWh"
                )
            energies[at] = round(energy)
        day.milliwatt_hours = energies.reshape(INTERVALS_PER_DAY, -1).sum(axis=1)
        self._record = _Record(first, has_value, np.full(count, Grade.UNKNOWN), day)
        self._take_quality(self._record, "1", str(count), cells[count])

    def _take_quality(self, record: _Record, start: str, end: str, quality: str) -> None:
        """N is no reading, and V leaves it to 400 records. E made before its time is a forecast."""
        first, has_value, grade, day = record
        count, letter = len(grade), quality[:1].upper()
        if not re.fullmatch(r"[0-9]{1,4} [0-9]{1,4}", f"{start} {end}") or not (
            0 < int(start) <= int(end) <= count
        ):
            self._record, day.grade = None, np.full(INTERVALS_PER_DAY, Grade.UNKNOWN)
            raise BadEventError("malformed_row", f"the 400 record's intervals are not 1 to {count}")
        span = np.arange(int(start) - 1, int(end))
        ends_us = first * INTERVAL_US + (span + 1) * (INTERVALS_PER_DAY * INTERVAL_US // count)
        made_us = {self._created_us, day.as_at_us} - {ABSENT} if letter == "E" else set()
        is_read = has_value[span] & (ends_us <= min([self._now_us, *made_us]))
        stated = _GRADES.get(letter, Grade.ACTUAL)
        grade[span] = np.where(is_read | (stated == Grade.NULL), stated, Grade.UNKNOWN)
        parts = grade.reshape(INTERVALS_PER_DAY, -1)
        worst, best = parts.min(axis=1), parts.max(axis=1)
        worst[(worst == Grade.NULL) & (best != Grade.NULL)] = Grade.UNKNOWN
        worst[(worst >= Grade.SUBSTITUTE) & (day.milliwatt_hours == 0)] = Grade.ZERO
        day.grade = worst


def _time_us(cell: str) -> int:
    """ABSENT if it is not written as NEM12 has times, as after a spreadsheet has saved it."""
    if re.fullmatch(r"[0-9]{12}([0-9]{2})?", cell):
        with suppress(BadEventError):
            return moment_us("DateTime", f"{cell[:8]}T{cell[8:]}")
    return ABSENT


def nmi_in(cell: str) -> str:
    return cell.upper()[:_NMI_LENGTH] if len(cell) == _NMI_LENGTH + 1 else cell.upper()
