"""Which NEM12 files must be read together, since a facility's registers may be in several."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path

import orjson

from worker.feeds.wholeness import nem12_sheet
from worker.files.contents import Text, contents_of
from worker.files.layouts.nem12 import master_suffix, nmi_in
from worker.files.read_options import ReadOptions

# The days that a file has, as 20190902, by NMI and suffix.
Registers = dict[tuple[str, str], frozenset[int]]


def registers_in(path: Path, options: ReadOptions) -> Registers:
    """A meter file's registers of export and import. Raises CannotRunError."""
    days: dict[tuple[str, str], set[int]] = defaultdict(set)
    for text in (each for each in contents_of(path, options) if isinstance(each, Text)):
        sheet, register = nem12_sheet(text), None
        for row in sheet.rows() if sheet else ():
            kind, first, _, _, suffix = (*row.cells, *[""] * 5)[:5]
            if kind == "200":
                master = master_suffix(suffix)
                register = (nmi_in(first), master) if master else None
            elif kind == "300" and register and first.isdecimal() and len(first) == 8:
                days[register].add(int(first))
    return {register: frozenset(own) for register, own in days.items()}


class MeterDays:
    """The facilities and days for which a file has readings to give."""

    def __init__(
        self, registers: Registers, facility_of: Mapping[str, str], nmis: Collection[str] | None
    ) -> None:
        """With `nmis`, only the days of those."""
        self._registers, self._facility_of = registers, facility_of
        self._days: dict[str | None, set[int]] = defaultdict(set)
        for (nmi, _), days in registers.items():
            if nmi in facility_of and (nmis is None or nmi in nmis):
                self._days[facility_of[nmi]] |= days

    def need(self, other: Registers) -> bool:
        """Whether another file has a register for one of them that this one lacks."""
        for register, days in other.items():
            wanted = self._days.get(self._facility_of.get(register[0]))
            if wanted and not wanted.isdisjoint(days - self._registers.get(register, frozenset())):
                return True
        return False

    def include(self, message: bytes) -> bool:
        try:
            fields = orjson.loads(message)
            day = int(fields["interval"][:10].replace("-", ""))
            is_reading = fields.get("of", fields["type"]) == "meter"
            return is_reading and day in self._days.get(fields["facility"], ())
        except (ValueError, KeyError, TypeError, AttributeError):  # it is no NEM12 reading
            return False
