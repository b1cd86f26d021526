"""A workbook is an xlsx or xls file. Each of its visible sheets may hold a table.

A formula gives the value that was saved with it. The libraries are slow to import, so that waits
until there is a workbook.
"""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import IO, Any, NamedTuple
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from worker.engine.records import Origin
from worker.files.archives import MAX_WORKBOOK_BYTES, OLD_OFFICE
from worker.files.tables.numbers import could_be_grouped
from worker.files.tables.sheets import RowSheet
from worker.files.tables.stretch import Row, Stretch, text_of
from worker.files.text import to_bytes
from worker.model.errors import CannotRunError

_EXCEL_ROWS = 2**20
_DAYS_TO_1904 = 1462  # from Excel's usual day 0 to that of a workbook that was begun on a Mac


class _Merge(NamedTuple):
    """Cells of one column that are shown as one. Only the first has the value."""

    place: int
    first_line: int
    last_line: int


class WorkbookSheet(RowSheet):
    def __init__(
        self, name: str, values: Iterable[Iterable[object]], merges: list[_Merge], is_1904: bool
    ) -> None:
        super().__init__(Origin(name), _rows_of(name, values))
        self.serial_days_late = _DAYS_TO_1904 * is_1904
        self._merges = merges

    def stretches(self, below_line: int, width: int) -> Iterator[Stretch]:
        """A merged cell's value is given to each of its rows."""
        merges = [e for e in self._merges if below_line < e.first_line < e.last_line]
        merges = [each for each in merges if each.place < width]
        values: dict[_Merge, str] = {}
        for stretch in super().stretches(below_line, width):
            stretch.cell_counts.clear()  # a workbook leaves out the empty cells at a row's end
            first_line, last_line = stretch.lines[[0, -1]].tolist()
            filled: dict[int, list[str | None]] = {}
            for merge in (
                e for e in merges if e.first_line <= last_line and e.last_line >= first_line
            ):
                if merge.place not in filled:
                    filled[merge.place] = stretch.columns[merge.place].to_pylist()
                    stretch.merged[merge.place] = np.zeros(len(stretch), bool)
                cells = filled[merge.place]
                start, stop = stretch.lines.searchsorted([merge.first_line, merge.last_line + 1])
                if start < stop and (value := values.setdefault(merge, cells[start] or "")):
                    cells[start:stop] = [value] * (stop - start)
                    stretch.merged[merge.place][start:stop] = True
            for place, cells in filled.items():
                stretch.replace(place, pa.array(cells, pa.string()))
            yield stretch


def sheets_in(name: str, stream: IO[bytes]) -> Iterator[WorkbookSheet]:
    with _reading(name):
        stream.seek(0)
        is_old = stream.read(len(OLD_OFFICE)) == OLD_OFFICE
        stream.seek(0)
        yield from _xls(name, stream) if is_old else _xlsx(name, stream)


def _xlsx(name: str, stream: IO[bytes]) -> Iterator[WorkbookSheet]:
    import openpyxl

    warnings.filterwarnings("ignore", module="openpyxl")  # of styles and such, which are not read
    book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            sheet.reset_dimensions()  # some programs state them wrongly
            values, is_1904 = sheet.iter_rows(values_only=True), book.epoch.year == 1904
            yield WorkbookSheet(f"{name}[{sheet.title}]", values, _merges_in(sheet), is_1904)


def _merges_in(sheet: Any) -> list[_Merge]:
    """A sheet's merged cells. They follow the rows, so openpyxl would hold the whole sheet."""
    from openpyxl.utils import range_boundaries

    merges = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        if tag.endswith("mergeCell"):
            column, first_line, _, last_line = range_boundaries(attributes["ref"])
            merges.append(_Merge(column - 1, first_line, last_line))

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    with sheet._get_source() as source:
        parser.ParseFile(source)
    return merges


def _xls(name: str, stream: IO[bytes]) -> Iterator[WorkbookSheet]:
    """xlrd, since calamine lays a sheet out whole and ends the process if that is too large."""
    import xlrd

    def value_of(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment if cell.value >= 2 else timedelta(days=cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR")
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    if len(content := stream.read(MAX_WORKBOOK_BYTES + 1)) > MAX_WORKBOOK_BYTES:
        limit_mib = MAX_WORKBOOK_BYTES // 2**20
        raise CannotRunError(f"{name} is over {limit_mib} MiB: save the table as CSV")
    try:
        book = xlrd.open_workbook(
            file_contents=content,
            on_demand=True,
            ragged_rows=True,
            formatting_info=True,
            logfile=io.StringIO(),
        )
    except Exception as error:
        raise CannotRunError(
            f"{name} is encrypted, damaged or no workbook: save it as .xlsx or CSV ({error!r:.200})"
        ) from error
    for sheet in book:
        if not sheet.visibility:
            values = (map(value_of, row) for row in sheet.get_rows())
            merges = [_Merge(place, top + 1, end) for top, end, place, _ in sheet.merged_cells]
            yield WorkbookSheet(f"{name}[{sheet.name}]", values, merges, bool(book.datemode))
        book.unload_sheet(sheet.name)


def _rows_of(name: str, values: Iterable[Iterable[object]]) -> Iterator[Row]:
    with _reading(name):
        for line, own in enumerate(values, 1):
            if line > _EXCEL_ROWS:
                raise ValueError(f"it has over {_EXCEL_ROWS:,} rows")
            if any(cells := list(map(_as_shown, own))):
                yield Row(line, cells, to_bytes(",".join(cells)))


def _as_shown(value: object) -> str:
    """A cell as Excel shows it, which hides the drift of numbers and times."""
    if isinstance(value, float):
        text = f"{value:.15g}"
        return f"{text}0" if could_be_grouped(text) else text  # 1.2340 is no thousand in any locale
    if isinstance(value, datetime) and value.year <= 1900:  # a time of day from 24:00 on
        return text_of(value - datetime.fromisoformat("1899-12-31"))
    if isinstance(value, datetime):
        return text_of((value + timedelta(milliseconds=500)).replace(microsecond=0))
    return text_of(value)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except CannotRunError:
        raise
    except Exception as error:  # the libraries pass on whatever their parsers raise
        problem = f"cannot read {name}: the workbook is damaged ({error!r:.200})"
        raise CannotRunError(problem) from error
