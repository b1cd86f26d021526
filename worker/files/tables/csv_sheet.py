"""A CSV sheet is text that is parted by one delimiter.

pyarrow reads each chunk whose lines are all rows of the header's width, as nearly all are. It has
no way to pad a short row, or to recover from a quote that is never closed. So Python's `csv` module
reads the header, NEM12 and any other chunk, and one bad row costs no other.
"""

import csv
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache, cached_property, partial
from itertools import chain, islice

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from worker.engine.records import Origin
from worker.files.tables.sheets import ROWS_TO_RECOGNISE, Sheet
from worker.files.tables.stretch import Row, Stretch, text_of
from worker.files.text import Chunk, count_of
from worker.model.bad_event import BadEventError
from worker.model.decoding.messages import MAX_MESSAGE_BYTES

DELIMITERS = ",;\t|"
MAX_LINES_IN_A_ROW = 50  # a quoted cell may hold line breaks

_CHUNKS_AHEAD = 2  # parsed on a second core, while the stretch before them is read


class CsvSheet(Sheet):
    def __init__(self, origin: Origin, first: Chunk, rest: Iterable[Chunk], delimiter: str) -> None:
        self.origin, self.delimiter = origin, delimiter
        self._first, self._rest = first, rest

    @cached_property
    def head(self) -> list[Row]:  # type: ignore[override]
        return list(islice(rows_in(self._first, self.delimiter), ROWS_TO_RECOGNISE))

    def rows(self) -> Iterator[Row]:
        for chunk in _between_rows(chain([self._first], self._rest)):
            yield from rows_in(chunk, self.delimiter)

    def stretches(self, below_line: int, width: int) -> Iterator[Stretch]:
        header = next(row for row in self.head if row.line == below_line)
        lines_above = below_line + header.original.count(b"\n")
        below = Chunk(lines_above + 1, self._first.text.split(b"\n", lines_above)[-1])
        chunks = _between_rows(chain([below], self._rest))
        parse = partial(_stretch_of, delimiter=self.delimiter, width=width)
        # A table that is only being recognised is read no further than its first stretch.
        yield from filter(None, map(parse, islice(chunks, 1)))
        with ThreadPoolExecutor(1) as thread:
            in_hand: deque[Future[Stretch | None]] = deque()
            for chunk in chunks:
                in_hand.append(thread.submit(parse, chunk))
                if len(in_hand) > _CHUNKS_AHEAD and (stretch := in_hand.popleft().result()):
                    yield stretch
            yield from filter(None, (each.result() for each in in_hand))


def _stretch_of(chunk: Chunk, delimiter: str, width: int) -> Stretch | None:
    if stretch := _regular_stretch(chunk, delimiter, width):
        return stretch
    rows = list(rows_in(chunk, delimiter))
    return Stretch.of_rows(rows, width) if rows else None


def rows_in(chunk: Chunk, delimiter: str) -> Iterator[Row]:
    """The rows of a chunk that are not blank."""
    lines, at = chunk.text.splitlines(keepends=True), 0
    while at < len(lines):
        try:
            cells, line_count = _cells_from(lines, at, delimiter)
            problem = None
        except BadEventError as error:
            cells, line_count, problem = [], 1, error
        if problem or any(cells):
            original = b"".join(lines[at : at + line_count]).removesuffix(b"\n")
            yield Row(chunk.first_line + at, cells, original, problem)
        at += line_count


def _cells_from(lines: list[bytes], at: int, delimiter: str) -> tuple[list[str], int]:
    """The cells of the row that starts at that line, and how many lines it takes."""
    if len(lines[at]) > MAX_MESSAGE_BYTES + 1:
        raise BadEventError("too_large", f"the row is over {MAX_MESSAGE_BYTES:,} bytes")
    first = lines[at].decode(errors="replace")
    cells, line_count = next(csv.reader([first], delimiter=delimiter, skipinitialspace=True)), 1
    if cells and cells[-1].endswith("\n"):
        # Strictly, so that a stray quote cannot pair with one that opens a later row's cell.
        texts = (each.decode(errors="replace") for each in lines[at : at + MAX_LINES_IN_A_ROW])
        reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            cells, line_count = next(reader), reader.line_num
        except csv.Error:
            problem = f"a quote is not closed within {MAX_LINES_IN_A_ROW} lines"
            raise BadEventError("malformed_row", problem) from None
    return list(map(text_of, cells)), line_count


def _regular_stretch(chunk: Chunk, delimiter: str, width: int) -> Stretch | None:
    """None unless each line is one row of that width, in UTF-8 and within the limit of size."""
    if _may_have_long_line(chunk.text):
        return None
    names, line_count = [*map(str, range(width))], count_of(b"\n", chunk.text)
    # A quote that is open at the end swallows this blank line, and so changes the count of rows.
    text = chunk.text + b"\n"
    with suppress(pa.ArrowInvalid):
        table = arrow_csv.read_csv(
            pa.py_buffer(text),
            arrow_csv.ReadOptions(use_threads=False, block_size=len(text) + 1, column_names=names),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
        if len(table) == line_count + 1:
            lines = cache(chunk.text.splitlines)
            columns = [each.combine_chunks()[:line_count] for each in table.columns]
            return Stretch(
                chunk.first_line + np.arange(line_count), columns, lambda at: lines()[at]
            )
    return None


def _may_have_long_line(text: bytes) -> bool:
    """A line over the limit would hold a whole step that has no line feed."""
    step = MAX_MESSAGE_BYTES // 2
    return any(text.find(b"\n", at, at + step) < 0 for at in range(0, len(text) - step + 1, step))


def _between_rows(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """The chunks, with lines moved on to the next wherever one would end inside a quoted cell."""
    moved = Chunk(1, b"")
    for chunk in chunks:
        if moved.text:
            chunk = Chunk(moved.first_line, moved.text + chunk.text)
        if count_of(b'"', chunk.text) % 2:
            lines = chunk.text.splitlines(keepends=True)
            last_odd = max(at for at, line in enumerate(lines) if line.count(b'"') % 2)
            if len(lines) - last_odd < MAX_LINES_IN_A_ROW:
                moved = Chunk(chunk.first_line + last_odd, b"".join(lines[last_odd:]))
                yield Chunk(chunk.first_line, b"".join(lines[:last_odd]))
                continue
        moved = Chunk(1, b"")
        yield chunk
    yield moved
