"""A result writer prints results as they come, in one of the formats that are text."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TextIO

from worker.engine.result_types import PUBLISHED
from worker.engine.statements.statement import STATEMENT_TYPES
from worker.figures.result_columns import Results, each_result
from worker.files.output import headlines
from worker.files.output.formats import Format
from worker.files.output.plain_table import plain_line, plain_table
from worker.files.output.projection_table import projection_line, projection_table
from worker.files.output.result_rows import ALL_COLUMNS
from worker.files.output.statement_table import statement_line, statement_table
from worker.model.projection import PROJECTION
from worker.model.results import Result, encode_result

# For each type of result, in full and in brief.
_TEXT: dict[str, tuple[Callable[[Any], str], Callable[[Any], str]]] = {
    **{name: (k.table or plain_table, k.line or plain_line) for name, k in PUBLISHED.items()},
    **dict.fromkeys(STATEMENT_TYPES.values(), (statement_table, statement_line)),
    PROJECTION: (projection_table, projection_line),
    "rejected": (headlines.rejection_line, headlines.rejection_line),
}


class ResultWriter:
    def __init__(self, output: TextIO, form: Format, columns: Sequence[str] = ALL_COLUMNS) -> None:
        """`columns` are those of CSV."""
        self._output, self._form, self._columns = output, form, columns
        self._csv: Any = None
        self._has_started = False

    def write(self, result: Result) -> None:
        self.write_all([result])

    def write_all(self, results: Iterable[Results]) -> None:
        if self._form is Format.CSV:
            self._write_csv(results)
            return
        for result in (each for some in results for each in each_result(some)):
            print(self._text(result), file=self._output)
            self._has_started = True

    def _write_csv(self, results: Iterable[Results]) -> None:
        # Here, since Arrow is slow to load and large, and the worker's own command prints text.
        from worker.files.output.csv_output import CsvWriter
        from worker.files.output.result_tables import tables_of

        self._csv = self._csv or CsvWriter(self._output.buffer, self._columns)
        try:
            for table in tables_of(results):
                self._csv.write(table)
        finally:
            self._csv.flush()

    def _text(self, result: Result) -> str:
        if self._form is Format.JSONL:
            return encode_result(result).decode()
        in_full, in_brief = _TEXT[result["type"]]
        if self._form is Format.TABLE:
            return in_full(result)
        is_dispatch = "dispatch_interval" in result
        header = headlines.DISPATCH_HEADER if is_dispatch else headlines.BRIEF_HEADER
        return in_brief(result) if self._has_started else f"{header}\n{in_brief(result)}"
