"""A table with a column for each facility. `--event-type` says what its cells are."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from worker.files.layouts.binding import Binding
from worker.files.layouts.event_table import EventTable
from worker.files.layouts.gatherer import Gathered
from worker.files.lines import Made, Readings
from worker.files.numbers import is_blank
from worker.files.read_options import DecimalMark
from worker.files.sheets import Numeric, Row
from worker.files.tables import Table, is_total
from worker.model.bad_event import BadEventError
from worker.model.dialects.messages import READING_TYPES

_WITH_UNIT = re.compile(r"(.+?)(?:[ _.:-]+|\s*[(\[])([kMG]?Wh?)[)\]]?", re.I)
_CELLS_AT_ONCE = 20_000


def is_wide_header(headings: Sequence[str], kind: str | None) -> bool:
    """It has a time and other columns, but none for a facility's name or for its quantity."""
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


class WideTable:
    """It is read as a table with a row for each cell."""

    has_events = True

    def __init__(self, table: Table) -> None:
        self.table = table
        kind = str(table.options.event_type)
        binding = Binding(table.headings, kind)
        self._common = sorted(binding.used)
        named = [at for at, each in enumerate(table.headings) if each and at not in binding.used]
        table.use_places([*self._common, *named], named)
        self._facilities: dict[int, tuple[str, str]] = {}  # each one's name and unit
        for at in named:
            found = _WITH_UNIT.fullmatch(heading := table.headings[at])
            name, unit = found.groups() if found else (heading, "")
            if not is_total(name) and self._holds_numbers(at):
                if any(name == other for other, _ in self._facilities.values()):
                    raise table.refusal(table.header, f"two columns are for {name!r}: remove one")
                self._facilities[at] = name, unit
        table.name_unused({*self._common, *self._facilities})
        self._unused = table.remarks.unused_columns
        self._unit = binding.places.get("unit")
        self._common = [at for at in self._common if at != self._unit]
        (self._quantity,) = binding.shape.numbers
        headings = [table.headings[at] for at in self._common]
        header = table.header._replace(cells=[*headings, "facility", self._quantity, "unit"])
        options = replace(table.options, column=(), decimal_mark=DecimalMark.POINT)
        cells = Table(table.origin, header, self._cells(), "", options)
        cells.remarks = table.remarks
        self._layout = _Cells(cells, kind)
        self._layout.rows_at_once = max(1, _CELLS_AT_ONCE // max(1, len(self._facilities)))

    def check(self) -> None:
        self._layout.check()

    def read_columns(self) -> Gathered:
        """A fault in a row's time is told once, not for each of its cells."""
        told = None
        for each in self._layout.read_columns():
            if isinstance(each, Made | Readings) or each != told:
                yield each
            told = told if isinstance(each, Made | Readings) else each
        self.table.remarks.unused_columns = self._unused

    def _holds_numbers(self, at: int) -> bool:
        cells = [each for each in self.table.first_cells([at]) if not is_blank(each)]
        return not cells or any(not self._cell(at, each)[1] for each in cells)

    def _cells(self) -> Iterator[Row]:
        for row in self.table.rows:
            try:
                self.table.record(row)
            except BadEventError as error:
                yield row._replace(problem=error)
                continue
            cells = [*row.cells, *[""] * (len(self.table.headings) - len(row.cells))]
            common = [cells[at] for at in self._common]
            stated = "" if self._unit is None else cells[self._unit]
            for at, (name, unit) in self._facilities.items():
                number, problem = self._cell(at, cells[at])
                own = [*common, name, number, unit or stated]
                yield Row(row.number, own, row.original, problem)

    def _cell(self, at: int, cell: str) -> tuple[str, BadEventError | None]:
        try:
            heading = self.table.headings[at]
            return "" if is_blank(cell) else Numeric(self.table.number(heading, cell)), None
        except BadEventError as error:
            return cell, error


class _Cells(EventTable):
    def __init__(self, table: Table, kind: str) -> None:
        self.kind = kind
        super().__init__(table)
