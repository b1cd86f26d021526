"""Finds a table's header in a sheet, and reads its cells by column name."""

import re
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cached_property, lru_cache
from itertools import islice, repeat, takewhile
from typing import TypeVar

import numpy as np

from worker.engine.records import Origin
from worker.files.aemo_headings import aemo_headings_like
from worker.files.cells import Cells, PlainCells, RowCells
from worker.files.headings import column_name, folded, renamed, renamings, with_units
from worker.files.numbers import mark_shown_by, read_number
from worker.files.read_options import DecimalMark, ReadOptions
from worker.files.remarks import Remarks
from worker.files.sheets import Row, Sheet, TextRows
from worker.model.bad_event import BadEventError
from worker.model.dialects.dates import WrongOrderError, leaves_order_open, read_month, read_time
from worker.model.errors import CannotRunError
from worker.rules.arrays import Flags

L = TypeVar("L")
_ROWS_SURVEYED = 2000
_ROWS_IN_A_STRETCH = 2000
_TOTAL = re.compile(
    r"(grand|sub|market|system|wem)?[ _-]?totals?( (of )?(all|facilities|generation|market))*"
    r"( ?\(?[km]wh?\)?)?:?|sum|all|all (facilities|generators|meters|units)|.* totals?:?",
    re.I,
)
_UNIT_OR_ZONE = re.compile(r"\b(k?Wh|kW|GWh|UTC|GMT|AE[SD]T|(interval|period)[ -]ending)\b", re.I)


