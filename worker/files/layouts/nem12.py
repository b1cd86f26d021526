"""NEM12 meter data, as each facility's net sent-out energy in each Trading Interval.

The `nemreader` package is not used. It holds every reading as an object, needs pandas, and drops
or misreads a day whose count of readings disagrees with its header.
"""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from worker.calendar import INTERVAL_US, INTERVALS_PER_DAY, format_interval
from worker.decoding import BadEventError, moment_us
from worker.events import MAX_POWER_MW
from worker.files.layouts.base import Fields, Layout
from worker.files.lines import Made
from worker.files.numbers import is_blank, mark_shown_by, read_number
from worker.files.sheets import Row
from worker.files.table import printable
from worker.files.tables import Table, required, unquoted
from worker.results import Rejected
from worker.rules.arrays import Flags, Integers
from worker.wall_clock import now_us

_MILLIWATT_HOURS = {"wh": 10**3, "kwh": 10**6, "mwh": 10**9}
_SIGNS = {"B": 1, "E": -1}  # a suffix's letter: into the network, or out of it
_QUALITY = re.compile(r"[AEFNSV](\d\d)?", re.I)
_NMI_LENGTH = 10  # an eleventh character is a checksum

_log = logging.getLogger(__name__)


class _Register(NamedTuple):
    nmi: str
    suffix: str
    milliwatt_hours: int  # in one unit, with the suffix's sign
    minutes: int


class _Day(NamedTuple):
    """One register's readings, from midnight to midnight."""

    milliwatt_hours: Integers
    known: Flags


class Meters:
    """Every register in a command's files, since a facility's may be spread over several."""

    def __init__(self) -> None:
        self.facility_of: dict[str, str] = {}
        # By NMI, then suffix, then the day's first interval.
        self.days: dict[str, dict[str, dict[int, _Day]]] = defaultdict(lambda: defaultdict(dict))
        self.configured: dict[str, set[str]] = defaultdict(set)

    def nmis_of(self, facility: str) -> list[str]:
        return [nmi for nmi, owner in self.facility_of.items() if owner == facility]

    def warn_of_what_is_absent(self) -> None:
        for nmi in list(self.days):
            if absent := [
                each for each in self.nmis_of(self.facility_of[nmi]) if each not in self.days
            ]:
                problem = f"no file has its NMI {', '.join(absent)}, so it has no meter readings"
            elif absent := sorted(self.configured[nmi] - self.days[nmi].keys()):
                problem = f"NMI {nmi} lists the register {', '.join(absent)}, but no file has it"
            else:
                continue
            _log.warning("%s", printable(f"{self.facility_of[nmi]}: {problem}"))


class NmiMap(Layout):
    needed = ("nmi", "facility")

    def __init__(self, table: Table, meters: Meters) -> None:
        super().__init__(table)
        self._facility_of = meters.facility_of

    def check(self) -> None:
        list(self.read())

    def events(self, row: Row, record: dict[str, str]) -> list[Fields]:
        nmi, facility = _nmi(required(record, "nmi")), unquoted(required(record, "facility"))
        if self._facility_of.setdefault(nmi, facility) != facility:
            raise self.table.refusal(
                row, f"NMI {nmi!r} is also mapped to {self._facility_of[nmi]!r}"
            )
        return []


def is_nem12_start(cells: list[str]) -> bool:
    is_header = cells[0] == "100" and "".join(cells[1:2]).upper() == "NEM12"
    return is_header or (cells[0] == "200" and len(cells) > 8 and cells[8].isdigit())


