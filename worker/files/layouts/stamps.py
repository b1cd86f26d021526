"""A row's time, from whichever columns give it: a start, an end, a date, a number or a clock.

A time before 08:00 on a `Trading Date` is on the next calendar day. A row whose times disagree is
rejected, and both columns are named.
"""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from worker.files.layouts.binding import DISPATCH_ROLES, INTERVAL_ROLES, Binding
from worker.files.sheets import Row
from worker.files.tables import Table
from worker.model.bad_event import BadEventError
from worker.model.calendar import (
    DAY_US,
    DISPATCH_US,
    INTERVAL_US,
    INTERVALS_PER_DAY,
    MINUTE_US,
    SECOND_US,
    format_day,
    format_time,
    parse_day,
    parse_time_us,
)
from worker.model.checks import moment_us
from worker.model.dialects.dates import WrongOrderError, excel_seconds, read_time
from worker.model.dialects.names import parse_name
from worker.model.dialects.times import in_zone

_LENGTHS_US = (DISPATCH_US, 10 * MINUTE_US, 15 * MINUTE_US, INTERVAL_US)
_ENDS = ("interval_end", "dispatch_interval_end")
_DAY_STARTS_US = 8 * 3600 * SECOND_US  # after midnight
# How far a spreadsheet's rounding is taken to move a time that must be on a mark, or any other.
_DRIFT_US = dict.fromkeys(("interval", "dispatch_interval", "start", "end"), SECOND_US) | {
    "time": 5000
}
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)? *([ap]\.?m\.?)? *\S*( \S+)?", re.ASCII | re.I)
_FRACTION_OF_DAY = re.compile(r"0([.,]\d{1,20})?", re.ASCII)
_NUMBER = re.compile(r"[1-9]\d?|0[1-9]", re.ASCII)

RowCellsByPlace = Mapping[int, str]


class Stamp(NamedTuple):
    """A Trading Interval, or a part of one. It is not yet known to be on a mark."""

    start_us: int
    length_us: int
    text: str = ""  # of its start, if one cell says just that