class Table:
    """`rows` are those under the header. A record is a row's cells that are not empty, by name.

    `headings` are the header's cells, as the options and a row of units have changed them.
    """

    def __init__(
        self, origin: Origin, header: Row, rows: Iterable[Row], delimiter: str, options: ReadOptions
    ) -> None:
        self.origin = origin
        self.header = header
        self.headings = renamed(header.cells, renamings(options.column))
        self.options = options
        self._aemo_headings = aemo_headings_like(header.cells)
        self.is_aemos = bool(self._aemo_headings)
        self.remarks = Remarks(origin.name, self.is_aemos)
        self.delimiter = delimiter
        self._mark = options.decimal_mark
        self._least_cells = 0
        self._own_names = tuple(map(column_name, header.cells))
        self._source = iter(rows)
        self._ahead = deque(islice(self._source, 1))
        if self._ahead and (headings := with_units(self.headings, self._ahead[0].cells)):
            self.headings = headings
            self._ahead.clear()
        self.columns = tuple(map(column_name, self.headings))
        self.rows: Iterator[Row] = self._rows()

    @property
    def decimal_mark(self) -> str:
        return "," if self._mark is DecimalMark.COMMA else "."

    def first_rows(self) -> list[Row]:
        """Enough to show how the table is written. `rows` still gives them."""
        self._ahead += islice(self._source, max(0, _ROWS_SURVEYED - len(self._ahead)))
        return [row for row in self._ahead if not self._repeats_header(row)]

    def first_cells(self, places: Collection[int]) -> list[str]:
        """Those that are not empty."""
        rows = self.first_rows() if places else []
        return [
            row.cells[at] for row in rows for at in places if at < len(row.cells) and row.cells[at]
        ]

    def use(
        self, columns: Collection[str], needed: Collection[str], numbers: Collection[str]
    ) -> None:
        """Name the columns that will be read. The first rows then show the decimal mark."""
        for name in columns:
            if self.columns.count(name) > 1:
                raise self.refusal(self.header, f"two columns are named `{name}`: remove one")
        self.use_places([*map(self.columns.index, needed)], self.places_of(numbers))

    def use_places(self, needed: Collection[int], numbers: Collection[int]) -> None:
        """As `use`, by each column's index."""
        self._least_cells = max(needed, default=0) + 1
        self._mark = self._mark or mark_shown_by(set(self.first_cells(numbers)), self.delimiter)

    def places_of(self, names: Collection[str]) -> list[int]:
        return [at for at, name in enumerate(self.columns) if name in names]

    def name_unused(self, used: Collection[int]) -> None:
        """Any other column, unless it is AEMO's own, or has no heading and starts empty."""
        unused = {
            at: heading or f"column {at + 1}"
            for at, heading in enumerate(self.header.cells)
            if at not in used
            and folded(heading) not in self._aemo_headings
            and (heading or at in self._filled)
        }
        self.remarks.unused_columns = list(unused.values())
        for cell in set(self.first_cells(unused)):
            self.remarks.see_date(cell, is_used=False)

    def stretches(self, texts: Collection[int], numbers: Collection[int] = ()) -> Iterator[Cells]:
        """In place of `rows`: many at a time, to be read by those columns. Some may be no data."""
        width, source, rows = len(self.columns), self._source, [*self._ahead]
        self._ahead.clear()
        while True:
            if len(rows) >= _ROWS_IN_A_STRETCH:
                yield RowCells(rows)
                rows = []
            if isinstance(source, TextRows) and (block := source.take_plain(width)):
                yield from [RowCells(rows)] if rows else ()
                yield PlainCells(block, self.delimiter, width, {0, *texts}, numbers)
                rows = []
            elif row := next(source, None):
                rows.append(row)
            else:
                break
        yield from [RowCells(rows)] if rows else ()

    def sort_out(self, cells: Cells, filled: Sequence[int]) -> tuple[Flags, Flags]:
        """The rows that are data, and those of them that do not fit the header.

        A row of data seldom has all of the columns in `filled` empty.
        """
        is_data, misfits = np.ones(len(cells.lines), bool), np.zeros(len(cells.lines), bool)
        if isinstance(cells, RowCells):
            misfits[:] = [self._misfit(row) is not None for row in cells.rows]
        (firsts, codes), (others, other_codes) = cells.distinct([0]), cells.distinct(filled)
        heads = np.array([cell.lower() == self.header.cells[0].lower() for (cell,) in firsts])
        empty = np.array([not any(each) for each in others])
        for at in np.flatnonzero(heads[codes] | empty[other_codes]).tolist():
            row = cells.row(at)
            is_data[at] = bool(row.problem or any(row.cells)) and not self._repeats_header(row)
        return is_data, misfits & is_data

    def check_order_of_dates(self, times: Collection[str]) -> None:
        """Read on until a date shows that the day is where it is taken to be. It uses up `rows`."""
        self.check_order_at(self.places_of(times))

    def check_order_at(
        self, places: Sequence[int], doubt: Callable[[Sequence[str]], str] = lambda _: ""
    ) -> None:
        """If no date shows it, the first `doubt` about a row's cells in those columns stands."""
        refusal = None
        for cells in self.stretches(places):
            found, codes = cells.distinct(places)
            for first in sorted(np.unique(codes, return_index=True)[1].tolist()):
                if self._shows_order(cells, first, own := found[codes[first]]):
                    return
                if not refusal and (problem := doubt(own)):
                    refusal = self.refusal(cells.row(first), problem)
        if refusal:
            raise refusal

    def record(self, row: Row) -> dict[str, str]:
        """Raises BadEventError, as do the readers of cells."""
        if problem := self._misfit(row):
            raise problem
        return {name: cell for name, cell in zip(self.columns, row.cells, strict=False) if cell}

    def number(self, column: str, cell: str, fraction: bool = False) -> Decimal:
        return read_number(column, cell, self._mark, fraction)

    def see_date(self, cell: str) -> None:
        """Show it each cell that is read as a time, so that a doubt of their order is told."""
        if not self.options.month_first:
            self.remarks.see_date(cell)

    def time(self, row: Row, column: str, cell: str) -> str:
        self.see_date(cell)
        try:
            return read_time(column, cell, self.options.month_first)
        except WrongOrderError as error:
            raise self.refusal_of_order(row, error) from None

    def refusal_of_order(self, row: Row, error: WrongOrderError) -> CannotRunError:
        return self.refusal(row, self.wrong_order(error.args[0]))

    def wrong_order(self, cell: str, verb: str = "has") -> str:
        order, advice = "month", "give --month-first"
        if self.options.month_first:
            order, advice = "day", "leave out --month-first"
        return f"{cell!r} {verb} its {order} first, so other dates may be misread: {advice}"

    def month(self, column: str, cell: str) -> str:
        return read_month(column, cell, self.options.month_first)

    def refusal(self, row: Row, problem: str) -> CannotRunError:
        return CannotRunError(f"{self.origin.name}:{row.number}: {problem}")

    @cached_property
    def _filled(self) -> set[int]:
        nameless = [at for at, heading in enumerate(self.header.cells) if not heading]
        return {at for at in nameless if self.first_cells([at])}

    def _rows(self) -> Iterator[Row]:
        while row := self._ahead.popleft() if self._ahead else next(self._source, None):
            if not self._repeats_header(row):
                yield row

    def _misfit(self, row: Row) -> BadEventError | None:
        # A workbook leaves out the empty cells at the end of a row.
        is_short = self.delimiter and len(row.cells) < self._least_cells
        if row.problem or not (is_short or any(row.cells[len(self.columns) :])):
            return row.problem
        return BadEventError(
            "malformed_row",
            f"the row has {len(row.cells)} cells, and the header {len(self.columns)}",
        )

    def _shows_order(self, cells: Cells, row: int, times: Sequence[str]) -> bool:
        verdicts = {cell: leaves_order_open(cell) for cell in times if cell}
        shown = False
        for cell in [cell for cell, verdict in verdicts.items() if verdict is False]:
            with suppress(BadEventError):
                self.time(cells.row(row), "", cell)
                shown = True
        has_year_first = any(re.match("[0-9]{4}", cell) for cell in verdicts)
        return shown or (has_year_first and not any(verdicts.values()))

    def _repeats_header(self, row: Row) -> bool:
        starts_alike = row.cells and row.cells[0].lower() == self.header.cells[0].lower()
        return bool(starts_alike) and tuple(map(column_name, row.cells)) == self._own_names