class Nem12:
    def __init__(self, table: Table, meters: Meters) -> None:
        if not meters.facility_of:
            raise table.refusal(
                table.header,
                "NEM12 names meters, not facilities: give --nmi-map, a table with the columns "
                "nmi and facility",
            )
        self.table = table
        self._meters = meters
        self._register: _Register | None = None
        self._day: tuple[int, _Day] | None = None  # that a 400 record refers to
        self._created_us = self._now_us = now_us()
        self._touched: dict[tuple[int, str], int] = {}  # the line of each day and facility

    def check(self) -> None:
        """A file that stops early could have a plant's output without its own load."""
        last = self.table.header
        for row in self.table.rows:
            last = row
        if last.cells[:1] != ["900"]:
            raise self.table.refusal(last, "the NEM12 file does not end with 900: it is cut short")

    def read(self) -> Iterator[Made | Rejected]:
        for row in chain([self.table.header], self.table.rows):
            try:
                self._take(row)
            except BadEventError as error:
                yield row.rejection(self.table.origin, error)
        for first in sorted({first for first, _ in self._touched}):
            yield from self._readings(first)

    def _take(self, row: Row) -> None:
        if row.problem:
            self._register = self._day = None  # it may have been another meter's 200 record
            raise row.problem
        kind, *cells = *row.cells, *[""] * 9  # optional columns at the end may be left out
        if kind == "100" and re.fullmatch(r"\d{12}", cells[1]):
            self._created_us = moment_us("DateTime", f"{cells[1][:8]}T{cells[1][8:]}")
        elif kind == "200":
            self._register = self._day = None
            self._register = self._register_in(cells)
        elif kind == "300" and self._register:
            self._take_day(row, self._register)
        elif kind == "300":
            self.table.remarks.note("day(s) skipped, of registers that are not used", row.number)
        elif kind == "400" and self._day:
            self._take_quality(row, *cells[:3])
        elif kind not in ("100", "400", "500", "900"):
            raise BadEventError("malformed_row", f"{kind[:20]!r} is no NEM12 record")

    def _register_in(self, cells: list[str]) -> _Register | None:
        nmi, suffix, unit, minutes = _nmi(cells[0]), cells[3].upper(), cells[6].lower(), cells[7]
        if suffix[:1] not in _SIGNS:  # such as reactive energy
            return None
        if nmi not in self._meters.facility_of:
            raise BadEventError("missing_field", f"NMI {nmi!r} is not in the map of NMIs")
        self._meters.days[nmi].setdefault(suffix, {})
        self._meters.configured[nmi].update(re.findall(r"[BE]\w", cells[1].upper()))
        if unit not in _MILLIWATT_HOURS:
            raise BadEventError("invalid_field", f"the unit is {cells[6]!r}, not Wh, kWh or MWh")
        if minutes.lstrip("0") not in ("1", "5", "10", "15", "30"):
            problem = f"the interval length is {minutes[:20]!r}, not 1, 5, 10, 15 or 30 minutes"
            raise BadEventError("invalid_field", problem)
        return _Register(nmi, suffix, _SIGNS[suffix[0]] * _MILLIWATT_HOURS[unit], int(minutes))

    def _take_day(self, row: Row, register: _Register) -> None:
        """A day that is rejected stays unknown, so that the other registers do not stand alone."""
        self._day, count = None, 24 * 60 // register.minutes
        _, date, *cells = *row.cells, ""
        first = moment_us("IntervalDate", f"{date[:20]}T00:00") // INTERVAL_US
        day = _Day(np.zeros(count, np.int64), np.zeros(count, bool))
        self._meters.days[register.nmi][register.suffix][first] = day
        self._touched.setdefault((first, self._meters.facility_of[register.nmi]), row.number)
        flagged = [at for at, cell in enumerate(cells) if _QUALITY.fullmatch(cell)]
        found = flagged[0] if flagged else len(np.trim_zeros([*map(len, cells)], "b"))
        if found != count:
            raise BadEventError(
                "malformed_row",
                f"the row has {found} readings, but its 200 record's interval length of "
                f"{register.minutes} minutes needs {count}",
            )
        mark = self.table.options.decimal_mark
        if not mark and "," in "".join(cells[:count]):  # NEM12 has none, but a spreadsheet may
            mark = mark_shown_by(cells[:count], self.table.delimiter)
        known = [not is_blank(cell) for cell in cells[:count]]
        for at in np.flatnonzero(known).tolist():
            energy = read_number(f"reading {at + 1}", cells[at], mark) * register.milliwatt_hours
            if abs(energy) > MAX_POWER_MW * _MILLIWATT_HOURS["mwh"]:
                raise BadEventError(
                    "out_of_range", f"reading {at + 1} is over {MAX_POWER_MW:,} MWh"
                )
            day.milliwatt_hours[at] = round(energy)
        day.known[:], self._day = known, (first, day)
        self._take_quality(row, "1", str(count), cells[count])

    def _take_quality(self, row: Row, start: str, end: str, quality: str) -> None:
        """N is no reading. E is a forecast, where the file is older than the interval."""
        assert self._day, "the callers see to it"
        first, day = self._day
        count = len(day.known)
        if not re.fullmatch(r"[0-9]{1,4} [0-9]{1,4}", f"{start} {end}") or not (
            0 < int(start) <= int(end) <= count
        ):
            day.known[:] = False
            raise BadEventError("malformed_row", f"the 400 record's intervals are not 1 to {count}")
        span = np.arange(int(start) - 1, int(end))
        ends_us = first * INTERVAL_US + (span + 1) * (INTERVALS_PER_DAY * INTERVAL_US // count)
        written_us = {"N": 0, "E": self._created_us}.get(quality[:1].upper(), self._now_us)
        day.known[span[ends_us > min(written_us, self._now_us)]] = False

    def _readings(self, first: int) -> Iterator[Made]:
        """One day's, interval by interval."""
        nets = {
            facility: (line, self._net_mwh(facility, first, line))
            for facility in sorted(set(self._meters.facility_of.values()))
            if (line := self._touched.get((first, facility)))
        }
        for slot in range(INTERVALS_PER_DAY):
            for facility, (line, by_slot) in nets.items():
                if slot in by_slot:
                    place = {"facility": facility, "interval": format_interval(first + slot)}
                    yield Made(line, {"type": "meter", **place, "mwh": by_slot[slot]})

    def _net_mwh(self, facility: str, first: int, line: int) -> dict[int, float]:
        """A register counts from its first day to its last. A gap between them is missing."""
        nmis, remarks = self._meters.nmis_of(facility), self.table.remarks
        if not all(nmi in self._meters.days for nmi in nmis):
            return {}
        total, known = np.zeros(INTERVALS_PER_DAY, np.int64), np.ones(INTERVALS_PER_DAY, bool)
        for nmi in nmis:
            for suffix, days in self._meters.days[nmi].items():
                if first in days:
                    total += days[first].milliwatt_hours.reshape(INTERVALS_PER_DAY, -1).sum(axis=1)
                    known &= days[first].known.reshape(INTERVALS_PER_DAY, -1).all(axis=1)
                elif not days or min(days) < first < max(days):
                    known[:] = False
                else:
                    absent = f"{nmi} {suffix}, which starts later or ends sooner"
                    remarks.note(f"day(s) of {facility} summed without {absent}", line)
        if not known.all():
            missing = np.count_nonzero(~known)
            remarks.note(
                "half hour(s) taken as missing: blank, null or not yet read", line, int(missing)
            )
        return {
            at: total.item(at) / _MILLIWATT_HOURS["mwh"] for at in np.flatnonzero(known).tolist()
        }


def _nmi(cell: str) -> str:
    return cell.upper()[:_NMI_LENGTH] if len(cell) == _NMI_LENGTH + 1 else cell.upper()
