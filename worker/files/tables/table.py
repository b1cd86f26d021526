"""A table is a header that has been found in a sheet, and the rows below it."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from decimal import Decimal
from itertools import chain, pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from worker.files.read_options import DecimalMark, ReadOptions
from worker.files.remarks import Remarks
from worker.files.tables.aemo_headings import aemo_headings_like
from worker.files.tables.dates import Dates
from worker.files.tables.headings import column_name, folded, renamed, renamings, with_units
from worker.files.tables.numbers import mark_shown_by, read_number
from worker.files.tables.sheets import Sheet
from worker.files.tables.stretch import Row, Stretch, misfit
from worker.model.bad_event import BadEventError
from worker.model.dialects.dates import WrongOrderError
from worker.model.errors import CannotRunError
from worker.rules.arrays import Flags

L = TypeVar("L")
_ROWS_SURVEYED = 2000
_UNIT_OR_ZONE = re.compile(r"\b(k?Wh|kW|GWh|UTC|GMT|AE[SD]T|(interval|period)[ -]ending)\b", re.I)
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")


class Header(NamedTuple):
    """A row that might head a table."""

    sheet: Sheet
    row: Row
    headings: list[str]  # its cells, as `--column` and a row of units below it change them
    last_line: int  # that of the row of units, if there is one


class Table:
    """A layout first says which columns it will `use`, and then takes the `stretches` or `rows`."""

    def __init__(self, header: Header, options: ReadOptions) -> None:
        self.sheet, self.header, self.options = header.sheet, header.row, options
        self.origin = header.sheet.origin
        self.headings = header.headings
        self._aemo_headings = aemo_headings_like(self.header.cells)
        self.is_aemos = self.sheet.is_aemos or bool(self._aemo_headings)
        self.remarks = Remarks(self.origin.name, self.is_aemos)
        self.dates = Dates(options.month_first, self.sheet.serial_days_late)
        self._mark = options.decimal_mark
        self._least_cells = 0
        self.repetitive_place = 0  # of a column with few distinct cells, which is quick to search
        self._source = self.sheet.stretches(header.last_line, len(self.headings))
        self._first: list[tuple[Stretch, Flags]] | None = None

    @property
    def columns(self) -> list[str]:
        """The headings as names, such as `forced_mw`."""
        return list(map(column_name, self.headings))

    @property
    def decimal_mark(self) -> str:
        return "," if self._mark is DecimalMark.COMMA else "."

    def places_of(self, names: Collection[str]) -> list[int]:
        return [place for place, name in enumerate(self.columns) if name in names]

    def is_renamed(self, place: int) -> bool:
        return folded(self.header.cells[place]) in renamings(self.options.column)

    def first_cells(self, places: Collection[int]) -> list[str]:
        """The first rows' cells that are not blank: enough to show how the table is written."""
        return [
            cell
            for stretch, is_data in (self._first_stretch() if places else ())
            for place in places
            for cell in stretch.cells(place).tolist(np.flatnonzero(is_data)[:_ROWS_SURVEYED])
            if cell
        ]

    def all_cells(self, place: int) -> set[str] | None:
        """A column's cells, if the table is short enough for its first stretch to hold them all.

        The table cannot be read after this.
        """
        first = [stretch.cells(place).tolist(is_data) for stretch, is_data in self._first_stretch()]
        return None if next(self._source, None) else {cell for each in first for cell in each}

    def use(self, needed: Collection[int], numbers: Collection[int]) -> None:
        """Say which columns a row cannot end before, and which can show the decimal mark."""
        self._least_cells = max(self._least_cells, max(needed, default=0) + 1)
        if self.sheet.delimiter and not self._mark:
            try:
                self._mark = mark_shown_by(set(self.first_cells(numbers)), self.sheet.delimiter)
            except BadEventError as error:
                raise self.refusal(str(error)) from None

    def check_once_each(self, names: Collection[str]) -> None:
        for name in names:
            if self.columns.count(name) > 1:
                raise self.refusal(f"two columns are named `{name}`: remove one")

    def name_unused(self, used: Collection[int]) -> None:
        """Remark on any other column, unless it is AEMO's own, or has no heading and no cells."""
        unused = {
            place: heading or f"column {place + 1}"
            for place, heading in enumerate(self.header.cells)
            if place not in used
            and folded(heading) not in self._aemo_headings
            and (heading or self.first_cells([place]))
        }
        self.remarks.unused_columns = list(unused.values())
        for cell in set(self.first_cells(unused)):
            self.dates.see(cell, is_used=False)

    def stretches(self) -> Iterator[tuple[Stretch, Flags]]:
        """Each stretch, with its rows that are data: not blank, and not the header again."""
        rest = ((each, self._data_in(each)) for each in self._source)
        for stretch, is_data in chain(self._first_stretch(), rest):
            for at, cell_count in stretch.cell_counts.items():
                if cell_count < self._least_cells:
                    stretch.misfits[at] = misfit(cell_count, len(self.headings))
            yield stretch, is_data
        self.dates.remark_on_order(self.remarks)

    def rows(self) -> Iterator[Row]:
        """The rows of data one by one, for a table that is short."""
        for stretch, is_data in self.stretches():
            yield from map(stretch.row, np.flatnonzero(is_data).tolist())

    def record(self, row: Row) -> dict[str, str]:
        """A row's cells that are not blank, by name. Raises BadEventError if it does not fit."""
        if row.problem:
            raise row.problem
        return {name: cell for name, cell in zip(self.columns, row.cells, strict=True) if cell}

    def number(self, column: str, cell: str, fraction: bool = False) -> Decimal:
        return read_number(column, cell, self._mark, fraction)

    def time(self, line: int, column: str, cell: str) -> str:
        try:
            return self.dates.time(column, cell)
        except WrongOrderError as error:
            raise self.refusal(self.dates.advice(error), line) from None

    def refusal(self, problem: str, line: int | None = None) -> CannotRunError:
        """The error that refuses the whole table, for a fault on that line or in its header."""
        return CannotRunError(f"{self.origin.name}:{line or self.header.line}: {problem}")

    def _first_stretch(self) -> list[tuple[Stretch, Flags]]:
        if self._first is None:
            stretch = next(self._source, None)
            self._first = [(stretch, self._data_in(stretch))] if stretch else []
        return self._first

    def _data_in(self, stretch: Stretch) -> Flags:
        is_blank, is_header = np.ones(len(stretch), bool), np.ones(len(stretch), bool)
        for place in (self.repetitive_place, *range(len(self.header.cells))):
            if not (is_blank | is_header).any():  # as after one column, in most tables
                break
            heading = self.header.cells[place]
            cells, own = stretch.cells(place), folded(heading)
            is_blank &= cells.where(lambda cell: not cell)
            is_header &= cells.where(lambda cell: cell.lower() == own or cell == heading)  # noqa: B023
        is_blank[list(stretch.misfits)] = False
        return ~(is_blank | is_header)


