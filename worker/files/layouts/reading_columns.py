"""Reads a stretch of a table's meter or SCADA rows by column."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from worker.files.cells import Cells
from worker.files.layouts.event_rows import RowReader, by_place, energy_mwh, hours_in
from worker.files.layouts.reading_rows import (
    MAX_ENERGY_MWH,
    Rows,
    Source,
    Sources,
    cover_of,
    end_us_of,
)
from worker.files.layouts.stamps import RowCellsByPlace
from worker.files.numbers import is_blank
from worker.files.tables import is_total, unquoted
from worker.host.wall_clock import now_us
from worker.model.bad_event import BadEventError
from worker.model.calendar import INTERVAL_US
from worker.model.checks import FUTURE_TOLERANCE_US
from worker.model.dialects.dates import WrongOrderError
from worker.model.dialects.units import Unit
from worker.model.fields import DEFAULT_MARKET
from worker.model.rejections import Reason
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Floats, Integers

Fault = BadEventError | WrongOrderError
_NOT_ENERGY = -2  # in place of a source


class Parsed(NamedTuple):
    rows: Rows
    faults: dict[int, Fault]  # by row of the stretch


class ColumnReader:
    """It gives what `RowReader` would, and leaves to that any row that is at fault."""

    def __init__(self, reader: RowReader, sources: Sources, participant: int | None) -> None:
        self._reader, self._sources, self._participant = reader, sources, participant
        self._table, self._places = reader.table, reader.places
        self._times = reader.times["interval"]
        self._source_places = self._places_of("facility", "market", "meter", "register")
        self._source_places += [] if participant is None else [participant]
        self._known_sources: dict[tuple[str, ...], tuple[int, bool]] = {}
        self._latest_us = now_us() + FUTURE_TOLERANCE_US
        self._faults: dict[int, Fault] = {}
        self.texts = {*reader.binding.used, *self._source_places} - {self._places["mwh"]}

    def read(self, cells: Cells, wanted: Flags, as_at_us: Integers, written_us: Integers) -> Parsed:
        """`wanted` marks its own rows. One at fault stays as a blank, if its place is known."""
        self._faults, lines, remarks = {}, cells.lines, self._table.remarks
        source, is_import = self._each(cells, wanted, self._source_places, self._source, (-1, 0))
        if (is_other := wanted & (source == _NOT_ENERGY)).any():
            remarks.note(
                "row(s) skipped, of registers that are not used", *tally_of(lines, is_other)
            )
            wanted = wanted & ~is_other
        start_us, length_us, cover = self._each(
            cells, wanted, self._times.places, self._stamp, (0, 0, 0)
        )
        is_placed = wanted & (source >= 0) & (cover > 0)
        interval = start_us // INTERVAL_US
        if (is_placeholder := is_placed & (end_us_of(start_us, length_us) > written_us)).any():
            first = self._reader.cells_of(cells.row(int(is_placeholder.argmax())))
            self._reader.note_placeholder(first, *tally_of(lines, is_placeholder))
            is_placed &= ~is_placeholder
        is_future = is_placed & (start_us > self._latest_us)
        self._blame(is_future, "future_time", "the time is over an hour ahead of the wall clock")
        is_placed &= ~is_future
        mwh = self._energies(cells, is_placed, length_us)
        is_read = is_placed & ~np.isnan(mwh)
        (flag,), (version,) = (
            self._each(cells, is_read, self._places_of(name), self._integer(name, blank), (blank,))
            for name, blank in (("synchronised", ABSENT), ("version", 0))
        )
        if is_import.any():
            mwh = np.where(is_import, -abs(mwh), mwh)
        mwh[list(self._faults)] = np.nan
        rows = Rows(lines, source, interval, cover, flag, version, as_at_us, mwh)
        return Parsed(rows if is_placed.all() else rows.take(is_placed), self._faults)

    def _energies(self, cells: Cells, wanted: Flags, length_us: Integers) -> Floats:
        reader, place = self._reader, self._places["mwh"]
        mwh, others = cells.numbers(place, self._table.decimal_mark)
        blank, errors = np.zeros(len(mwh), bool), dict[int, BadEventError]()
        for row, cell in zip(np.flatnonzero(np.isnan(mwh)).tolist(), others, strict=True):
            try:
                blank[row] = is_blank(cell)
                mwh[row] = np.nan if blank[row] else float(reader.number("mwh", cell))
            except BadEventError as error:
                errors[row] = error
        if (blank := blank & wanted).any():
            heading = self._table.header.cells[place]
            self._table.remarks.note_blank(heading, *tally_of(cells.lines, blank))
            wanted = wanted & ~blank
        if "quality" in self._places:
            (usable,) = self._each(cells, wanted, self._places_of("quality"), self._usable, (1,))
            if (is_bad := wanted & (usable == 0)).any():
                reader.note_bad_quality(*tally_of(cells.lines, is_bad))
                mwh[is_bad], wanted = np.nan, wanted & ~is_bad
        self._faults |= {row: error for row, error in errors.items() if wanted[row]}
        exponent, is_power = self._each(cells, wanted, self._places_of("unit"), self._unit, (0, 0))
        if (is_scaled := (exponent != 0) | (is_power != 0)).any():
            hours = np.where(is_power, hours_in(length_us), 1.0)
            mwh = np.where(is_scaled, energy_mwh(mwh, exponent, hours), mwh)
        problem = f"the energy is beyond {MAX_ENERGY_MWH:,} MWh"
        self._blame(wanted & (abs(mwh) > MAX_ENERGY_MWH), "out_of_range", problem)
        return mwh

    def _each(
        self,
        cells: Cells,
        wanted: Flags,
        places: Sequence[int],
        read: Callable[[RowCellsByPlace], tuple[int, ...]],
        at_fault: tuple[int, ...],
    ) -> list[Integers]:
        """A column for each value that `read` gives. It sees each wanted set of cells once."""
        if not places:
            return [np.full(len(wanted), each, np.int64) for each in read({})]
        found, codes = cells.distinct(places)
        values, errors = [at_fault] * len(found), dict[int, Fault]()
        for code in np.flatnonzero(np.bincount(codes[wanted])).tolist():
            try:
                values[code] = read(by_place(places, found[code]))
            except (BadEventError, WrongOrderError) as error:
                errors[code] = error
        if errors:
            for row in np.flatnonzero(wanted & np.isin(codes, list(errors))).tolist():
                self._faults.setdefault(row, errors[codes.item(row)])
        return [column[codes] for column in np.array(values, np.int64).T]

    def _blame(self, rows: Flags, reason: Reason, problem: str) -> None:
        for row in np.flatnonzero(rows).tolist():
            self._faults.setdefault(row, BadEventError(reason, problem))

    def _places_of(self, *names: str) -> list[int]:
        return [self._places[name] for name in names if name in self._places]

    def _source(self, cells: RowCellsByPlace) -> tuple[int, bool]:
        if known := self._known_sources.get(key := tuple(cells.values())):
            return known
        facility, market, meter, register = (
            unquoted(cells.get(self._places.get(name, -1), ""))
            for name in ("facility", "market", "meter", "register")
        )
        if is_total(facility) or is_total(meter):
            raise BadEventError("invalid_field", "the row is a total")
        # NEM12's letters: B is export, E is import, and K and Q are reactive energy.
        letter = register[:1].upper() if len(register) == 2 else ""
        if letter in ("K", "Q"):
            return _NOT_ENERGY, False
        source = Source(
            facility,
            is_meter=self._reader.kind == "meter",
            market=market or DEFAULT_MARKET,
            participant="" if self._participant is None else unquoted(cells[self._participant]),
            meter=f"{meter} {register}".strip(),
            is_import=letter == "E" or register.lower() == "import",
        )
        return self._known_sources.setdefault(key, (self._sources.number(source), source.is_import))

    def _stamp(self, cells: RowCellsByPlace) -> tuple[int, int, int]:
        if (stamp := self._times.stamp(cells)) is None:
            raise BadEventError("missing_field", "`interval` is blank")
        column = self._table.header.cells[self._times.places[0]]
        return stamp.start_us, stamp.length_us, cover_of(column, stamp)

    def _usable(self, cells: RowCellsByPlace) -> tuple[bool]:
        return (self._reader.is_usable(cells[self._places["quality"]]),)

    def _unit(self, cells: RowCellsByPlace) -> tuple[int, bool]:
        unit = self._reader.unit("mwh", cells) or Unit("mwh", 0)
        return unit.exponent, unit.base == "mw"

    def _integer(self, name: str, blank: int) -> Callable[[RowCellsByPlace], tuple[int]]:
        def read(cells: RowCellsByPlace) -> tuple[int]:
            cell = "".join(cells.values())
            value = self._reader.plain_value(name, cell) if cell else blank
            if not isinstance(value, int):
                raise BadEventError("invalid_field", f"`{name}` is {cell[:60]!r}")
            return (value,)

        return read


def tally_of(lines: Integers, rows: Flags) -> tuple[int, int]:
    """The first of those rows' lines, and their count."""
    return lines.item(int(rows.argmax())), int(np.count_nonzero(rows))
