"""AEMO's five-minute clearing prices, requirements and schedules, read by column."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from worker.engine.columns import READING, DispatchColumns
from worker.files.cells import Cells
from worker.files.headings import column_name
from worker.files.layouts.event_rows import by_place
from worker.files.layouts.event_table import EventTable
from worker.files.layouts.gatherer import Gathered
from worker.files.layouts.parts import REPEATED
from worker.files.layouts.reading_columns import tally_of
from worker.files.layouts.stamps import RowCellsByPlace
from worker.files.lines import Made, Readings
from worker.files.numbers import is_blank
from worker.files.spool import Spool
from worker.files.tables import Table, is_total, unquoted
from worker.model.bad_event import BadEventError
from worker.model.calendar import DISPATCH_US, DISPATCHES_PER_DAY
from worker.model.checks import dispatch_start_us, is_name
from worker.model.dialects.dates import WrongOrderError
from worker.model.fields import DEFAULT_MARKET, MAX_POWER_MW
from worker.model.rejections import Rejected
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Floats, Integers

_UNITS = ("", "_mw", "_mwh", "_mw_h", "_mw_hr")  # as they may end a column's name


class FiveMinuteMarket(EventTable):
    """Only its Contingency Raise column is read. A row that is not plain is read by itself."""

    # By that column's name: the type of event, and its field.
    titles = {
        "contingency_raise_clearing_price": ("raise_price", "price"),
        "contingency_raise_requirement": ("raise_requirement", "mw"),
        "contingency_raise_schedule": ("raise_enablement", "mw"),
    }
    has_placeholders = True

    def __init__(self, table: Table) -> None:
        places = raise_columns(table.headings)
        self._place = next(iter(places))
        self.kind, self._field = self.titles[places[self._place]]
        if list(places.values()).count(places[self._place]) > 1:
            heading = table.header.cells[self._place]
            raise table.refusal(table.header, f"two columns are named `{heading}`: remove one")
        table.headings = [
            self._field if at == self._place else h for at, h in enumerate(table.headings)
        ]
        super().__init__(table)
        self._reader = self.reader_of(self.kind)
        if lacking := self._reader.binding.lacking:
            raise table.refusal(
                table.header,
                f"it has `{table.header.cells[self._place]}`, but no column for "
                f"`{lacking[0]}`: --column HEADING={lacking[0]} names one",
            )
        self._names: dict[str, int] = {}

    def used_places(self) -> set[int]:
        return super().used_places() | set(self.table.places_of(["failure_reason"]))

    def read_columns(self) -> Gathered:
        if self._reader.binding.fields - {"dispatch_interval", "facility", "as_at", self._field}:
            yield from super().read_columns()
            return
        spool = Spool[int, tuple[Integers, Any]]()
        for cells in self.table.stretches(self.used_places() - {self._place}, {self._place}):
            lines, rows, others = self._stretch(cells)
            yield from others
            days = rows["interval"] // DISPATCHES_PER_DAY
            for day in np.unique(days).tolist():
                spool.add(day, (lines[days == day], rows[days == day]))
        for _, pieces in spool.drain():
            lines, rows = map(np.concatenate, zip(*pieces, strict=True))
            order = np.argsort(rows["interval"], kind="stable")
            run = DispatchColumns(False, list(self._names), rows[order], str(self.kind))
            self._note_repeats(lines[order], run)
            yield Readings(self.table.origin, lines[order], DEFAULT_MARKET, run)

    def _stretch(self, cells: Cells) -> tuple[Integers, Any, list[Made | Rejected]]:
        """The lines and READINGs of its plain rows, and what the others give."""
        times, remarks = self._reader.times["dispatch_interval"], self.table.remarks
        is_data, misfits = self.table.sort_out(cells, times.places)
        as_at_us, written_us, extracted, codes = self.extraction.of_stretch(
            cells, is_data & ~misfits
        )
        dispatch = _each(cells, times.places, self._dispatch)
        facility = _each(cells, self._places_of("facility"), self._facility)
        values, blanks = self._values(cells)
        is_placed = is_data & ~misfits & (dispatch >= 0) & (facility >= 0) & (written_us != ABSENT)
        is_early = is_placed & ((dispatch + 1) * DISPATCH_US > written_us)
        blanks &= is_placed & ~is_early
        is_plain = is_placed & ~is_early & (values >= 0) & (values <= MAX_POWER_MW)
        if is_early.any():
            remarks.note_placeholder(*tally_of(cells.lines, is_early))
        if blanks.any() and "facility" not in self._reader.places:  # else it is not enabled
            remarks.note_blank(self.table.header.cells[self._place], *tally_of(cells.lines, blanks))
        reasons, index = cells.distinct(self.table.places_of(["failure_reason"]))
        for code, reason in enumerate(map("".join, reasons)):
            if reason and (own := is_plain & (index == code)).any():
                what = f"value(s) used despite a `Failure Reason` of {reason[:40]!r}"
                remarks.note(what, *tally_of(cells.lines, own))

        in_force, others = self.extraction.in_force, []
        for at in np.flatnonzero(is_data & ~(is_plain | is_early | blanks)).tolist():
            self.extraction.in_force = extracted[codes[at]]
            others += self.made_of(cells.row(at))
        self.extraction.in_force = in_force
        rows = np.zeros(np.count_nonzero(is_plain), READING)
        for name, column in zip(
            ("interval", "facility", "as_at_us", "mwh"),
            (dispatch, facility, as_at_us, values),
            strict=True,
        ):
            rows[name] = column[is_plain]
        return cells.lines[is_plain], rows, others

    def _values(self, cells: Cells) -> tuple[Floats, Flags]:
        """NaN where a cell is no number, and whether it is blank."""
        values, others = cells.numbers(self._place, self.table.decimal_mark)
        blanks, read = np.zeros(len(values), bool), dict.fromkeys(others, np.nan)
        empty = set(filter(is_blank, read))
        for cell in read.keys() - empty:
            with suppress(BadEventError):
                read[cell] = float(self._reader.number(self._field, cell))
        rows = np.flatnonzero(np.isnan(values))
        blanks[rows] = True if len(empty) == len(read) else [each in empty for each in others]
        if len(empty) < len(read):
            values[rows] = [read[each] for each in others]
        return values, blanks

    def _dispatch(self, cells: RowCellsByPlace) -> int:
        text = self._reader.times["dispatch_interval"].text(cells)
        return dispatch_start_us("", text) // DISPATCH_US if text else -1

    def _facility(self, cells: RowCellsByPlace) -> int:
        name = unquoted("".join(cells.values()))
        if cells and (is_total(name) or not is_name(name)):
            return -1
        return self._names.setdefault(name, len(self._names))

    def _places_of(self, field: str) -> list[int]:
        return [self._reader.places[field]] if field in self._reader.places else []

    def _note_repeats(self, lines: Integers, run: DispatchColumns) -> None:
        if run.has_repeats():
            keys = run.rows["interval"] * len(run.names) + run.rows["facility"]
            repeats = np.delete(lines, np.unique(keys, return_index=True)[1])
            self.table.remarks.note(REPEATED, int(repeats.min()), len(repeats))


def raise_columns(headings: Sequence[str]) -> dict[int, str]:
    """By place, the title of each column that makes a table one of these."""
    return {
        at: title
        for at, heading in enumerate(headings)
        for title in FiveMinuteMarket.titles
        if column_name(heading).removeprefix(title) in _UNITS and title in column_name(heading)
    }


def _each(cells: Cells, places: Sequence[int], read: Callable[[RowCellsByPlace], int]) -> Integers:
    """What `read` makes of each row's cells in those columns, or -1 where they are at fault."""
    found, codes = cells.distinct(places)
    values = np.full(len(found), -1)
    for code, own in enumerate(found):
        try:
            values[code] = read(by_place(places, own))
        except (BadEventError, WrongOrderError):
            continue
    column: Integers = values[codes]
    return column
