"""A selection is some rows of a stretch that are being read, with the first fault of each.

A fault does not stop the reading. It marks its row, and only marked rows become messages.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np

from worker.files.tables.numbers import is_blank
from worker.files.tables.stretch import Column, Stretch
from worker.files.tables.table import Table
from worker.model.bad_event import BadEventError
from worker.model.dialects.dates import WrongOrderError
from worker.model.rejections import Rejected
from worker.rules.arrays import Flags, Floats

T = TypeVar("T")
Cells = Mapping[int, str]  # some of one row's, by place

_NOT_DECODED = "\ufffd"


class Selection:
    def __init__(self, table: Table, stretch: Stretch, is_selected: Flags) -> None:
        self.table, self.stretch = table, stretch
        self.is_selected = is_selected
        self.faults: dict[int, BadEventError] = {}

    @property
    def is_at_fault(self) -> Flags:
        rows = np.zeros(len(self.stretch), bool)
        rows[list(self.faults)] = True
        return rows

    def read(
        self, places: Sequence[int], read: Callable[[Cells], T], among: Flags | None = None
    ) -> Column[T | None]:
        """What `read` makes of each row's cells in those columns. It sees each set of cells once.

        A row has None if `read` raised BadEventError for it, and it may if it is not wanted.
        """
        is_wanted = self.is_selected if among is None else self.is_selected & among
        found, codes = self.stretch.together(places)
        values: list[T | None] = [None] * len(found)
        errors: dict[int, BadEventError] = {}
        for code in np.flatnonzero(np.bincount(codes[is_wanted])).tolist():
            try:
                if _NOT_DECODED in "".join(found[code]):
                    problem = "the row is not UTF-8 like the rest: save it so, or give --encoding"
                    raise BadEventError("malformed_row", problem)
                values[code] = read(dict(zip(places, found[code], strict=True)))
            except BadEventError as error:
                errors[code] = error
            except WrongOrderError as error:
                line = self.first_line(is_wanted & (codes == code))
                raise self.table.refusal(self.table.dates.advice(error), line) from None
        for at in (
            np.flatnonzero(is_wanted & np.isin(codes, list(errors))).tolist() if errors else ()
        ):
            self.faults.setdefault(at, errors[codes.item(at)])
        return Column(values, codes)

    def numbers(self, place: int, fraction: bool = False) -> tuple[Floats, Flags]:
        """A column's numbers, with NaN for a cell that is blank or at fault; and the blank rows."""
        table, heading = self.table, self.table.header.cells[place]
        numbers = self.stretch.plain_numbers(place, table.decimal_mark)
        is_filled = self.stretch.is_filled(place)
        is_odd = self.is_selected & is_filled & np.isnan(numbers)

        def read(cells: Cells) -> float:
            cell = cells[place]
            return np.nan if is_blank(cell) else float(table.number(heading, cell, fraction))

        if is_odd.any():
            odd = self.read([place], read, among=is_odd)
            numbers[is_odd] = np.array(odd.values, float)[odd.codes[is_odd]]
            is_filled &= ~(is_odd & odd.where(lambda each: each is not None and np.isnan(each)))
        if place in self.stretch.merged:
            problem = f"`{heading}` is merged over rows, so it may be each one's or their total"
            self.blame(self.stretch.merged[place], BadEventError("invalid_field", problem))
        return numbers, ~is_filled

    def blame(self, rows: Flags, error: BadEventError) -> None:
        for at in np.flatnonzero(rows & self.is_selected).tolist():
            self.faults.setdefault(at, error)

    def excuse(self, rows: Flags) -> None:
        """Forget those rows' faults, since they give no event anyway."""
        self.faults = {at: error for at, error in self.faults.items() if not rows[at]}

    def drop(self, rows: Flags) -> None:
        """Leave those rows out, faults and all."""
        self.is_selected = self.is_selected & ~rows
        self.excuse(rows)

    def note(self, remark: Callable[[int, int], None], rows: Flags) -> None:
        """Give a remark the first line and the count of those rows, if any is selected."""
        if count := int(np.count_nonzero(rows := rows & self.is_selected)):
            remark(self.first_line(rows), count)

    def first_line(self, rows: Flags) -> int:
        line: int = self.stretch.lines.item(int(rows.argmax()))
        return line

    def rejections(self) -> Iterator[Rejected]:
        for at, error in sorted(self.faults.items()):
            yield self.stretch.row(at).rejection(self.table.origin, error)
