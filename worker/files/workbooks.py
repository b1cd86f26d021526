"""The values in a workbook's visible sheets. The libraries are slow to import."""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import IO, Any

from worker.model.errors import CannotRunError

OLD_OFFICE = b"\xd0\xcf\x11\xe0"  # how an .xls file starts, and an encrypted .xlsx
MAX_HELD_BYTES = 128 * 2**20

_EXCEL_ROWS = 2**20

Values = Iterator[Iterable[object]]


def values_by_sheet(name: str, stream: IO[bytes]) -> Iterator[tuple[str, Values]]:
    with _reading(name):
        stream.seek(0)
        is_old = stream.read(4) == OLD_OFFICE
        stream.seek(0)
        for title, rows in _xls(name, stream) if is_old else _xlsx(stream):
            yield title, _within_limit(name, rows)


def _xlsx(stream: IO[bytes]) -> Iterator[tuple[str, Values]]:
    import openpyxl

    warnings.filterwarnings("ignore", module="openpyxl")  # of styles and such, which are not read
    book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            sheet.reset_dimensions()  # some programs state them wrongly
            yield sheet.title, sheet.iter_rows(values_only=True)


def _xls(name: str, stream: IO[bytes]) -> Iterator[tuple[str, Values]]:
    """xlrd, since calamine lays a sheet out whole and ends the process if that is too large."""
    import xlrd

    def value_of(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment if cell.value >= 2 else timedelta(days=cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR")
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    if len(content := stream.read(MAX_HELD_BYTES + 1)) > MAX_HELD_BYTES:
        raise CannotRunError(f"{name} is over {MAX_HELD_BYTES // 2**20} MiB: save the table as CSV")
    try:
        book = xlrd.open_workbook(
            file_contents=content, on_demand=True, ragged_rows=True, logfile=io.StringIO()
        )
    except Exception as error:
        raise CannotRunError(
            f"{name} is encrypted, damaged or no workbook: save it as .xlsx or CSV ({error!r:.200})"
        ) from error
    for sheet in book:
        if not sheet.visibility:
            yield sheet.name, (map(value_of, row) for row in sheet.get_rows())
        book.unload_sheet(sheet.name)


def _within_limit(name: str, rows: Values) -> Values:
    with _reading(name):
        for number, values in enumerate(rows, 1):
            if number > _EXCEL_ROWS:
                raise ValueError(f"it has over {_EXCEL_ROWS:,} rows")
            yield list(values)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except CannotRunError:
        raise
    except Exception as error:  # the libraries pass on whatever their parsers raise
        problem = f"cannot read {name}: the workbook is damaged ({error!r:.200})"
        raise CannotRunError(problem) from error