def find_table(
    sheet: Sheet, options: ReadOptions, recognise: Callable[[Row], L | None]
) -> tuple[Table, L] | None:
    """Under the first row that `recognise` makes something of, by any delimiter."""
    for header, headings, delimiter in possible_headers(sheet, options):
        if (found := recognise(header._replace(cells=headings))) is not None:
            rows = sheet.rows(delimiter)
            titles = list(takewhile(lambda row: row.number != header.number, rows))  # noqa: B023
            table = Table(sheet.origin, header, rows, delimiter, options)
            for title in titles:
                if said := _UNIT_OR_ZONE.search(" ".join(title.cells)):
                    table.remarks.say(
                        f"line {title.number} mentions {said[0]}, but only headings and cells are "
                        "read: put it in the heading, or in --column"
                    )
            return table, found
    return None


def possible_headers(sheet: Sheet, options: ReadOptions) -> Iterator[tuple[Row, list[str], str]]:
    """Each of the first rows by each delimiter, with its headings."""
    fields, heads = renamings(options.column), list[tuple[Row, list[str], str]]()
    for delimiter in sheet.delimiters:
        rows = list(sheet.head(delimiter))
        heads += zip(rows, [*(row.cells for row in rows[1:]), []], repeat(delimiter), strict=False)
    for header, below, delimiter in sorted(heads, key=lambda each: each[0].number):
        if not header.problem:
            headings = renamed(header.cells, fields)
            yield header, with_units(headings, below) or headings, delimiter


def required(record: dict[str, str], column: str) -> str:
    if column not in record:
        raise BadEventError("missing_field", f"`{column}` is blank")
    return record[column]


@lru_cache(maxsize=1024)
def is_total(cell: str) -> bool:
    """Whether it labels a sum of other rows, or heads a sum of other columns."""
    return len(cell) <= 200 and bool(_TOTAL.fullmatch(cell))


def unquoted(cell: str) -> str:
    """Undoes the apostrophe that keeps a name from running as a formula."""
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell
