"""Event columns are a stretch's rows of one type of event, read a field at a time.

Every table of events is read this way. Readings go on as arrays, and any other row as a message.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from worker.files.layouts.binding import ENERGY_TYPES, Binding
from worker.files.layouts.extraction import NEVER_US, AsAt, Extraction
from worker.files.layouts.stamps import Stamp, TimeColumns
from worker.files.tables.headings import column_name, is_total, unquoted
from worker.files.tables.numbers import is_blank
from worker.files.tables.selection import Cells, Selection
from worker.files.tables.stretch import Column
from worker.files.tables.table import Table
from worker.model.bad_event import BadEventError
from worker.model.calendar import (
    DISPATCH_US,
    FIRST_DISPATCH,
    INTERVAL_US,
    SECOND_US,
    format_time,
    parse_time_us,
)
from worker.model.checks import dispatch_start_us, moment_us
from worker.model.dialects.dates import WrongOrderError, leaves_order_open, read_duration_seconds
from worker.model.dialects.envelopes import is_deletion
from worker.model.dialects.messages import BAND_FIELDS
from worker.model.dialects.names import TIME_FIELDS
from worker.model.dialects.quality import flag_in, is_good_in_opc_da, is_usable
from worker.model.dialects.units import Unit, stated_unit, unit_in
from worker.model.events.refunds import is_void
from worker.rules.appendix_2.energy import MILLIWATT_HOURS_PER_MWH
from worker.rules.arrays import Flags, Floats

Fields = dict[str, Any]

_FRACTIONS = frozenset(("share", "margin_peak", "margin_off_peak", "performance_factor"))
_HUGE = 1e200


class EventColumns(NamedTuple):
    """What a reader made of some rows. Each array has a value for every row of the stretch."""

    rows: Selection
    is_missing: Flags  # with no reading: blank, or of bad quality
    is_deleted: Flags
    stamps: Column[Stamp | None] | None  # for a type that is measured over an interval
    as_at: Column[AsAt]
    numbers: dict[str, Floats]  # in MW or MWh, with NaN where there is none
    is_power: Flags  # whether `mwh` is still the average MW, for want of the row's length
    values: dict[str, Column[Any]]  # of the other fields, but for times


def rounded_mwh(mwh: Any) -> Any:
    """To the milliwatt-hour, so that kWh and MW give the decimal figure that was meant."""
    return np.rint(np.clip(mwh, -_HUGE, _HUGE) * MILLIWATT_HOURS_PER_MWH) / MILLIWATT_HOURS_PER_MWH


def hours_in(length_us: Any) -> Any:
    return length_us / (2 * INTERVAL_US)


class EventReader:
    """The reader of a table's rows of one type of event."""

    def __init__(
        self, table: Table, kind: str, headings: list[str], has_placeholders: bool
    ) -> None:
        self.table, self.kind = table, kind
        self.binding = binding = _binding_of(table, kind, headings)
        self.places, fields = binding.places, binding.fields
        self.times = {
            name: TimeColumns(table, binding, name)
            for name in binding.shape.types
            if name in TIME_FIELDS - {"as_at"} and name in fields
        }
        in_order = sorted(fields & self.places.keys(), key=self.places.__getitem__)
        self.numbers = [name for name in in_order if name in binding.shape.numbers]
        self._others = [e for e in in_order if e not in TIME_FIELDS and e not in self.numbers]
        self.time_places = [at for each in self.times.values() for at in each.time_places]
        self.used = binding.used - {self.places.get(each) for each in ("date", "trading_date")}
        self.used.update(self.time_places)
        self.period = "dispatch_interval" if binding.shape.is_five_minute else "interval"
        is_measured = kind in (*ENERGY_TYPES, "price") or binding.shape.is_five_minute
        self._is_stamped = is_measured and self.period in self.times
        self._extraction = Extraction(table, kind, has_placeholders)
        qualities = table.first_cells(self._places_of("quality"))
        self._is_opc_da = any(map(is_good_in_opc_da, set(qualities)))
        self._doubt: tuple[int, str] | None = None  # a line, and advice on the order of its dates
        if binding.is_weak("interval"):
            heading = self.heading_of("interval")
            table.remarks.say(
                f"`{heading}` is taken as the start of each interval: if it is the end, give "
                f"--column '{heading}=interval_end'"
            )

    def heading_of(self, name: str) -> str:
        return self.table.header.cells[self.places[name]]

    def totals_among(self, rows: Selection) -> Flags:
        """The rows that are sums of others: so labelled, or so in any cell if they name no one."""
        stretch = rows.stretch
        subject = self._places_of("facility", "contract", "participant")[:1]
        is_labelled = np.zeros(len(stretch), bool)
        for place in (*subject, *self._places_of("meter"), *self.time_places):
            is_labelled |= stretch.cells(place).where(_is_total)
        for place in subject:
            is_nameless = rows.is_selected & ~stretch.cells(place).where(bool)
            for other in range(len(stretch.columns)) if is_nameless.any() else ():
                is_labelled |= is_nameless & stretch.cells(other).where(_is_total)
        return is_labelled

    def read(self, rows: Selection) -> EventColumns:
        """Totals and placeholders are dropped from `rows`, and the faults of the rest marked."""
        remarks, nothing = self.table.remarks, np.zeros(len(rows.stretch), bool)
        rows.note(remarks.note_total, totals := self.totals_among(rows))
        rows.drop(totals)
        as_at, stamps = self._as_at(rows), None
        if self._is_stamped:
            stamps = rows.read(self.times[self.period].places, self._stamp)
            self._drop_placeholders(rows, stamps, as_at)
        is_deleted = nothing
        if "deleted" in self.places:
            is_deleted = rows.read(self._places_of("deleted"), self._is_deleted).where(bool)
        numbers, blanks, is_power = {}, {}, nothing
        for name in self.numbers:
            numbers[name], blanks[name], own_is_power = self._quantity(rows, name)
            is_power = is_power | own_is_power
        is_missing = self._missing_among(rows, blanks, ~is_deleted)
        values = {
            name: rows.read([self.places[name]], partial(self._value, name), ~is_missing)
            for name in self._others
        }
        return EventColumns(rows, is_missing, is_deleted, stamps, as_at, numbers, is_power, values)

    def events(self, read: EventColumns, among: Flags) -> Iterator[tuple[int, Fields]]:
        """Some of the rows as messages' fields, each with its index. The decoder judges them."""
        rows, is_wanted = read.rows, among & ~read.is_missing
        columns: dict[str, Column[Any]] = {
            name: rows.read(each.places, each.text, is_wanted) for name, each in self.times.items()
        }
        if self.kind == "outage_span" and "duration" in self.places and "start" in self.times:
            places = [*self.times["start"].places, *self.times["end"].places]
            columns["end"] = rows.read([*places, self.places["duration"]], self._end, is_wanted)
        if "as_at" in self.places:
            columns["as_at"] = Column([each.text for each in read.as_at.values], read.as_at.codes)
        chosen = np.flatnonzero(is_wanted & rows.is_selected & ~rows.is_at_fault)
        by_name = {name: each.tolist(chosen) for name, each in (columns | read.values).items()}
        length_us = DISPATCH_US if self.binding.shape.is_five_minute else INTERVAL_US
        for name, numbers in read.numbers.items():
            if name == "mwh":
                numbers = np.where(
                    read.is_power, rounded_mwh(numbers * hours_in(length_us)), numbers
                )
            by_name[name] = np.where(np.isnan(numbers), None, numbers)[chosen].tolist()  # type: ignore[call-overload]
        by_name["__deleted"] = [each or None for each in read.is_deleted[chosen].tolist()]
        for at, *values in zip(chosen.tolist(), *by_name.values(), strict=True):
            named = zip(by_name, values, strict=True)
            yield at, {"type": self.kind} | {name: e for name, e in named if e is not None}

    def check_order_of_dates(self) -> None:
        """Once the table is read, refuse it if its placeholders may be misread readings."""
        if self._doubt and not self.table.dates.is_order_shown:
            line, advice = self._doubt
            raise self.table.refusal(f"it is after its `Extracted At`: {advice}", line)

    def _places_of(self, *names: str) -> list[int]:
        return [self.places[name] for name in names if name in self.places]

    def _as_at(self, rows: Selection) -> Column[AsAt]:
        if "as_at" in self.places or self._extraction.place is None:
            return self._extraction.of_rows(rows)
        return Column([AsAt()], np.zeros(len(rows.stretch), np.int64))

    def _stamp(self, cells: Cells, is_swapped: bool = False) -> Stamp:
        times = self.times[self.period]
        if self.period == "interval":
            stamp = times.stamp(cells, is_swapped)
        elif text := times.text(cells, is_swapped):
            start_us = dispatch_start_us(self.period, text)
            stamp = Stamp(start_us, start_us + DISPATCH_US)
        else:
            stamp = None
        if stamp is None:
            raise BadEventError("missing_field", f"`{self.period}` is blank")
        return stamp

    def _drop_placeholders(
        self, rows: Selection, stamps: Column[Stamp | None], as_at: Column[AsAt]
    ) -> None:
        if all(each.written_us == NEVER_US for each in as_at.values):
            return
        is_early = stamps.array(_knowable_us) > as_at.array(lambda each: each.written_us)
        if (is_early := is_early & rows.is_selected).any():
            rows.note(self.table.remarks.note_placeholder, is_early)
            at = int(is_early.argmax())
            self._doubt = self._doubt or self._doubt_of_order(rows, at, as_at.at(at))
            rows.drop(is_early)

    def _doubt_of_order(self, rows: Selection, at: int, as_at: AsAt) -> tuple[int, str] | None:
        """The row's line and advice, if it is a placeholder only in this order of day and month."""
        row, dates = rows.stretch.row(at), self.table.dates
        doubted = [row.cells[e] for e in self.time_places if leaves_order_open(row.cells[e])]
        with suppress(BadEventError, WrongOrderError):
            swapped = self._stamp(dict(enumerate(row.cells)), is_swapped=True)
            written_us = self._extraction.of_cell(as_at.cell, is_swapped=True).written_us
            if doubted and as_at.cell and _knowable_us(swapped) <= written_us:
                advice = dates.advice(doubted[0])
                self.table.remarks.say(f"it is after its `Extracted At`: {advice}")
                return (row.line, advice) if leaves_order_open(as_at.cell) else None
        return None

    def _quantity(self, rows: Selection, name: str) -> tuple[Floats, Flags, Flags]:
        """A field's numbers, less any import; its blank rows; and those that are MW for MWh."""
        numbers, is_blank_cell = rows.numbers(self.places[name], name in _FRACTIONS)
        units = rows.read(self._places_of("unit"), partial(self._unit, name), ~is_blank_cell)
        exponents = units.array(lambda unit: unit.exponent if unit else 0)
        is_power = units.where(lambda unit: name == "mwh" and unit and unit.base == "mw")
        if exponents.any():
            with np.errstate(over="ignore"):
                scale = 10.0 ** abs(exponents)  # 0.001 is not exact, so a smaller unit divides
                numbers = np.where(exponents < 0, numbers / scale, numbers * scale)
            if name == "mwh":
                numbers = np.where((exponents != 0) & ~is_power, rounded_mwh(numbers), numbers)
        if "import" in self.places and name != "import":
            imported, has_no_import, _ = self._quantity(rows, "import")
            numbers = rounded_mwh(numbers - abs(imported))
            is_blank_cell = is_blank_cell | has_no_import
        return numbers, is_blank_cell, is_power

    def _unit(self, name: str, cells: Cells) -> Unit | None:
        """The unit of a quantity, by its heading or a column of units."""
        named = self.binding.unit_of(name)
        if "unit" not in self.places:
            return named
        heading, cell = self.heading_of("unit"), cells[self.places["unit"]]
        unit = stated_unit(heading, cell, named) if cell or not named else named
        if name == "mw" and unit.base != "mw":
            problem = f"`{heading}` is {cell!r}, but a sample is a power"
            raise BadEventError("invalid_field", problem)
        return unit

    def _missing_among(self, rows: Selection, blanks: dict[str, Flags], among: Flags) -> Flags:
        """The rows with no reading. They get a remark, and have no other fault."""
        remarks, shape = self.table.remarks, self.binding.shape
        is_missing = np.zeros(len(rows.stretch), bool)
        if "status" in self.places:  # an outage that is cancelled needs no MW
            among = among & ~rows.stretch.cells(self.places["status"]).where(is_void)
        is_bare = np.logical_and.reduce([*blanks.values()]) & shape.needs_a_number
        if self.kind == "outage_span":  # to skip its row would mean that there was no outage
            problem = "the outage's MW is blank: give it, or 0 if nothing was out"
            rows.blame(among & is_bare, BadEventError("missing_field", problem))
            return is_missing
        for name, is_blank_cell in blanks.items():
            own = among & ~is_missing & (is_blank_cell if name in shape.needed else is_bare)
            if self.kind != "raise_enablement":  # where a blank is only a facility not enabled
                rows.note(partial(remarks.note_blank, self.heading_of(name)), own)
            is_missing |= own
        if "quality" in self.places:
            usable = rows.read(self._places_of("quality"), self._is_usable, among & ~is_missing)
            is_bad = among & ~is_missing & usable.where(lambda each: each is False)
            what = f"reading(s) with a bad `{self.heading_of('quality')}` taken as missing"
            rows.note(partial(remarks.note, what), is_bad)
            is_missing |= is_bad
        rows.excuse(is_missing)
        return is_missing

    def _is_usable(self, cells: Cells) -> bool:
        heading, quality = self.heading_of("quality"), cells[self.places["quality"]]
        usable = is_usable(heading, quality, self._is_opc_da)
        if usable is None:
            self.table.remarks.say(f"a `{heading}` of {quality[:40]!r} is taken as good")
        return usable is not False

    def _is_deleted(self, cells: Cells) -> bool:
        cell = cells[self.places["deleted"]]
        if (flag := False if is_blank(cell) else is_deletion(cell)) is None:
            problem = f"`{self.heading_of('deleted')}` is {cell[:60]!r}, not true or false"
            raise BadEventError("invalid_field", problem)
        return flag

    def _end(self, cells: Cells) -> str | None:
        """An outage's end, which its duration gives if no column does."""
        start, end = (self.times[name].text(cells) for name in ("start", "end"))
        duration = cells[self.places["duration"]]
        if end or not start or is_blank(duration):
            return end
        seconds = read_duration_seconds(self.heading_of("duration"), duration, usual_unit="")
        return format_time(min(moment_us("start", start) + seconds * SECOND_US, _LAST_US))

    def _value(self, name: str, cells: Cells) -> object:
        """The value of any field but a time or a quantity. The decoder judges what stays text."""
        cell, types = cells[self.places[name]], self.binding.shape.types[name]
        if not cell:
            return None
        if name in BAND_FIELDS:
            return [self._band(name, band) for band in cell.split()]
        if name == "then":
            raise BadEventError("invalid_field", "give each step a row of its own, with one id")
        if Ellipsis in types:  # a list of names
            names = re.split("[;,|]" if re.search("[;,|]", cell) else r"\s", cell.strip("[]"))
            return list(filter(None, (name.strip(" '\"") for name in names)))
        if int in types:
            number = self.table.number(self.heading_of(name), cell)
            return int(number) if number == int(number) and abs(number) < 2**63 else cell
        if bool in types:
            return cell if (flag := flag_in(cell)) is None else flag
        if name == "week":
            return self.table.dates.time(name, cell)[: len("2026-10-04")]
        if name == "month":
            return self.table.dates.month(name, cell)
        return column_name(cell) if name == "class" else unquoted(cell)

    def _band(self, name: str, text: str) -> dict[str, float]:
        mw, _, price = text.partition("@")
        if not (mw and price):
            problem = f"`{name}` has {text[:40]!r}: write bands as MW@price, such as 10@50 20@65"
            raise BadEventError("invalid_field", problem)
        number = partial(self.table.number, name)
        return {"mw": float(number(mw)), "price": float(number(price))}


_LAST_US = parse_time_us("9000-01-01")  # so that it can be written, for the decoder to refuse


def _binding_of(table: Table, kind: str, headings: list[str]) -> Binding:
    binding = Binding(headings, kind)
    if "unit" in binding.places:  # of measure, or else a generating unit
        cells = set(table.first_cells([binding.places["unit"]]))
        if cells and not any(map(unit_in, cells)):
            other = Binding(headings, kind, unit_names_meters=True)
            binding = other if other.fields == binding.fields else binding
    if binding.doubled:
        raise table.refusal(f"two columns are named `{binding.doubled}`: remove one")
    return binding


def _is_total(cell: str) -> bool:
    return not cell[-1:].isdigit() and is_total(cell)  # the first test passes over times quickly


def _knowable_us(stamp: Stamp | None) -> int:
    """When a row can be known: at its half hour's end, unless it is a Dispatch Interval."""
    if stamp is None:
        return -NEVER_US
    known_us = stamp.first_known_us
    if stamp.length_us == DISPATCH_US and known_us >= FIRST_DISPATCH * DISPATCH_US:
        return known_us + DISPATCH_US
    return (known_us // INTERVAL_US + 1) * INTERVAL_US
