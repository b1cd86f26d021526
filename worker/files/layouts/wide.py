"""A wide table has a column for each facility. `--event-type` says what its cells are."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa
from pyarrow import compute

from worker.files.layouts.base import Given, Layout
from worker.files.layouts.binding import Binding
from worker.files.layouts.event_table import EventTable
from worker.files.lines import Made, Readings
from worker.files.tables.headings import is_total
from worker.files.tables.numbers import is_blank
from worker.files.tables.selection import Selection
from worker.files.tables.sheets import Sheet
from worker.files.tables.stretch import Row, Stretch
from worker.files.tables.table import Header, Table
from worker.model.bad_event import BadEventError
from worker.model.dialects.messages import READING_TYPES
from worker.rules.arrays import Flags, Integers

_WITH_UNIT = re.compile(r"(.+?)(?:[ _.:-]+|\s*[(\[])([kMG]?Wh?)[)\]]?", re.I)


def is_wide_header(headings: Sequence[str], kind: str | None) -> bool:
    """Whether a header has a time and more columns, but none for a facility or a quantity."""
    if kind not in READING_TYPES:
        return False
    binding = Binding(headings, str(kind))
    has_quantity = Binding([*headings, "unit"], str(kind)).fields & binding.shape.numbers
    has_others = any(each for at, each in enumerate(headings) if at not in binding.used)
    return (
        has_others
        and not has_quantity
        and set(binding.lacking) == {"facility", *binding.shape.numbers}
    )


def wide_table(table: Table) -> Layout:
    """The layout of the same table with a row for each cell."""
    kind, sheet = str(table.options.event_type), _LongSheet(table)
    header = Header(sheet, sheet.head[0], list(sheet.head[0].cells), table.header.line)
    long = Table(header, replace(table.options, column=()))
    long.remarks = table.remarks
    return _WideTable(long, kind)


class _WideTable(EventTable):
    def read(self) -> Given:
        """A fault in a row's time is told once, and not for each of its cells."""
        unused, told = self.table.remarks.unused_columns, None
        for each in super().read():
            if isinstance(each, Made | Readings) or each != told:
                yield each
            told = told if isinstance(each, Made | Readings) else each
        self.table.remarks.unused_columns = unused


class _LongSheet(Sheet):
    """A wide table's common columns, and then each cell's facility, number and unit."""

    def __init__(self, table: Table) -> None:
        self.origin, self._table = table.origin, table
        self.serial_days_late = table.sheet.serial_days_late
        binding = Binding(table.headings, str(table.options.event_type))
        named = [at for at, each in enumerate(table.headings) if each and at not in binding.used]
        table.use([*binding.used, *named], named)
        self._facilities: dict[int, tuple[str, str]] = {}  # each one's name and unit
        for at in named:
            found = _WITH_UNIT.fullmatch(heading := table.headings[at])
            name, unit = found.groups() if found else (heading, "")
            if not is_total(name) and self._holds_numbers(at):
                if any(name == other for other, _ in self._facilities.values()):
                    raise table.refusal(f"two columns are for {name!r}: remove one")
                self._facilities[at] = name, unit
        table.name_unused({*binding.used, *self._facilities})
        self._unit = binding.places.get("unit")
        self._common = sorted(binding.used - {self._unit})
        (quantity,) = binding.shape.numbers
        headings = [*(table.headings[at] for at in self._common), "facility", quantity, "unit"]
        self.head = [table.header._replace(cells=headings)]

    def rows(self) -> Iterator[Row]:
        return self._table.rows()

    def stretches(self, below_line: int, width: int) -> Iterator[Stretch]:
        for wide, is_data in self._table.stretches():
            rows = np.flatnonzero(is_data)
            if len(rows) and self._facilities:
                yield self._lengthened(wide, is_data, rows)

    def _lengthened(self, wide: Stretch, is_data: Flags, rows: Integers) -> Stretch:
        count = len(self._facilities)
        row, column = np.repeat(rows, count), np.tile(np.arange(count), len(rows))
        selections = [Selection(self._table, wide, is_data) for _ in self._facilities]
        pairs = zip(selections, self._facilities, strict=True)
        numbers = np.stack([own.numbers(at)[0] for own, at in pairs], axis=1)[rows].ravel()
        names, units = zip(*self._facilities.values(), strict=True)
        unit = pa.array([each or None for each in units], pa.string()).take(column)
        if self._unit is not None:
            stated = wide.cells(self._unit)
            unit = compute.coalesce(unit, pa.array(stated.values).take(stated.codes[row]))
        columns = [wide.columns[at].take(row) for at in self._common]
        columns += [pa.array(names).take(column), pa.array(numbers, mask=np.isnan(numbers)), unit]
        long = Stretch(wide.lines[row], columns, lambda at: wide.row(row.item(at)).original)
        for index, own in enumerate(selections):
            for at, error in (own.faults | wide.misfits).items():
                if is_data[at]:
                    long.misfits[int(rows.searchsorted(at)) * count + index] = error
        return long

    def _holds_numbers(self, at: int) -> bool:
        cells = [each for each in self._table.first_cells([at]) if not is_blank(each)]
        for cell in cells:
            with suppress(BadEventError):
                self._table.number("", cell)
                return True
        return not cells
