"""An extraction is when a table's values were made: its `as_at` column, or AEMO's `Extracted At`.

AEMO writes that on the first row alone. Its files also have placeholders: rows for intervals that
had not ended when the file was made.
"""

from typing import NamedTuple

import numpy as np

from worker.files.layouts.binding import place_of
from worker.files.tables.selection import Selection
from worker.files.tables.stretch import Column
from worker.files.tables.table import Table
from worker.host.wall_clock import now_us
from worker.model.bad_event import BadEventError
from worker.model.checks import moment_us
from worker.model.dialects.dates import WrongOrderError
from worker.model.dialects.names import parse_name
from worker.model.dialects.times import in_zone
from worker.rules.appendix_2.readings import ABSENT

NEVER_US = 2**62


class AsAt(NamedTuple):
    cell: str = ""
    text: str | None = None
    time_us: int = ABSENT
    written_us: int = NEVER_US  # an interval that had not ended by then is a placeholder


class Extraction:
    """An `Extracted At` holds for the rows below it, and the first for those above it too."""

    def __init__(self, table: Table, kind: str = "", has_placeholders: bool = False) -> None:
        self._table = table
        self.place = place_of(table.headings, "as_at", kind)
        name = parse_name("" if self.place is None else table.headings[self.place])
        self._zone = name.zone
        self._holds_on = name.stem == "extractedat"
        self._unstated = AsAt(
            written_us=now_us() if has_placeholders or self._holds_on else NEVER_US
        )
        self._in_force = ""  # the last cell that was not blank
        if self.place is not None and self._holds_on:
            self._in_force = next(iter(table.first_cells([self.place])), "")

    def of_rows(self, rows: Selection) -> Column[AsAt]:
        """Show it each stretch once, in order, since a cell may hold on into the next."""
        if (place := self.place) is None:
            return Column([self._unstated], np.zeros(len(rows.stretch), np.int64))
        if not self._holds_on:
            found, codes = rows.read([place], lambda cells: self.of_cell(cells[place]))
            return Column([each or self._unstated for each in found], codes)
        column = rows.stretch.cells(place)
        is_filled = column.where(bool) & ~column.where(self._table.header.cells[place].__eq__)
        last_filled = np.maximum.accumulate(np.where(is_filled, np.arange(len(is_filled)), -1))
        cells = [*column.values, self._in_force]
        codes = np.where(last_filled < 0, len(cells) - 1, column.codes[last_filled])
        self._in_force = cells[codes[-1]]
        used = set(np.flatnonzero(np.bincount(codes)).tolist())
        return Column([self.of_cell(e if at in used else "") for at, e in enumerate(cells)], codes)

    def of_cell(self, cell: str, is_swapped: bool = False) -> AsAt:
        """Raises BadEventError or WrongOrderError, but for an `Extracted At`."""
        if not cell:
            return self._unstated
        try:
            text = self._table.dates.time("as_at", cell, is_swapped)
            text = in_zone("as_at", text, self._zone) if self._zone else text
            has_clock = len(text) > len("2019-09-01")
            time_us = moment_us("as_at", text if has_clock else f"{text}T00:00")
        except (BadEventError, WrongOrderError):
            if not self._holds_on:
                raise
            self._table.remarks.say(
                "an `Extracted At` is no time, so its rows replace others in the order given"
            )
            return self._unstated
        written_us = self._unstated.written_us
        is_dated = self._holds_on and has_clock
        return AsAt(cell, text, time_us, min(written_us, time_us) if is_dated else written_us)
