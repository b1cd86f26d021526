"""Reads a table's rows as events of one type."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any

import numpy as np

from worker.files.headings import column_name
from worker.files.layouts.base import Fields
from worker.files.layouts.binding import ENERGY_TYPES, Binding
from worker.files.layouts.extraction import Extraction
from worker.files.layouts.stamps import RowCellsByPlace, TimeColumns
from worker.files.numbers import is_blank
from worker.files.sheets import Row
from worker.files.tables import Table, is_total, unquoted
from worker.model.bad_event import BadEventError
from worker.model.calendar import DISPATCH_US, INTERVAL_US
from worker.model.dialects.dates import WrongOrderError, leaves_order_open
from worker.model.dialects.messages import BAND_FIELDS, MEASURED_TYPES
from worker.model.dialects.names import TIME_FIELDS
from worker.model.dialects.quality import flag_in, is_usable
from worker.model.dialects.units import Unit, stated_unit, unit_in
from worker.model.events.refunds import is_void
from worker.rules.appendix_2.energy import MILLIWATT_HOURS_PER_MWH

_FRACTIONS = frozenset(("share", "margin_peak", "margin_off_peak", "performance_factor"))
_MEASURED = (*ENERGY_TYPES, "price")  # only these can be placeholders
_HUGE = 1e200


def energy_mwh(quantity: Any, exponent: Any, hours: Any) -> Any:
    """To the milliwatt-hour, for numbers or arrays of them. `hours` is 1 for an energy."""
    milliwatt_hours = np.clip(quantity, -_HUGE, _HUGE) * 10.0 ** (9 + exponent) * hours
    return np.rint(milliwatt_hours) / MILLIWATT_HOURS_PER_MWH


def hours_in(length_us: Any) -> Any:
    return length_us / (2 * INTERVAL_US)


class RowReader:
    """Its methods raise BadEventError or WrongOrderError."""

    def __init__(self, table: Table, kind: str, extraction: Extraction) -> None:
        binding = Binding(table.headings, kind)
        if "unit" in binding.places:  # of measure, or else a generating unit
            cells = set(table.first_cells([binding.places["unit"]]))
            if cells and not any(map(unit_in, cells)):
                other = Binding(table.headings, kind, unit_names_meters=True)
                binding = other if other.fields == binding.fields else binding
        if binding.doubled:
            problem = f"two columns are named `{binding.doubled}`: remove one"
            raise table.refusal(table.header, problem)
        self.table, self.binding, self.extraction = table, binding, extraction
        self.kind, self.places, fields = kind, binding.places, binding.fields
        self.times = {
            name: TimeColumns(table, binding, name)
            for name in binding.shape.types
            if name in fields and name in TIME_FIELDS and name != "as_at"
        }
        self.time_places = [at for each in self.times.values() for at in each.time_places]
        self.numbers = [name for name in self.places if name in binding.shape.numbers]
        self.numbers.sort(key=self.places.__getitem__)
        self._others = [name for name in self.places if name in fields - {*self.times, "as_at"}]
        self._others.sort(key=self.places.__getitem__)
        subjects = (self.places.get(name) for name in ("facility", "contract", "participant"))
        self._subject = next((at for at in subjects if at is not None), None)
        labels = self._subject, self.places.get("meter"), *self.time_places
        self._labels = [at for at in labels if at is not None]
        # Cells repeat from row to row.
        self._times_in = lru_cache(maxsize=256)(self._read_times)
        self._timed = sorted({at for each in self.times.values() for at in each.places})
        self.plain_value = lru_cache(maxsize=4096)(self._plain_value)
        self._bound = binding.used
        self.used = binding.used - {self.places.get(each) for each in ("date", "trading_date")}
        self.used.update(self.time_places)
        if binding.is_weak("interval"):
            heading = table.header.cells[self.places["interval"]]
            table.remarks.say(
                f"`{heading}` is taken as the start of each interval: if it is the end, give "
                f"--column '{heading}=interval_end'"
            )

    @property
    def has_parts(self) -> bool:
        """Whether several rows may make up one reading."""
        has_meters = "meter" in self.places or "register" in self.places
        return has_meters or ("interval" in self.times and self.times["interval"].has_parts)

    def cells_of(self, row: Row) -> dict[int, str]:
        return {at: row.cells[at] if at < len(row.cells) else "" for at in self._bound}

    def is_total(self, row: Row) -> bool:
        cells, at = row.cells, self._subject
        if at is not None and not (at < len(cells) and cells[at]):
            return any(map(is_total, cells))
        return any(map(is_total, [cells[each] for each in self._labels if each < len(cells)]))

    def event(self, row: Row) -> Fields | None:
        """None, with a remark, for a row that holds no event."""
        cells, remarks = self.cells_of(row), self.table.remarks
        as_at = self.extraction.of_row(row.cells) if "as_at" in self.places else None
        given = [name for name in self.numbers if not is_blank(cells[self.places[name]])]
        needed, is_bare = self.binding.shape.needed, self.binding.shape.needs_a_number and not given
        blanks = [n for n in self.numbers if n not in given and (n in needed or is_bare)]
        if blanks and not ("status" in self.places and is_void(cells[self.places["status"]])):
            remarks.note_blank(self.table.header.cells[self.places[blanks[0]]], row.number)
            return None
        if "quality" in self.places and not self.is_usable(cells[self.places["quality"]]):
            self.note_bad_quality(row.number)
            return None
        event = self._times_in(tuple([cells[at] for at in self._timed])).copy()
        if as_at and as_at.text:
            event["as_at"] = as_at.text
        interval = event.get("interval") if self.kind in _MEASURED else None
        if as_at and interval and self.extraction.is_placeholder_at(interval, as_at):
            self.note_placeholder(cells, row.number)
            return None
        for name in self._others:
            if (cell := cells[self.places[name]]) and (name in given or name not in self.numbers):
                event[name] = self._value(name, cell, cells)
        return event

    def is_usable(self, quality: str) -> bool:
        usable = is_usable(quality)
        if usable is None:
            heading = self.table.header.cells[self.places["quality"]]
            self.table.remarks.say(f"a `{heading}` of {quality[:40]!r} is taken as good")
        return usable is not False

    def note_bad_quality(self, line: int, count: int = 1) -> None:
        heading = self.table.header.cells[self.places["quality"]]
        self.table.remarks.note(f"reading(s) with a bad `{heading}` taken as missing", line, count)

    def note_placeholder(self, cells: RowCellsByPlace, line: int, count: int = 1) -> None:
        self.table.remarks.note_placeholder(line, count)
        if advice := self.doubt_of_order(cells, self.extraction.in_force):
            self.table.remarks.say(advice)

    def doubt_of_order(self, cells: RowCellsByPlace, extracted: str) -> str:
        """Advice, if the row is a placeholder only with its days and months as they are read."""
        times, as_read = self.times.get("interval"), self.table.options.month_first
        if not (times and self.kind in _MEASURED):
            return ""
        doubted = [cells[at] for at in times.time_places if leaves_order_open(cells[at])]
        verdicts = []
        with suppress(BadEventError, WrongOrderError):
            for month_first in (as_read, not as_read) if doubted and extracted else ():
                stamp = times.stamp(cells, month_first)
                as_at = self.extraction.of_cell(extracted, month_first)
                verdicts.append(stamp and self.extraction.is_placeholder(stamp.start_us, as_at))
        if verdicts != [True, False]:
            return ""
        return f"it is after its `Extracted At`: {self.table.wrong_order(doubted[0], 'may have')}"

    def unit(self, field: str, cells: RowCellsByPlace) -> Unit | None:
        """That of a quantity, by its heading or a column of units."""
        named = self.binding.unit_of(field)
        if "unit" not in self.places:
            return named
        heading, cell = self.table.header.cells[self.places["unit"]], cells[self.places["unit"]]
        unit = stated_unit(heading, cell, named) if cell or not named else named
        if field == "mw" and unit.base != "mw":
            raise BadEventError(
                "invalid_field", f"`{heading}` is {cell!r}, but a sample is a power"
            )
        return unit

    def number(self, name: str, cell: str) -> Decimal:
        heading = self.table.header.cells[self.places[name]]
        return self.table.number(heading, cell, name in _FRACTIONS)

    def _plain_value(self, name: str, cell: str) -> object:
        """That of any field but a time or a quantity. The decoder judges what is left as text."""
        types: Collection[object] = self.binding.shape.types[name]
        if name in BAND_FIELDS:
            return [self._band(name, band) for band in cell.split()]
        if Ellipsis in types:  # a list of names
            names = re.split("[;,|]" if re.search("[;,|]", cell) else r"\s", cell.strip("[]"))
            return list(filter(None, (name.strip(" '\"") for name in names)))
        if int in types:
            number = self.number(name, cell)
            return int(number) if number == int(number) and abs(number) < 2**63 else cell
        if bool in types:
            return cell if (flag := flag_in(cell)) is None else flag
        if name == "month":
            return self.table.month(name, cell)
        return column_name(cell) if name == "class" else unquoted(cell)

    def _read_times(self, timed: tuple[str, ...]) -> Fields:
        cells = by_place(self._timed, timed)
        texts = {name: text for name, each in self.times.items() if (text := each.text(cells))}
        return {"type": self.kind} | texts

    def _value(self, name: str, cell: str, cells: RowCellsByPlace) -> object:
        if name not in self.numbers:
            return self.plain_value(name, cell)
        number = self.number(name, cell)
        unit = self.unit(name, cells) if self.kind in MEASURED_TYPES else self.binding.unit_of(name)
        if (
            unit
            and name == "mwh"
            and self.kind in MEASURED_TYPES
            and (unit.exponent or unit.base == "mw")
        ):
            length_us = DISPATCH_US if self.binding.shape.is_five_minute else INTERVAL_US
            hours = hours_in(length_us) if unit.base == "mw" else 1.0
            return float(energy_mwh(float(number), unit.exponent, hours))
        return float(number.scaleb(unit.exponent) if unit and unit.exponent else number)

    def _band(self, name: str, text: str) -> dict[str, float]:
        mw, _, price = text.partition("@")
        if not (mw and price):
            problem = f"`{name}` has {text[:40]!r}: write bands as MW@price, such as 10@50 20@65"
            raise BadEventError("invalid_field", problem)
        number = partial(self.table.number, name)
        return {"mw": float(number(mw)), "price": float(number(price))}


def by_place(places: Sequence[int], cells: Sequence[str]) -> RowCellsByPlace:
    return dict(zip(places, cells, strict=True))
