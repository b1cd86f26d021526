"""When a table's values were made: its `as_at` column, or AEMO's `Extracted At`."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from worker.files.cells import Cells
from worker.files.layouts.binding import place_of
from worker.files.tables import Table
from worker.host.wall_clock import now_us
from worker.model.bad_event import BadEventError
from worker.model.calendar import INTERVAL_US, parse_time_us
from worker.model.checks import moment_us
from worker.model.dialects.dates import WrongOrderError, read_time
from worker.model.dialects.names import parse_name
from worker.model.dialects.times import in_zone
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Integers

NEVER_US = 2**62


class AsAt(NamedTuple):
    text: str | None = None
    time_us: int = ABSENT
    written_us: int = NEVER_US  # an interval that had not ended by then is a placeholder


class Extraction:
    """An `Extracted At` holds for the rows below it, and the first for those above it too."""

    def __init__(self, table: Table, has_placeholders: bool = False) -> None:
        self._table = table
        self.place = place_of(table.headings, "as_at")
        name = parse_name("" if self.place is None else table.headings[self.place])
        self._zone = name.zone
        self.holds_on = name.stem == "extractedat"
        self._now_us = now_us() if has_placeholders or self.holds_on else NEVER_US
        self.in_force = ""  # the last cell that was not blank
        if self.place is not None and self.holds_on:
            self.in_force = next(iter(table.first_cells([self.place])), "")

    def see(self, cells: list[str]) -> str:
        """The cell in force for a row. Show it the rows in order."""
        cell = "" if self.place is None or self.place >= len(cells) else cells[self.place]
        if self.holds_on:
            cell = self.in_force = cell or self.in_force
        return cell

    def of_row(self, cells: list[str]) -> AsAt:
        """Raises BadEventError or WrongOrderError."""
        return self.of_cell(self.see(cells))

    def of_stretch(
        self, cells: Cells, is_data: Flags
    ) -> tuple[Integers, Integers, list[str], Integers]:
        """As `of_row`: each row's two times, the cells in force, and each row's index into those.

        A row whose cell is at fault is written at ABSENT.
        """
        found, codes = cells.distinct([] if self.place is None else [self.place])
        texts = ["".join(each) for each in found]
        if self.holds_on:
            is_filled = is_data & np.array(list(map(bool, texts)))[codes]
            last_filled = np.maximum.accumulate(np.where(is_filled, np.arange(len(codes)), -1))
            codes = np.where(last_filled < 0, len(texts), codes[last_filled])
            texts.append(self.in_force)
            self.in_force = texts[codes[-1]]
        times_us = np.full((2, len(texts)), ABSENT)
        for code in np.flatnonzero(np.bincount(codes[is_data])).tolist():
            with suppress(BadEventError, WrongOrderError):
                times_us[:, code] = self.of_cell(texts[code])[1:]
        return times_us[0][codes], times_us[1][codes], texts, codes

    def of_cell(self, cell: str, month_first: bool | None = None) -> AsAt:
        if not cell:
            return AsAt(written_us=self._now_us)
        month_first = self._table.options.month_first if month_first is None else month_first
        self._table.see_date(cell)
        try:
            text = read_time("as_at", cell, month_first)
            text = in_zone("as_at", text, self._zone) if self._zone else text
            has_clock = len(text) > len("2019-09-01")
            time_us = moment_us("as_at", text if has_clock else f"{text}T00:00")
        except (BadEventError, WrongOrderError):
            if not self.holds_on:
                raise
            self._table.remarks.say(
                "an `Extracted At` is no time, so its rows replace others in the order given"
            )
            return AsAt(written_us=self._now_us)
        is_dated = self.holds_on and has_clock
        return AsAt(text, time_us, min(self._now_us, time_us) if is_dated else self._now_us)

    def is_placeholder(self, start_us: int, as_at: AsAt) -> bool:
        return (start_us // INTERVAL_US + 1) * INTERVAL_US > as_at.written_us

    def is_placeholder_at(self, interval: str, as_at: AsAt) -> bool:
        with suppress(ValueError):  # the decoder says what is wrong
            return self.is_placeholder(parse_time_us(interval), as_at)
        return False