class TimeColumns:
    """Those of one field. Its methods raise BadEventError or WrongOrderError."""

    def __init__(self, table: Table, binding: Binding, field: str) -> None:
        self._table, self._field = table, field
        roles = [field, *((*INTERVAL_ROLES, *binding.part_roles) if field == "interval" else ())]
        self._columns = [(role, at) for role in roles for at in binding.times.get(role, ())]
        if "interval_number" in roles and "interval_number" in binding.places:
            self._columns.append(("interval_number", binding.places["interval_number"]))
        self._date = binding.places.get("date", binding.places.get("trading_date"))
        self._is_trading_date = "date" not in binding.places
        # With `Start Date` beside `Start Time`, the first is only the date.
        self._dates = {}
        for role, at in list(self._columns):
            has_others = sum(each in (role, "interval_number") for each, _ in self._columns) > 1
            if has_others and parse_name(table.headings[at]).stem.endswith("date"):
                self._columns.remove((role, at))
                self._dates[role] = at
        if self._date is None and "interval" in self._dates:
            self._date, self._is_trading_date = self._dates.pop("interval"), False
        self._zone = binding.places.get("zone")
        self.time_places = [at for role, at in self._columns if role != "interval_number"]
        self.time_places += [*self._dates.values(), *([] if self._date is None else [self._date])]
        others = [at for role, at in self._columns if role == "interval_number"]
        self.places = [*self.time_places, *others, *([] if self._zone is None else [self._zone])]
        self.has_parts = any(role in DISPATCH_ROLES for role, _ in self._columns)
        self._length_us = INTERVAL_US
        self._zones = {at: parse_name(table.headings[at]).zone for at in self.time_places}
        self._slot = lru_cache(maxsize=256)(self._read_slot)

    def expect_no_parts(self) -> None:
        """The Dispatch Interval's column is for other types' rows, if this has one of its own."""
        if any(role not in DISPATCH_ROLES for role, _ in self._columns):
            self.has_parts = False

    def look_for_parts(self, rows: Sequence[Row]) -> None:
        """Rows are parts of intervals if their starts and ends show it, or their spacing does."""
        found = {
            tuple(row.cells[at] if at < len(row.cells) else "" for at in self.places)
            for row in ([] if self.has_parts else rows)
        }
        stamps: list[Stamp] = []
        self.has_parts, had_parts = True, self.has_parts
        for cells in found:
            with suppress(BadEventError, WrongOrderError):
                stamps += filter(None, [self.stamp(dict(zip(self.places, cells, strict=True)))])
        offsets_us = [each.start_us % INTERVAL_US for each in stamps]
        on_marks = {each for each in offsets_us if not each % DISPATCH_US}
        step_us = math.gcd(INTERVAL_US, *on_marks)
        # A stray row off the half hour is a mistake, and must not turn the others into parts.
        is_spaced = len(on_marks) * step_us == INTERVAL_US > step_us and (
            5 * sum(each > 0 for each in offsets_us) >= 2 * len(stamps)
        )
        if 2 * sum(each.length_us < INTERVAL_US for each in stamps) > len(stamps):
            return
        self.has_parts = had_parts or is_spaced
        if is_spaced:
            self._length_us = step_us
            self._table.remarks.say(
                f"the rows are {step_us // MINUTE_US} minutes apart, so they are added up as "
                "parts of half hours"
            )

    def text(self, cells: RowCellsByPlace) -> str | None:
        """The field in ISO 8601. None if its cells are blank."""
        if self._field == "interval":
            stamp = self.stamp(cells)
            return stamp and (stamp.text or format_time(stamp.start_us))
        texts = [(at, self._moment(role, at, cells)) for role, at in self._columns if cells[at]]
        for at, text in texts[1:]:
            if parse_time_us(text) != parse_time_us(texts[0][1]):
                raise self._disagreement(texts[0][0], at, cells)
        if not texts and any(cells[at] for at in self._dates.values()):
            return self._iso(self._dates[self._field], cells)
        return texts[0][1] if texts else None

    def stamp(self, cells: RowCellsByPlace, month_first: bool | None = None) -> Stamp | None:
        times: dict[str, tuple[int, int, str]] = {}  # by role: the column, the time and its text
        number = None
        for role, at in self._columns:
            cell = cells[at]
            if cell and (role == "interval_number" or self._is_number(role, cell)):
                number = at
            elif cell:
                text = self._moment(role, at, cells, month_first)
                time_us = moment_us(self._table.columns[at], text)
                if times.setdefault(role, (at, time_us, text))[1] != time_us:
                    raise self._disagreement(times[role][0], at, cells)
        day = None
        if self._date is not None and cells[self._date]:
            day = self._day(self._date, cells, month_first)
        slot = None if number is None else self._slot(number, cells[number])
        if not times:
            if day is None or slot is None:
                return None
            return Stamp(day * DAY_US + slot * INTERVAL_US, INTERVAL_US)
        stamp, at = self._span(times, cells), next(iter(times.values()))[0]
        if number is not None and slot != stamp.start_us % DAY_US // INTERVAL_US:
            raise self._disagreement(at, number, cells)
        if self._date is not None and day is not None and day != stamp.start_us // DAY_US:
            dates = {format_time(stamp.start_us)[:10], *(each[2][:10] for each in times.values())}
            if format_day(day) not in dates:
                raise self._disagreement(at, self._date, cells)
        return stamp

    def _span(self, times: dict[str, tuple[int, int, str]], cells: RowCellsByPlace) -> Stamp:
        """What the starts and ends have in common."""
        if len(times) == 1 and "interval" in times:
            return Stamp(times["interval"][1], self._length_us, times["interval"][2])
        if len(times) == 2 and times.keys() == {"interval", "interval_end"}:
            (first, start_us, _), (second, end_us, _) = times.values()
            length_us = end_us - start_us
            if _CLOCK.fullmatch(cells[second]):  # 23:30 to 00:00 on one date
                length_us %= DAY_US
            if length_us == INTERVAL_US or (self.has_parts and length_us in _LENGTHS_US):
                return Stamp(start_us, length_us)
            raise self._disagreement(first, second, cells, "are not half an hour apart")
        if not (self.has_parts or times.keys().isdisjoint(DISPATCH_ROLES)):
            problem = "the row is part of a half hour: give such rows a table of their own"
            raise BadEventError("invalid_field", problem)
        spans = {}
        for role, (at, time_us, _) in times.items():
            length_us = DISPATCH_US if role in DISPATCH_ROLES else self._length_us
            spans[at] = Stamp(time_us - length_us * (role in _ENDS), length_us)
        at = min(spans, key=lambda each: spans[each].length_us)
        for other, (start_us, length_us, _) in spans.items():
            if not start_us <= spans[at].start_us < start_us + length_us:
                raise self._disagreement(other, at, cells)
        return spans[at]

    def _moment(
        self, role: str, at: int, cells: RowCellsByPlace, month_first: bool | None = None
    ) -> str:
        cell, date = cells[at], self._dates.get(role, self._date)
        if date is not None and (_CLOCK.fullmatch(cell) or _FRACTION_OF_DAY.fullmatch(cell)):
            text = self._on_date(role, at, date, cells, month_first)
        else:
            text, date = self._iso(at, cells, month_first), at
        zone = self._zones[at] or self._zones[date]
        if zone := zone or (self._zone is not None and cells[self._zone]) or None:
            text = in_zone(self._table.columns[at], text, zone)
        if (drift_us := _DRIFT_US.get(self._field)) and len(text) > len("2019-09-01"):
            time_us = parse_time_us(text)
            mark_us = (time_us + DISPATCH_US // 2) // DISPATCH_US * DISPATCH_US
            if 0 < abs(time_us - mark_us) <= drift_us:
                with suppress(OverflowError):
                    return format_time(mark_us)
        return text

    def _on_date(
        self, role: str, at: int, date: int, cells: RowCellsByPlace, month_first: bool | None
    ) -> str:
        clock, day = cells[at], self._day(date, cells, month_first)
        if _FRACTION_OF_DAY.fullmatch(clock):
            minutes, seconds = divmod(excel_seconds(clock), 60)
            clock = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
        column = self._table.columns[at]
        text = read_time(column, f"{format_day(day)} {clock}", False)
        if date == self._date and self._is_trading_date:  # its early hours are on the next date
            early_us = day * DAY_US - parse_time_us(text[:19])
            is_end = role in (*_ENDS, "end")
            if 0 < early_us + is_end <= _DAY_STARTS_US + is_end:
                return read_time(column, f"{format_day(day + 1)} {clock}", False)
        return text

    def _iso(self, at: int, cells: RowCellsByPlace, month_first: bool | None = None) -> str:
        month_first = self._table.options.month_first if month_first is None else month_first
        self._table.see_date(cells[at])
        return read_time(self._table.columns[at], cells[at], month_first)

    def _day(self, at: int, cells: RowCellsByPlace, month_first: bool | None) -> int:
        """The date as written."""
        month_first = self._table.options.month_first if month_first is None else month_first
        self._table.see_date(cells[at])
        return _day_in(self._table.columns[at], cells[at], month_first)

    def _is_number(self, role: str, cell: str) -> bool:
        return role == "interval" and self._date is not None and bool(_NUMBER.fullmatch(cell))

    def _read_slot(self, at: int, cell: str) -> int:
        number = self._table.number(self._table.header.cells[at], cell)
        if not 1 <= number <= INTERVALS_PER_DAY or number % 1:
            raise BadEventError(
                "out_of_range",
                f"`{self._table.header.cells[at]}` is {cell!r}, not 1 to {INTERVALS_PER_DAY}",
            )
        return int(number) - 1

    def _disagreement(
        self, first: int, second: int, cells: RowCellsByPlace, verdict: str = "disagree"
    ) -> BadEventError:
        one, other = (f"`{self._table.header.cells[at]}` ({cells[at]})" for at in (first, second))
        return BadEventError("invalid_field", f"{one} and {other} {verdict}")


@lru_cache(maxsize=1024)
def _day_in(column: str, cell: str, month_first: bool) -> int:
    if not re.match(r"(19|2\d)\d\d-\d\d-\d\d", text := read_time(column, cell, month_first)):
        raise BadEventError(
            "invalid_field", f"`{column}` is {cell!r}, not a date such as 2019-09-01"
        )
    return parse_day(text[:10])
