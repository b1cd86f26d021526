"""Finds a table's header in a sheet, and reads its cells by column name."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain, islice
from typing import TypeVar

from worker.decoding import BadEventError
from worker.engine.batch import Origin
from worker.errors import CannotRunError
from worker.files.dates import WrongOrderError, leaves_order_open, read_month, read_time
from worker.files.numbers import mark_shown_by, read_number
from worker.files.read_options import ReadOptions
from worker.files.remarks import Remarks
from worker.files.sheets import Row, Sheet

L = TypeVar("L")
_ROWS_SURVEYED = 2000
_ALIASES = {
    "facility_code": "facility",
    "participant_code": "participant",
    "trading_interval": "interval",
    "trading_month": "month",
    "synchronized": "synchronised",
}


def column_name(heading: str) -> str:
    """`Forced (MW)` is `forced_mw`."""
    name = "_".join(re.findall(r"[a-z0-9]+", heading.lower()))
    return _ALIASES.get(name, name)


class Table:
    """`rows` are those under the header. A record is a row's cells that are not empty, by name."""

    def __init__(
        self, origin: Origin, header: Row, rows: Iterable[Row], delimiter: str, options: ReadOptions
    ) -> None:
        self.origin = origin
        self.header = header
        self.columns = tuple(map(column_name, header.cells))
        self.rows: Iterator[Row] = (row for row in rows if not self._repeats_header(row))
        self.options = options
        self.remarks = Remarks(origin.name)
        self.delimiter = delimiter
        self._mark = options.decimal_mark
        self._least_cells = 0

    def use(
        self, columns: Collection[str], needed: Collection[str], numbers: Collection[str]
    ) -> None:
        """Name the columns that will be read. The first rows then show the decimal mark."""
        for name in columns:
            if self.columns.count(name) > 1:
                raise self.refusal(self.header, f"two columns are named `{name}`: remove one")
        self._least_cells = max(map(self.columns.index, needed), default=0) + 1
        first = list(islice(self.rows, _ROWS_SURVEYED))
        self.rows = chain(first, self.rows)
        self._mark = self._mark or mark_shown_by(self._cells(first, numbers), self.delimiter)

    def check_order_of_dates(self, times: Collection[str]) -> None:
        """Read on until a date shows that the day is where it is taken to be. It uses up `rows`."""
        for row in self.rows:
            verdicts = {cell: leaves_order_open(cell) for cell in self._cells([row], times)}
            for cell in [cell for cell, verdict in verdicts.items() if verdict is False]:
                try:
                    self.time(row, "", cell)
                    return
                except BadEventError:
                    continue
            if verdicts and all(re.match("[0-9]{4}", cell) for cell in verdicts):
                return

    def record(self, row: Row) -> dict[str, str]:
        """Raises BadEventError, as do the readers of cells."""
        if row.problem:
            raise row.problem
        # A workbook leaves out the empty cells at the end of a row.
        is_short = self.delimiter and len(row.cells) < self._least_cells
        if is_short or any(row.cells[len(self.columns) :]):
            raise BadEventError(
                "malformed_row",
                f"the row has {len(row.cells)} cells, and the header {len(self.columns)}",
            )
        return {name: cell for name, cell in zip(self.columns, row.cells, strict=False) if cell}

    def number(self, column: str, cell: str, fraction: bool = False) -> Decimal:
        return read_number(column, cell, self._mark, fraction)

    def time(self, row: Row, column: str, cell: str) -> str:
        try:
            return read_time(column, cell, self.options.month_first)
        except WrongOrderError:
            order, advice = "month", "give --month-first"
            if self.options.month_first:
                order, advice = "day", "leave out --month-first"
            raise self.refusal(
                row, f"{cell!r} has its {order} first, so other dates may be misread: {advice}"
            ) from None

    def month(self, column: str, cell: str) -> str:
        return read_month(column, cell, self.options.month_first)

    def refusal(self, row: Row, problem: str) -> CannotRunError:
        return CannotRunError(f"{self.origin.name}:{row.number}: {problem}")

    def _cells(self, rows: Sequence[Row], names: Collection[str]) -> Iterator[str]:
        places = [at for at, name in enumerate(self.columns) if name in names]
        cells = (row.cells[at] for row in rows for at in places if at < len(row.cells))
        return filter(None, cells)

    def _repeats_header(self, row: Row) -> bool:
        starts_alike = row.cells and row.cells[0].lower() == self.header.cells[0].lower()
        return bool(starts_alike) and tuple(map(column_name, row.cells)) == self.columns


def find_table(
    sheet: Sheet, options: ReadOptions, recognise: Callable[[Row], L | None]
) -> tuple[Table, L] | None:
    """Under the first row that `recognise` makes something of, by any delimiter."""
    heads = [(row, delimiter) for delimiter in sheet.delimiters for row in sheet.head(delimiter)]
    for header, delimiter in sorted(heads, key=lambda each: each[0].number):
        if not header.problem and (found := recognise(header)) is not None:
            rows = sheet.rows(delimiter)
            next(row for row in rows if row.number == header.number)
            return Table(sheet.origin, header, rows, delimiter, options), found
    return None


def required(record: dict[str, str], column: str) -> str:
    if column not in record:
        raise BadEventError("missing_field", f"`{column}` is blank")
    return record[column]


def unquoted(cell: str) -> str:
    """Undoes the apostrophe that keeps a name from running as a formula."""
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell
