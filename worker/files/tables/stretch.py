"""A stretch is some thousands of a table's rows, as Arrow columns with each row's line.

Cells repeat: a month of SCADA has 700,000 rows but 80 facilities. So a column is read as its
distinct cells and a code for each row, and only a column of numbers is read whole.

A `place` is a column's index. An `at` is a row's index in the stretch, which is not its line.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from itertools import zip_longest
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np
import pyarrow as pa
from pyarrow import compute

from worker.engine.records import Origin, source_of
from worker.files.text import to_bytes
from worker.model.bad_event import BadEventError
from worker.model.rejections import Rejected
from worker.rules.arrays import Flags, Floats, Integers

T = TypeVar("T")


class Row(NamedTuple):
    """One row, with its cells trimmed. With a `problem`, its cells could not be told apart."""

    line: int
    cells: list[str]
    original: bytes
    problem: BadEventError | None = None

    def rejection(self, origin: Origin, error: BadEventError) -> Rejected:
        return error.rejection(source_of(origin, self.line), self.original)


class Column(NamedTuple, Generic[T]):
    """A value for each row: `values[codes[at]]`."""

    values: list[T]
    codes: Integers

    def at(self, at: int) -> T:
        return self.values[int(self.codes[at])]

    def tolist(self, rows: Any) -> list[T]:
        return [self.values[code] for code in self.codes[rows].tolist()]

    def where(self, test: Callable[[T], object]) -> Flags:
        """The rows whose value passes the test."""
        passes = np.fromiter(map(bool, map(test, self.values)), bool, len(self.values))
        rows: Flags = passes[self.codes] if passes.any() else np.zeros(len(self.codes), bool)
        return rows

    def array(self, number: Callable[[T], int]) -> Integers:
        numbers: Integers = np.array([*map(number, self.values)], np.int64)[self.codes]
        return numbers


class Stretch:
    """Its columns are text, or else as Parquet or a data frame has typed them. Null is blank."""

    def __init__(
        self, lines: Integers, columns: Sequence[Any], original: Callable[[int], bytes] | None
    ) -> None:
        """`original` gives a row as it was written. With none, that is its cells and commas."""
        self.lines = lines
        self.columns = list(columns)
        self.misfits: dict[int, BadEventError] = {}  # the rows that do not fit the header
        self.cell_counts: dict[int, int] = {}  # of the rows that end before the header does
        self.merged: dict[int, Flags] = {}  # by place, the rows that share a workbook's cell
        self._original = original
        self._cells: dict[int, Column[str]] = {}

    @classmethod
    def of_rows(cls, rows: Sequence[Row], width: int) -> Self:
        by_place = zip_longest(range(width), zip_longest(*(each.cells[:width] for each in rows)))
        blank = (None,) * len(rows)
        columns = [
            pa.array([cell or None for cell in cells or blank], pa.string())
            for _, cells in by_place
        ]
        stretch = cls(np.array([each.line for each in rows]), columns, lambda at: rows[at].original)
        for at, row in enumerate(rows):
            if row.problem or any(row.cells[width:]):
                stretch.misfits[at] = row.problem or misfit(len(row.cells), width)
            elif len(row.cells) < width:
                stretch.cell_counts[at] = len(row.cells)
        return stretch

    def __len__(self) -> int:
        return len(self.lines)

    def cells(self, place: int) -> Column[str]:
        """A column as trimmed text."""
        if place not in self._cells:
            encoded = compute.dictionary_encode(self.columns[place])
            texts = [*map(text_of, encoded.dictionary.to_pylist()), ""]
            codes = encoded.indices.fill_null(len(texts) - 1)
            self._cells[place] = Column(texts, np.from_dlpack(codes).astype(np.int64))
        return self._cells[place]

    def together(self, places: Sequence[int]) -> Column[tuple[str, ...]]:
        """The distinct sets of cells in some columns."""
        if len(places) == 1:
            cells, codes = self.cells(places[0])
            return Column([*zip(cells)], codes)
        found: list[tuple[str, ...]] = [()]
        codes = np.zeros(len(self), np.int64)
        for cells, own_codes in map(self.cells, places):
            pairs, codes = _renumbered(codes * len(cells) + own_codes, len(found) * len(cells))
            found = [(*found[pair // len(cells)], cells[pair % len(cells)]) for pair in pairs]
        return Column(found, codes)

    def plain_numbers(self, place: int, decimal_mark: str) -> Floats:
        """The cells that are plainly numbers, with NaN for the others."""
        column = self.columns[place]
        if pa.types.is_integer(column.type) or pa.types.is_float64(column.type):
            return _floats(column)
        if not pa.types.is_string(column.type):
            return np.full(len(self), np.nan)
        if decimal_mark == ".":
            with suppress(pa.ArrowInvalid):
                return _floats(column)
        is_plain = compute.match_substring_regex(column, rf"^-?\d{{1,15}}([{decimal_mark}]\d+)?$")
        plain = compute.if_else(is_plain, column, None)
        return _floats(compute.replace_substring(plain, decimal_mark, "."))

    def is_filled(self, place: int) -> Flags:
        """The rows that have a cell there, if only a space."""
        return np.from_dlpack(self.columns[place].is_valid().cast(pa.uint8())).astype(bool)

    def replace(self, place: int, column: Any) -> None:
        self.columns[place] = column
        self._cells.pop(place, None)

    def row(self, at: int) -> Row:
        cells = [self.cells(place).at(at) for place in range(len(self.columns))]
        original = self._original(at) if self._original else to_bytes(",".join(cells))
        return Row(self.lines.item(at), cells, original, self.misfits.get(at))


def misfit(cell_count: int, width: int) -> BadEventError:
    return BadEventError("malformed_row", f"the row has {cell_count} cells, and the header {width}")


def text_of(value: object) -> str:
    """A cell of any type as a person would write it. A time keeps its zone."""
    if isinstance(value, str):
        text = value.strip().lstrip("\ufeff")  # files that were joined keep their marks
        is_still_quoted = text.count('"') == 2 and text[0] == text[-1] == '"'  # as after a space
        return text[1:-1].strip() if is_still_quoted else text
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 2**63 else repr(value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime | date | time):
        return value.isoformat()
    return "" if value is None else str(value)


def _floats(column: Any) -> Floats:
    numbers = np.from_dlpack(column.cast(pa.float64(), safe=False).fill_null(np.nan))
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _renumbered(codes: Integers, bound: int) -> tuple[list[int], Integers]:
    """The codes that occur, all of them below `bound`, and each row's index into those."""
    if bound > 8 * len(codes):
        present, codes = np.unique(codes, return_inverse=True)
        return present.tolist(), codes
    occurs = np.bincount(codes, minlength=bound) > 0
    return np.flatnonzero(occurs).tolist(), (occurs.cumsum() - 1)[codes]
