"""Writes results in each output format."""

from collections.abc import Callable
from enum import StrEnum
from io import TextIOWrapper
from typing import Any, TextIO

from worker.engine.result_types import PUBLISHED
from worker.figures.result_columns import ResultColumns
from worker.files import table
from worker.files.csv_rows import CsvWriter
from worker.files.plain_table import plain_line, plain_table
from worker.files.projection_table import projection_line, projection_table
from worker.files.runway_csv import runway_csv
from worker.files.spread import spread
from worker.files.spread_csv import spread_csv
from worker.files.statement_table import statement_line, statement_table
from worker.model.projection import PROJECTION
from worker.model.results import Result, encode_result

# For each type of result, in full and in brief.
_TEXT: dict[str, tuple[Callable[[Any], str], Callable[[Any], str]]] = {
    **{name: (k.table or plain_table, k.line or plain_line) for name, k in PUBLISHED.items()},
    "statement": (statement_table, statement_line),
    PROJECTION: (projection_table, projection_line),
    "rejected": (table.rejection_line, table.rejection_line),
}


class Format(StrEnum):
    TABLE = "table"
    BRIEF = "brief"
    JSONL = "jsonl"
    CSV = "csv"


class ResultWriter:
    def __init__(self, output: TextIO, form: Format) -> None:
        self._output = output
        self._form = form
        self._csv = CsvWriter(output)
        self._started = False

    def write(self, result: Result) -> None:
        if self._form is Format.CSV:
            self._csv.write(result)
        else:
            print(self._text(result), file=self._output)
        self._started = True

    def write_columns(self, columns: ResultColumns) -> None:
        text = _csv_of(columns) if self._form is Format.CSV else None
        if text is None:
            for each in columns.results():
                self.write(each)
            return
        self._csv.start()
        self._started = True
        if isinstance(self._output, TextIOWrapper) and self._output.encoding == "utf-8":
            self._output.flush()
            self._output.buffer.write(text)
        else:
            self._output.write(text.decode())

    def _text(self, result: Result) -> str:
        if self._form is Format.JSONL:
            return encode_result(result).decode()
        in_full, in_brief = _TEXT[result["type"]]
        if self._form is Format.TABLE:
            return in_full(result)
        header = table.DISPATCH_HEADER if "dispatch_interval" in result else table.BRIEF_HEADER
        return in_brief(result) if self._started else f"{header}\n{in_brief(result)}"


def _csv_of(columns: ResultColumns) -> bytes | None:
    """None if they must be written row by row."""
    if columns.type == "runway":
        return runway_csv(columns) if columns.fleet.facilities else None
    return spread_csv(columns, spreads) if (spreads := spread(columns)) else None