def find_table(
    sheets: Sequence[Sheet], options: ReadOptions, recognise: Callable[[Header], L | None]
) -> tuple[Table, L] | None:
    """The table under the first row that `recognise` makes something of."""
    for header in possible_headers(sheets, options):
        if (found := recognise(header)) is None:
            continue
        table = Table(header, options)
        for title in (row for row in header.sheet.head if row.line < header.row.line):
            if said := _UNIT_OR_ZONE.search(" ".join(title.cells)):
                table.remarks.say(
                    f"line {title.line} mentions {said[0]}, but only headings and cells are "
                    "read: put it in the heading, or in --column"
                )
        return table, found
    return None


def possible_headers(sheets: Sequence[Sheet], options: ReadOptions) -> list[Header]:
    """Each of the sheets' first rows, from the top."""
    fields, headers = renamings(options.column), []
    for sheet in sheets:
        for row, below in pairwise([*sheet.head, Row(0, [], b"")]):
            if row.problem:
                continue
            headings = renamed(row.cells, fields)
            if joined := with_units(headings, below.cells):
                headers.append(Header(sheet, row, joined, below.line))
                continue
            headers.append(Header(sheet, row, headings, row.line))
            # pandas saves an index that has no name under a blank heading.
            for place, (heading, cell) in enumerate(zip(row.cells, below.cells, strict=False)):
                if not heading and _ISO_TIME.match(cell):
                    named = [*row.cells[:place], "time", *row.cells[place + 1 :]]
                    headings = renamed(named, fields)
                    headers.append(Header(sheet, row._replace(cells=named), headings, row.line))
    return sorted(headers, key=lambda each: each.row.line)
