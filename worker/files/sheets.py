"""Rows of cells, from delimited text or from a workbook."""

import csv
from bisect import bisect_left
from collections import deque
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from itertools import chain, islice
from typing import IO, NamedTuple

from worker.engine.records import Origin, source_of
from worker.files.text import Block, may_have_long_line, to_bytes, to_text
from worker.files.workbooks import values_by_sheet
from worker.model.bad_event import BadEventError
from worker.model.decoding.messages import MAX_MESSAGE_BYTES
from worker.model.rejections import Rejected

ROWS_TO_RECOGNISE = 20
_LINES_IN_A_ROW = 10  # a quoted cell may hold line breaks
FEWEST_PLAIN_LINES = 200  # fewer are quicker row by row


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
        return islice(TextRows([self._head], delimiter), ROWS_TO_RECOGNISE)

    def rows(self, delimiter: str) -> Iterator[Row]:
        return TextRows(chain([self._head], self._rest), delimiter)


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
    for title, rows in values_by_sheet(name, stream):
        yield WorkbookSheet(Origin(f"{name}[{title}]"), _workbook_rows(rows))


def split_row(number: int, line: bytes, delimiter: str) -> Row:
    try:
        return Row(number, _cells(line, delimiter), line)
    except BadEventError as error:
        return Row(number, [], line, error)


class TextRows(Iterator[Row]):
    """Between rows, `take_plain` can take many lines whole."""

    def __init__(self, blocks: Iterable[Block], delimiter: str) -> None:
        self._blocks, self._delimiter = iter(blocks), delimiter
        self._block, self._at = Block([], []), 0
        self._doubtful: list[int] | None = None  # of the block's lines, and then its end
        self._ahead: deque[tuple[int, bytes]] = deque()

    def __next__(self) -> Row:
        while each := self._ahead.popleft() if self._ahead else self._next_line():
            number, line = each
            if line.count(b'"') % 2:
                lines = iter(self._next_line, None)
                self._ahead += islice(lines, _LINES_IN_A_ROW - len(self._ahead))
                line = _with_rest_of_cell(line, self._ahead, self._delimiter)
            row = split_row(number, line, self._delimiter)
            if row.problem or any(row.cells):
                return row
        raise StopIteration

    def take_plain(self, width: int) -> Block | None:
        """The next lines, if many in a row have `width` cells, parted at every delimiter."""
        if self._ahead or not self._has_lines():
            return None
        numbers, lines = self._block
        if self._doubtful is None:
            self._doubtful = [*_doubtful_lines(lines, self._delimiter.encode(), width), len(lines)]
        start, stop = self._at, self._doubtful[bisect_left(self._doubtful, self._at)]
        if stop - start < FEWEST_PLAIN_LINES:
            return None
        self._at = stop
        return Block(numbers[start:stop], lines[start:stop])

    def _next_line(self) -> tuple[int, bytes] | None:
        if not self._has_lines():
            return None
        self._at += 1
        return self._block.numbers[self._at - 1], self._block.lines[self._at - 1]

    def _has_lines(self) -> bool:
        while self._at == len(self._block.lines):
            if (block := next(self._blocks, None)) is None:
                return False
            self._block, self._at, self._doubtful = block, 0, None
        return True


def _doubtful_lines(lines: list[bytes], delimiter: bytes, width: int) -> list[int]:
    """A line is plain if it has the right delimiters, and pairs of quotes between them."""
    text, plain = b"\n".join([*lines, b""]), delimiter * (width - 1)
    others = bytes(set(range(256)) - {*b'"\n', *delimiter})
    outline, doubtful = text.translate(None, others), set()
    first = outline[: outline.index(b"\n") + 1]
    if outline != first * len(lines) or first.replace(b'""', b"") != plain + b"\n":
        outlines = outline.replace(b'""', b"").split(b"\n")[:-1]
        doubtful = {at for at, each in enumerate(outlines) if each != plain}
    if not text.isascii() or may_have_long_line(text, MAX_MESSAGE_BYTES):
        doubtful.update(at for at, line in enumerate(lines) if not _is_plain_text(line))
    return sorted(doubtful)


def _is_plain_text(line: bytes) -> bool:
    try:
        return len(line) <= MAX_MESSAGE_BYTES and "\ufeff" not in line.decode()
    except UnicodeDecodeError:
        return False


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


def _workbook_rows(rows: Iterable[Iterable[object]]) -> Iterator[Row]:
    for number, values in enumerate(rows, 1):
        if any(cells := list(map(_text_of, values))):
            yield Row(number, cells, to_bytes(",".join(cells)))


def _text_of(value: object) -> str:
    if isinstance(value, float):
        return Numeric(f"{value:.15g}")  # as Excel shows it
    if isinstance(value, datetime) and value.year <= 1900:  # a time of day from 24:00 on
        value -= datetime.fromisoformat("1899-12-31")
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min  # noqa: DTZ901
    # Excel's times are fractions of a day, and drift.
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        return (value + timedelta(milliseconds=500)).isoformat(timespec="seconds")
    if isinstance(value, date):
        return value.isoformat()
    return "" if value is None else str(value).strip()
