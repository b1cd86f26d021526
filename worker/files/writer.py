"""Writes results in each output format."""

from collections.abc import Callable
from enum import StrEnum
from io import TextIOWrapper
from typing import Any, TextIO

import orjson

from worker.charges.runway.columns import RunwayColumns
from worker.engine.result_types import DECLARED
from worker.files import table
from worker.files.caveats import warn_if_reformed
from worker.files.csv_rows import CSV_COLUMNS as CSV_COLUMNS, CsvWriter
from worker.files.plain_table import plain_line, plain_table
from worker.files.runway_csv import runway_csv
from worker.files.statement_table import statement_line, statement_table
from worker.model.calendar import format_interval
from worker.model.results import Result, encode_result, period_of

# For each type of result, in full and in brief.
_TEXT: dict[str, tuple[Callable[[Any], str], Callable[[Any], str]]] = {
    **{name: (k.table or plain_table, k.line or plain_line) for name, k in DECLARED.items()},
    "statement": (statement_table, statement_line),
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
        if result["type"] != "rejected":
            warn_if_reformed(period_of(result))
        if self._form is Format.CSV:
            self._csv.write(result)
        else:
            print(self._text(result), file=self._output)
        self._started = True

    def write_columns(self, runways: RunwayColumns) -> None:
        if self._form is not Format.CSV:
            for each in runways.results():
                self.write(each)
            return
        warn_if_reformed(format_interval(runways.intervals[-1]))
        self._csv.start()
        self._started = True
        if isinstance(self._output, TextIOWrapper) and self._output.encoding == "utf-8":
            self._output.flush()
            self._output.buffer.write(runway_csv(runways))
        else:
            self._output.write(runway_csv(runways).decode())

    def write_encoded(self, encoded: bytes) -> None:
        if self._form is Format.JSONL:
            self._output.writelines((encoded.decode(), "\n"))
        else:
            self.write(orjson.loads(encoded))

    def _text(self, result: Result) -> str:
        if self._form is Format.JSONL:
            return encode_result(result).decode()
        in_full, in_brief = _TEXT[result["type"]]
        if self._form is Format.TABLE:
            return in_full(result)
        return in_brief(result) if self._started else f"{table.BRIEF_HEADER}\n{in_brief(result)}"
