"""CSV output is Arrow tables as text, in which no user's name can run as a formula."""

import re
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import IO, Any

import pyarrow as pa
from msgspec import Struct, structs
from pyarrow import compute, csv

from worker.files.output.result_tables import table_of
from worker.model.text import printable

_WORTH_A_THREAD_ROWS = 1000
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?(e[+-]?\d+)?", re.ASCII)


class CsvWriter:
    """A large table is written in a thread while the next is made, so `flush` at the end."""

    def __init__(self, output: IO[bytes], columns: Sequence[str]) -> None:
        self._output, self._columns = output, list(columns)
        self._has_header = False
        self._thread = ThreadPoolExecutor(1)
        self._in_hand: Future[None] | None = None

    def write(self, table: Any) -> None:
        """A column that the table lacks is left empty."""
        blank = pa.nulls(len(table), pa.string())
        cells = {name: _inert(table[name]) for name in table.column_names if name in self._columns}
        columns = [cells[name][0] if name in cells else blank for name in self._columns]
        # pyarrow quotes all text or none, so it is all only where some needs it.
        quoting = "needed" if any(needs_quotes for _, needs_quotes in cells.values()) else "none"
        options = csv.WriteOptions(
            include_header=not self._has_header,
            batch_size=2048,
            quoting_style=quoting,
            quoting_header="none",
        )
        self._has_header = True
        self._wait()
        whole = pa.table(columns, self._columns)
        if len(table) < _WORTH_A_THREAD_ROWS:
            self._write(whole, options)
        else:
            self._in_hand = self._thread.submit(self._write, whole, options)

    def flush(self) -> None:
        self._wait()
        self._output.flush()

    def _write(self, table: Any, options: Any) -> None:
        csv.write_csv(table, text := pa.BufferOutputStream(), options)
        self._output.write(text.getvalue())

    def _wait(self) -> None:
        in_hand, self._in_hand = self._in_hand, None
        if in_hand:
            in_hand.result()


def write_rows(
    output: IO[bytes], headings: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    writer = CsvWriter(output, headings)
    writer.write(table_of([dict(zip(headings, row, strict=True)) for row in rows]))
    writer.flush()


def write_structs(output: IO[bytes], kind: type[Struct], rows: Iterable[Struct]) -> None:
    """A column for each field of `kind`."""
    write_rows(output, kind.__struct_fields__, map(structs.astuple, rows))


def _inert(chunks: Any) -> tuple[Any, bool]:
    """The column as it is to be written, and whether any of its cells needs quotes."""
    column = chunks.combine_chunks()
    if pa.types.is_boolean(column.type):
        return compute.if_else(column, "True", "False"), False
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return column, False
    encoded = compute.dictionary_encode(column)
    texts = [each and _inert_text(each) for each in encoded.dictionary.to_pylist()]
    needs_quotes = any('"' in each or "," in each for each in filter(None, texts))
    return pa.array(texts, pa.string()).take(encoded.indices), needs_quotes


def _inert_text(cell: str) -> str:
    text = cell if cell.isprintable() else printable(cell)
    is_formula = text.startswith(("=", "+", "-", "@")) and not _NEGATIVE_NUMBER.fullmatch(text)
    return f"'{text}" if is_formula else text
