"""A stretch of a table's rows, read by column. Cells repeat, so each is read only once."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from worker.files.sheets import Row, split_row
from worker.files.text import Block
from worker.rules.arrays import Floats, Integers

Distinct = tuple[list[tuple[str, ...]], Integers]


class Cells(ABC):
    """A `place` is a column's index, and a `row` is an index into the stretch."""

    lines: Integers

    @abstractmethod
    def row(self, row: int) -> Row: ...

    @abstractmethod
    def distinct(self, places: Sequence[int]) -> Distinct:
        """The different sets of cells in those columns, and each row's index into them."""

    @abstractmethod
    def numbers(self, place: int, mark: str) -> tuple[Floats, list[str]]:
        """The cells that are plainly numbers, with NaN for the others; and those others."""


class RowCells(Cells):
    """Any rows. A cell that a row lacks is blank."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.rows = rows
        self.lines = np.array([row.number for row in rows])

    def row(self, row: int) -> Row:
        return self.rows[row]

    def distinct(self, places: Sequence[int]) -> Distinct:
        found: dict[tuple[str, ...], int] = {}
        by_row = zip(*map(self._column, places), strict=True) if places else [()] * len(self.rows)
        codes = [found.setdefault(cells, len(found)) for cells in by_row]
        return list(found), np.array(codes)

    def numbers(self, place: int, mark: str) -> tuple[Floats, list[str]]:
        return np.full(len(self.rows), np.nan), self._column(place)

    def _column(self, place: int) -> list[str]:
        return [row.cells[place] if place < len(row.cells) else "" for row in self.rows]


class PlainCells(Cells):
    """Lines that `TextRows.take_plain` gave. Only the columns named here can be asked for."""

    def __init__(
        self,
        block: Block,
        delimiter: str,
        width: int,
        texts: Collection[int],
        numbers: Collection[int],
    ) -> None:
        import pyarrow as pa
        from pyarrow import csv

        self._block, self._delimiter = block, delimiter
        listed = block.numbers
        self.lines = (
            np.arange(listed.start, listed.stop) if isinstance(listed, range) else np.array(listed)
        )
        kinds = dict.fromkeys(map(str, texts), pa.dictionary(pa.int32(), pa.string()))
        kinds |= dict.fromkeys(map(str, numbers), pa.string())
        text, names = b"\n".join([*block.lines, b""]), [*map(str, range(width))]
        # Quotes are left in the cells, so that they are undone as they are in any other row.
        self._table = csv.read_csv(
            pa.py_buffer(text),
            csv.ReadOptions(use_threads=False, block_size=len(text) + 1, column_names=names),
            csv.ParseOptions(delimiter=delimiter, quote_char=False, ignore_empty_lines=False),
            csv.ConvertOptions(check_utf8=False, column_types=kinds, include_columns=[*kinds]),
        )
        assert len(self._table) == len(block.lines), "each plain line is one row"
        self._columns: dict[int, tuple[list[str], Integers]] = {}

    def row(self, row: int) -> Row:
        return split_row(self._block.numbers[row], self._block.lines[row], self._delimiter)

    def distinct(self, places: Sequence[int]) -> Distinct:
        found: list[tuple[str, ...]] = [()]
        codes = np.zeros(len(self.lines), np.int64)
        for cells, own in map(self._column, places):
            pairs, codes = _renumbered(codes * len(cells) + own, len(found) * len(cells))
            found = [(*found[pair // len(cells)], cells[pair % len(cells)]) for pair in pairs]
        return found, codes

    def numbers(self, place: int, mark: str) -> tuple[Floats, list[str]]:
        import pyarrow as pa
        from pyarrow import compute

        column = self._table[str(place)].chunk(0)
        if (whole := _all_plain(column, mark)) is not None:
            return whole, [""] * int(np.count_nonzero(np.isnan(whole)))
        plain = compute.match_substring_regex(column, rf'^"?-?\d{{1,15}}([{mark}]\d{{1,20}})?"?$')
        if plain.false_count:
            others = self._cleaned(column.filter(compute.invert(plain)).to_pylist())
            column = column.filter(plain)
        else:
            others = []
        column = compute.ascii_trim(column, '"')
        column = column if mark == "." else compute.replace_substring(column, mark, ".")
        values = np.full(len(self.lines), np.nan)
        values[_array(plain.cast(pa.uint8()), np.bool_)] = _array(
            column.cast(pa.float64()), np.float64
        )
        return values, others

    def _column(self, place: int) -> tuple[list[str], Integers]:
        if place not in self._columns:
            column = self._table[str(place)].chunk(0)
            column = column if hasattr(column, "dictionary") else column.dictionary_encode()
            cells = self._cleaned(column.dictionary.to_pylist())
            self._columns[place] = cells, _array(column.indices, np.int32)
        return self._columns[place]

    def _cleaned(self, cells: list[str]) -> list[str]:
        return [_unquoted(cell, self._delimiter) if '"' in cell else cell.strip() for cell in cells]


def _all_plain(column: Any, mark: str) -> Floats | None:
    """Its numbers, if every cell is empty or only digits, a sign and a point, as is usual."""
    import pyarrow as pa

    _, offsets, text = column.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(column) + 1)
    cells = text[: bounds[-1]].to_pybytes() if text else b""
    lengths = np.diff(bounds)
    if mark == "." and lengths.max() <= 32 and not cells.translate(None, b"0123456789.-"):
        # An empty cell has no text, so the others' ends mark out an array of just those.
        ends = np.append(bounds[:1], bounds[1:][lengths > 0])
        filled = pa.StringArray.from_buffers(len(ends) - 1, pa.py_buffer(ends), pa.py_buffer(cells))
        with suppress(pa.ArrowInvalid):
            values = np.full(len(column), np.nan)
            values[lengths > 0] = _array(filled.cast(pa.float64()), np.float64)
            return values
    return None


def _unquoted(cell: str, delimiter: str) -> str:
    if cell[0] == cell[-1] == '"' and cell.count('"') == 2:
        return cell[1:-1].strip()
    return split_row(0, cell.encode(), delimiter).cells[0]


def _array(values: Any, kind: Any) -> Any:
    """Arrow's own way would import pandas, if that is installed."""
    if not len(values):
        return np.zeros(0, kind)
    return np.frombuffer(values.buffers()[1], kind, values.offset + len(values))[values.offset :]


def _renumbered(codes: Integers, bound: int) -> tuple[list[int], Integers]:
    """The codes that occur, all of them below `bound`, and each row's index into those."""
    if bound > 8 * len(codes):
        present, codes = np.unique(codes, return_inverse=True)
        return present.tolist(), codes
    occurs = np.bincount(codes, minlength=bound) > 0
    return np.flatnonzero(occurs).tolist(), (occurs.cumsum() - 1)[codes]
