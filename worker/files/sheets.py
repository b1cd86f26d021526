"""Rows of cells, from delimited text or from a workbook."""

import csv
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from itertools import chain, islice
from typing import IO, NamedTuple

from worker.decoding import MAX_MESSAGE_BYTES, BadEventError
from worker.engine.batch import Origin, source_of
from worker.errors import CannotRunError
from worker.files.text import Block, to_bytes, to_text
from worker.results import Rejected

ROWS_TO_RECOGNISE = 20
_LINES_IN_A_ROW = 10  # a quoted cell may hold line breaks
_EXCEL_ROWS = 2**20


class Numeric(str):
    """A workbook's number. Its point is a decimal point, whatever the text around it uses."""


class Row(NamedTuple):
    """Its cells are trimmed, and at least one is not blank unless it has a `problem`."""

    number: int
    cells: list[str]
    original: bytes
    problem: BadEventError | None = None

    def rejection(self, origin: Origin, error: BadEventError) -> Rejected:
        return error.rejection(source_of(origin, self.number), self.original)


class TextSheet:
    delimiters: Iterable[str] = ",;\t|"

    def __init__(self, origin: Origin, head: Block, rest: Iterable[Block]) -> None:
        self.origin = origin
        self._head, self._rest = head, rest

    def head(self, delimiter: str) -> Iterator[Row]:
        return islice(_rows([self._head], delimiter), ROWS_TO_RECOGNISE)

    def rows(self, delimiter: str) -> Iterator[Row]:
        return _rows(chain([self._head], self._rest), delimiter)


class WorkbookSheet:
    delimiters: Iterable[str] = ("",)

    def __init__(self, origin: Origin, rows: Iterator[Row]) -> None:
        self.origin = origin
        self._head, self._rest = list(islice(rows, ROWS_TO_RECOGNISE)), rows

    def head(self, delimiter: str) -> Iterator[Row]:
        return iter(self._head)

    def rows(self, delimiter: str) -> Iterator[Row]:
        return chain(self._head, self._rest)


Sheet = TextSheet | WorkbookSheet


def sheets_in(name: str, stream: IO[bytes]) -> Iterator[WorkbookSheet]:
    """Each visible sheet. A formula gives the value that was saved with it."""
    import openpyxl  # it is slow to import

    warnings.filterwarnings("ignore", module="openpyxl")  # of styles and such, which are not read
    try:
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    except Exception as error:  # it passes on whatever its parsers raise
        raise _damaged(name, error) from error
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            sheet.reset_dimensions()  # some programs state them wrongly
            origin = Origin(f"{name}[{sheet.title}]")
            yield WorkbookSheet(origin, _workbook_rows(name, sheet.iter_rows(values_only=True)))


def split_row(number: int, line: bytes, delimiter: str) -> Row:
    try:
        return Row(number, _cells(line, delimiter), line)
    except BadEventError as error:
        return Row(number, [], line, error)


def _rows(blocks: Iterable[Block], delimiter: str) -> Iterator[Row]:
    lines = chain.from_iterable(zip(*block, strict=True) for block in blocks)
    ahead: deque[tuple[int, bytes]] = deque()
    while each := ahead.popleft() if ahead else next(lines, None):
        number, line = each
        if line.count(b'"') % 2:
            ahead += islice(lines, _LINES_IN_A_ROW - len(ahead))
            line = _with_rest_of_cell(line, ahead, delimiter)
        row = split_row(number, line, delimiter)
        if row.problem or any(row.cells):
            yield row


def _with_rest_of_cell(line: bytes, ahead: deque[tuple[int, bytes]], delimiter: str) -> bytes:
    """Only where the quote is properly closed, so that a stray one cannot swallow other rows."""
    joined = line
    for count, (_, further) in enumerate(ahead, 1):
        joined += b"\n" + further
        if further.count(b'"') % 2:
            try:
                next(csv.reader([to_text(joined)], delimiter=delimiter, strict=True))
            except csv.Error:
                break
            for _ in range(count):
                ahead.popleft()
            return joined
    return line


def _cells(line: bytes, delimiter: str) -> list[str]:
    if len(line) > MAX_MESSAGE_BYTES:
        raise BadEventError("too_large", f"the row is over {MAX_MESSAGE_BYTES:,} bytes")
    try:
        text = line.decode().lstrip("\ufeff")  # files that were joined keep their marks
        cells = text.split(delimiter)
        if '"' in text:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except UnicodeDecodeError:
        problem = "the row is not UTF-8 like the rest: save the file so, or give --encoding"
        raise BadEventError("malformed_row", problem) from None
    except csv.Error as error:
        raise BadEventError("malformed_row", f"the row is not valid CSV: {error}") from None
    return [cell.strip() for cell in cells]


def _workbook_rows(name: str, rows: Iterable[Iterable[object]]) -> Iterator[Row]:
    try:
        for number, values in enumerate(rows, 1):
            if number > _EXCEL_ROWS:
                raise ValueError(f"it has over {_EXCEL_ROWS:,} rows")
            if any(cells := list(map(_text_of, values))):
                yield Row(number, cells, to_bytes(",".join(cells)))
    except CannotRunError:
        raise
    except Exception as error:
        raise _damaged(name, error) from error


def _text_of(value: object) -> str:
    if isinstance(value, float):
        return Numeric(f"{value:.15g}")  # as Excel shows it
    if isinstance(value, datetime):  # Excel's times are fractions of a day, and drift
        return (value + timedelta(milliseconds=500)).isoformat(timespec="seconds")
    if isinstance(value, date):
        return value.isoformat()
    return "" if value is None else str(value).strip()


def _damaged(name: str, error: Exception) -> CannotRunError:
    return CannotRunError(f"cannot read {name}: the workbook is damaged ({error!r:.200})")
