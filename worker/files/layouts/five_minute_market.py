"""AEMO's five-minute clearing prices, requirements and schedules, read by column."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from worker.engine.reading_columns import READING, ReadingColumns
from worker.files.cells import Cells
from worker.files.headings import column_name
from worker.files.layouts.base import Fields
from worker.files.layouts.event_rows import RowReader, by_place
from worker.files.layouts.event_table import EventTable
from worker.files.layouts.gatherer import Gathered
from worker.files.layouts.parts import REPEATED
from worker.files.layouts.reading_columns import tally_of
from worker.files.layouts.stamps import RowCellsByPlace
from worker.files.lines import Made, Readings
from worker.files.numbers import is_blank
from worker.files.sheets import Row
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
_ENERGY = "energy_requirement"  # a column's name, and its type of event


class _Quantity(NamedTuple):
    """A column of numbers, each of which is an event."""

    place: int
    field: str
    reader: RowReader


class FiveMinuteMarket(EventTable):
    """A table of five-minute prices, requirements or schedules, with a column for each service.

    Only the Contingency Raise column is read, and also the Energy Requirement if there is one.
    Ordinary rows are read together as columns, and any other by itself.
    """

    # By that column's name: the type of event, and its field.
    titles = {
        "contingency_raise_clearing_price": ("raise_price", "price"),
        "contingency_raise_requirement": ("raise_requirement", "mw"),
        "contingency_raise_schedule": ("raise_enablement", "mw"),
    }
    has_placeholders = True

    def __init__(self, table: Table) -> None:
        places = raise_columns(table.headings)
        place, title = next(iter(places.items()))
        self.kind, field = self.titles[title]
        _check_only_one(table, [at for at in places if places[at] == title])
        headings = table.headings
        table.headings = _with_heading(headings, place, field)
        super().__init__(table)
        self._reader = self.reader_of(self.kind)
        self._quantities = [_Quantity(place, field, self._reader)]
        if lacking := self._reader.binding.lacking:
            raise table.refusal(
                table.header,
                f"it has `{table.header.cells[place]}`, but no column for "
                f"`{lacking[0]}`: --column HEADING={lacking[0]} names one",
            )
        energy_places = _places_titled(headings, _ENERGY)
        if self.kind == "raise_requirement" and energy_places:
            _check_only_one(table, energy_places)
            # Both types call their number `mw`, and a reader finds its columns when it is made.
            table.headings = _with_heading(headings, energy_places[0], "mw")
            self._quantities.append(_Quantity(energy_places[0], "mw", self.reader_of(_ENERGY)))
            table.name_unused(self.used_places())
        self._names: dict[str, int] = {}

    def used_places(self) -> set[int]:
        return super().used_places() | set(self.table.places_of(["failure_reason"]))

    def events(self, row: Row, record: dict[str, str]) -> Iterator[Fields]:
        yield from super().events(row, record)
        if self._reader.is_total(row):
            return
        for quantity in self._quantities[1:]:
            try:
                # A time at fault is rejected once, and not for each of the row's numbers.
                has_time = self._dispatch(self._reader.cells_of(row)) >= 0
                if has_time and (event := quantity.reader.event(row)):
                    yield event
            except WrongOrderError as error:
                raise self.table.refusal_of_order(row, error) from None

    def read_columns(self) -> Gathered:
        plain_fields = {"dispatch_interval", "facility", "as_at", self._quantities[0].field}
        if self._reader.binding.fields - plain_fields:
            yield from super().read_columns()
            return
        spool = Spool[tuple[int, str], tuple[Integers, Any]]()  # by day and type of event
        numbers = {each.place for each in self._quantities}
        for cells in self.table.stretches(self.used_places() - numbers, numbers):
            plain, others = self._stretch(cells)
            yield from others
            for kind, (lines, rows) in plain.items():
                days = rows["interval"] // DISPATCHES_PER_DAY
                for day in np.unique(days).tolist():
                    spool.add((day, kind), (lines[days == day], rows[days == day]))
        for (_, kind), pieces in spool.drain():
            lines, rows = map(np.concatenate, zip(*pieces, strict=True))
            order = np.argsort(rows["interval"], kind="stable")
            run = ReadingColumns(kind, list(self._names), rows[order])
            if kind == self.kind:
                self._note_repeats(lines[order], run)
            yield Readings(self.table.origin, lines[order], DEFAULT_MARKET, run)

    def _stretch(
        self, cells: Cells
    ) -> tuple[dict[str, tuple[Integers, Any]], list[Made | Rejected]]:
        """By type of event, the lines and READINGs of its plain rows; and what the others give."""
        times, remarks = self._reader.times["dispatch_interval"], self.table.remarks
        is_data, misfits = self.table.sort_out(cells, times.places)
        as_at_us, written_us, extracted, codes = self.extraction.of_stretch(
            cells, is_data & ~misfits
        )
        dispatch = _each(cells, times.places, self._dispatch)
        facility = _each(cells, self._places_of("facility"), self._facility)
        is_placed = is_data & ~misfits & (dispatch >= 0) & (facility >= 0) & (written_us != ABSENT)
        is_early = is_placed & ((dispatch + 1) * DISPATCH_US > written_us)
        if is_early.any():
            remarks.note_placeholder(*tally_of(cells.lines, is_early))
        numbers = [self._values(cells, each) for each in self._quantities]
        is_plain = is_placed & ~is_early
        for values, blanks in numbers:
            is_plain &= blanks | ((values >= 0) & (values <= MAX_POWER_MW))

        plain = {}
        for quantity, (values, blanks) in zip(self._quantities, numbers, strict=True):
            is_missing, is_given = is_plain & blanks, is_plain & ~blanks
            if is_missing.any() and "facility" not in self._reader.places:  # else not enabled
                heading = self.table.header.cells[quantity.place]
                remarks.note_blank(heading, *tally_of(cells.lines, is_missing))
            rows = np.zeros(np.count_nonzero(is_given), READING)
            for name, column in zip(
                ("interval", "facility", "as_at_us", "mwh"),
                (dispatch, facility, as_at_us, values),
                strict=True,
            ):
                rows[name] = column[is_given]
            plain[quantity.reader.kind] = cells.lines[is_given], rows
        self._note_failures(cells, is_plain & ~numbers[0][1])

        in_force, others = self.extraction.in_force, []
        for at in np.flatnonzero(is_data & ~(is_plain | is_early)).tolist():
            self.extraction.in_force = extracted[codes[at]]
            others += self.made_of(cells.row(at))
        self.extraction.in_force = in_force
        return plain, others

    def _note_failures(self, cells: Cells, is_used: Flags) -> None:
        reasons, index = cells.distinct(self.table.places_of(["failure_reason"]))
        for code, reason in enumerate(map("".join, reasons)):
            if reason and (own := is_used & (index == code)).any():
                self.table.remarks.note_failure_reason(reason, *tally_of(cells.lines, own))

    def _values(self, cells: Cells, quantity: _Quantity) -> tuple[Floats, Flags]:
        """NaN where a cell is no number, and whether it is blank."""
        values, others = cells.numbers(quantity.place, self.table.decimal_mark)
        blanks, read = np.zeros(len(values), bool), dict.fromkeys(others, np.nan)
        empty = set(filter(is_blank, read))
        for cell in read.keys() - empty:
            with suppress(BadEventError):
                read[cell] = float(quantity.reader.number(quantity.field, cell))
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

    def _note_repeats(self, lines: Integers, run: ReadingColumns) -> None:
        if run.has_repeats():
            keys = run.rows["interval"] * len(run.names) + run.rows["facility"]
            repeats = np.delete(lines, np.unique(keys, return_index=True)[1])
            self.table.remarks.note(REPEATED, int(repeats.min()), len(repeats))


def raise_columns(headings: Sequence[str]) -> dict[int, str]:
    """By place, the title of each column that makes a table one of these."""
    titled = {at: each for each in FiveMinuteMarket.titles for at in _places_titled(headings, each)}
    return dict(sorted(titled.items()))


def _places_titled(headings: Sequence[str], title: str) -> list[int]:
    names = {title + unit for unit in _UNITS}
    return [at for at, heading in enumerate(headings) if column_name(heading) in names]


def _check_only_one(table: Table, places: Sequence[int]) -> None:
    if len(places) > 1:
        heading = table.header.cells[places[0]]
        raise table.refusal(table.header, f"two columns are named `{heading}`: remove one")


def _with_heading(headings: Sequence[str], place: int, heading: str) -> list[str]:
    return [*headings[:place], heading, *headings[place + 1 :]]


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
