"""A stamp is when a row is for, from whichever columns say: a start, an end, a date or a clock.

A time before 08:00 on a `Trading Date` is on the next calendar day. A row whose times disagree is
rejected, and both columns are named.
"""

import re
from contextlib import suppress
from datetime import datetime, time, timedelta
from typing import NamedTuple

from worker.files.layouts.binding import DISPATCH_ROLES, INTERVAL_ROLES, Binding
from worker.files.tables.numbers import is_blank
from worker.files.tables.selection import Cells
from worker.files.tables.table import Table
from worker.model.bad_event import BadEventError
from worker.model.calendar import (
    AWST,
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
from worker.model.dialects.dates import excel_seconds, read_duration_seconds, read_time, split_span
from worker.model.dialects.names import parse_name
from worker.model.dialects.times import in_zone

PART_LENGTHS_US = (DISPATCH_US, 10 * MINUTE_US, 15 * MINUTE_US)
_ENDS = ("interval_end", "dispatch_interval_end")
_DAY_STARTS_US = 8 * 3600 * SECOND_US  # after midnight
# How far a spreadsheet's rounding is taken to move a time that must be on a mark, or any other.
_DRIFT_US = dict.fromkeys(("interval", "dispatch_interval", "start", "end"), SECOND_US) | {
    "time": 5000
}
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)? *([ap]\.?m\.?)? *\S*( \S+)?", re.ASCII | re.I)
_FRACTION_OF_DAY = re.compile(r"0([.,]\d{1,20})?", re.ASCII)
_NUMBER = re.compile(r"[1-9]\d?|0[1-9]", re.ASCII)
_DATE_LENGTH = len("2019-09-01")


class Stamp(NamedTuple):
    """A row's start and end. It may state only one, and neither is yet known to be on a mark."""

    start_us: int | None
    end_us: int | None

    @property
    def half_hour_us(self) -> int:
        """Its start, if it is a half hour long."""
        return (self.end_us or 0) - INTERVAL_US if self.start_us is None else self.start_us

    @property
    def length_us(self) -> int | None:
        return None if self.start_us is None or self.end_us is None else self.end_us - self.start_us

    @property
    def first_known_us(self) -> int:
        """The start of five minutes that it is sure to cover."""
        return (self.end_us or 0) - DISPATCH_US if self.start_us is None else self.start_us


class _Time(NamedTuple):
    """What one column says."""

    place: int
    text: str
    time_us: int


class TimeColumns:
    """The columns of one field's time. Its methods raise BadEventError or WrongOrderError.

    `is_swapped` tries each date with its day and month the other way round.
    """

    def __init__(self, table: Table, binding: Binding, field: str) -> None:
        self._table, self._field, self._names = table, field, table.columns
        roles = [field, *((*INTERVAL_ROLES, *binding.part_roles) if field == "interval" else ())]
        self._columns = [(role, at) for role in roles for at in binding.times.get(role, ())]
        self._number = binding.places.get("interval_number") if field == "interval" else None
        self._duration = binding.places.get("duration") if field == "interval" else None
        self._date = binding.places.get("date", binding.places.get("trading_date"))
        self._is_trading_date = "date" not in binding.places
        # With `Start Date` beside `Start Time`, the first is only the date.
        self._dates = {}
        for role, at in list(self._columns):
            count = sum(each == role for each, _ in self._columns) + (self._number is not None)
            if count > 1 and parse_name(table.headings[at]).stem.endswith("date"):
                self._columns.remove((role, at))
                self._dates[role] = at
        if self._date is None and "interval" in self._dates:
            self._date, self._is_trading_date = self._dates.pop("interval"), False
        self._zone = binding.places.get("zone")
        dated = [*(at for _, at in self._columns), *self._dates.values(), self._date]
        self.time_places = [at for at in dated if at is not None]
        others = [at for at in (self._number, self._duration, self._zone) if at is not None]
        self.places = [*self.time_places, *others]
        self._zones = {at: parse_name(table.headings[at]).zone for at in self.time_places}

    def text(self, cells: Cells, is_swapped: bool = False) -> str | None:
        """The field in ISO 8601. None if its cells are blank."""
        times = self._times(cells, is_swapped)
        if self._field != "interval":
            date = self._dates.get(self._field)
            if not times and date is not None and not is_blank(cells[date]):
                return self._table.dates.time(self._names[date], cells[date])
            return times[self._field].text if times else None
        if (stamp := self.stamp(cells)) is None:
            return None
        if stamp.length_us not in (None, INTERVAL_US):
            problem = f"the row is {self._in_words(stamp)} long, and only readings can be added up"
            raise BadEventError("invalid_field", problem)
        is_as_written = times.keys() == {"interval"}
        return times["interval"].text if is_as_written else format_time(stamp.half_hour_us)

    def stamp(self, cells: Cells, is_swapped: bool = False) -> Stamp | None:
        """A row's Trading Interval, or its part of one. None if its cells are blank."""
        times, number = self._times(cells, is_swapped), self._numbered(cells)
        day = None
        if self._date is not None and not is_blank(cells[self._date]):
            day = self._day(self._date, cells, is_swapped)
        slot = None if number is None else self._slot(number, cells[number])
        if not times:
            if day is None or slot is None:
                return None
            start_us = day * DAY_US + slot * INTERVAL_US
            return self._with_duration(Stamp(start_us, start_us + INTERVAL_US), number, cells)
        first = next(iter(times.values())).place
        stamp = self._with_duration(self._span(times, cells), first, cells)
        known_us = stamp.first_known_us
        if number is not None and slot != known_us % DAY_US // INTERVAL_US:
            raise self._disagreement(first, number, cells)
        if self._date is not None and day is not None and day != known_us // DAY_US:
            texts = (format_time(known_us), *(each.text for each in times.values()))
            if format_day(day) not in {each[:_DATE_LENGTH] for each in texts}:
                raise self._disagreement(first, self._date, cells)
        return stamp

    def _times(self, cells: Cells, is_swapped: bool) -> dict[str, _Time]:
        """By role."""
        times: dict[str, _Time] = {}
        for role, at in self._columns:
            if not is_blank(cells[at]) and not self._is_number(role, cells[at]):
                text = self._moment(role, at, cells, is_swapped)
                is_interval = self._field == "interval"
                time_us = moment_us(self._names[at], text) if is_interval else parse_time_us(text)
                if times.setdefault(role, _Time(at, text, time_us)).time_us != time_us:
                    raise self._disagreement(times[role].place, at, cells)
        return times

    def _numbered(self, cells: Cells) -> int | None:
        """The place of the row's Interval Number, if it has one."""
        if self._number is not None and cells[self._number]:
            return self._number
        return next((at for role, at in self._columns if self._is_number(role, cells[at])), None)

    def _is_number(self, role: str, cell: str) -> bool:
        return role == "interval" and self._date is not None and bool(_NUMBER.fullmatch(cell))

    def _span(self, times: dict[str, _Time], cells: Cells) -> Stamp:
        """What the starts and ends have in common."""
        start, end = times.get("interval"), times.get("interval_end")
        stamp = Stamp(start and start.time_us, end and end.time_us)
        if start and end:
            length_us = end.time_us - start.time_us
            if _CLOCK.fullmatch(cells[end.place]):  # 23:30 to 00:00 on one date
                length_us %= DAY_US
            if length_us not in (*PART_LENGTHS_US, INTERVAL_US):
                raise self._disagreement(
                    start.place, end.place, cells, "are not half an hour apart"
                )
            stamp = Stamp(start.time_us, start.time_us + length_us)
        elif start and (seconds := split_span(cells[start.place])[1]) is not None:
            stamp = self._lasting(stamp, seconds, start.place, cells)
        outer = start or end
        for role in filter(times.__contains__, DISPATCH_ROLES):
            own = times[role]
            start_us = own.time_us - DISPATCH_US * (role in _ENDS)
            length_us = stamp.length_us or INTERVAL_US
            if outer and not 0 <= start_us - stamp.half_hour_us < length_us:
                raise self._disagreement(outer.place, own.place, cells)
            stamp, outer = Stamp(start_us, start_us + DISPATCH_US), own
        return stamp

    def _with_duration(self, stamp: Stamp, stated_at: int | None, cells: Cells) -> Stamp:
        if (at := self._duration) is None or is_blank(cells[at]):
            return stamp
        seconds = read_duration_seconds(self._table.header.cells[at], cells[at], "minutes")
        if stated_at is not None and stamp.length_us not in (None, seconds * SECOND_US):
            raise self._disagreement(stated_at, at, cells)
        return self._lasting(stamp, seconds, at, cells)

    def _lasting(self, stamp: Stamp, seconds: int, stated_at: int, cells: Cells) -> Stamp:
        length_us = seconds * SECOND_US
        start_us = (stamp.end_us or 0) - length_us if stamp.start_us is None else stamp.start_us
        stamp = Stamp(start_us, start_us + length_us)
        if length_us not in (*PART_LENGTHS_US, INTERVAL_US):
            raise BadEventError(
                "invalid_field",
                f"`{self._table.header.cells[stated_at]}` ({cells[stated_at][:80]}) makes the row "
                f"{self._in_words(stamp)} long: give half hours, or parts of 5, 10 or 15 minutes",
            )
        return stamp

    @staticmethod
    def _in_words(stamp: Stamp) -> str:
        minutes = (stamp.length_us or 0) / MINUTE_US
        return "an hour" if minutes == 60 else f"{minutes:g} minutes"

    def _moment(self, role: str, at: int, cells: Cells, is_swapped: bool) -> str:
        cell, date = cells[at], self._dates.get(role, self._date)
        if date is not None and (_CLOCK.fullmatch(cell) or _FRACTION_OF_DAY.fullmatch(cell)):
            text = self._on_date(role, at, date, cells, is_swapped)
        else:
            text, date = self._table.dates.time(self._names[at], cell, is_swapped), at
        zone = self._zones[at] or self._zones[date]
        if zone := zone or (self._zone is not None and cells[self._zone]) or None:
            text = in_zone(self._names[at], text, zone)
        elif date != at:
            self._check_zone_of_date(at, date, text, cells, is_swapped)
        if (drift_us := _DRIFT_US.get(self._field)) and len(text) > _DATE_LENGTH:
            time_us = parse_time_us(text)
            mark_us = (time_us + DISPATCH_US // 2) // DISPATCH_US * DISPATCH_US
            if 0 < abs(time_us - mark_us) <= drift_us:
                with suppress(OverflowError):
                    return format_time(mark_us)
        return text

    def _on_date(self, role: str, at: int, date: int, cells: Cells, is_swapped: bool) -> str:
        clock, day = cells[at], self._day(date, cells, is_swapped)
        if _FRACTION_OF_DAY.fullmatch(clock):
            minutes, seconds = divmod(excel_seconds(clock), 60)
            clock = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
        text = read_time(self._names[at], f"{format_day(day)} {clock}", False)
        if date == self._date and self._is_trading_date:  # its early hours are on the next date
            early_us = day * DAY_US - parse_time_us(text[:19])
            is_end = role in (*_ENDS, "end")
            if 0 < early_us + is_end <= _DAY_STARTS_US + is_end:
                return read_time(self._names[at], f"{format_day(day + 1)} {clock}", False)
        return text

    def _check_zone_of_date(
        self, at: int, date: int, text: str, cells: Cells, is_swapped: bool
    ) -> None:
        """A date that is midnight in another zone leaves it open which zone a bare clock is in."""
        moment = self._date_in(date, cells, is_swapped)
        is_elsewhere = moment.utcoffset() not in (None, AWST.utcoffset(None))
        if is_elsewhere and moment.time() == time.min and not datetime.fromisoformat(text).tzinfo:
            verdict = "may be in two zones: put the time's zone in its heading"
            raise self._disagreement(date, at, cells, verdict)

    def _day(self, at: int, cells: Cells, is_swapped: bool) -> int:
        """The date as written, unless it is Perth's midnight that was saved in another zone."""
        moment = self._date_in(at, cells, is_swapped)
        if moment.tzinfo and moment.time() != time.min:
            moment += AWST.utcoffset(None) - (moment.utcoffset() or timedelta())
        return parse_day(moment.date().isoformat())

    def _date_in(self, at: int, cells: Cells, is_swapped: bool) -> datetime:
        text = self._table.dates.time(self._names[at], cells[at], is_swapped)
        if not re.match(r"(19|2\d)\d\d-\d\d-\d\d", text):
            problem = f"`{self._names[at]}` is {cells[at]!r}, not a date such as 2019-09-01"
            raise BadEventError("invalid_field", problem)
        return datetime.fromisoformat(text)

    def _slot(self, at: int, cell: str) -> int:
        heading = self._table.header.cells[at]
        number = self._table.number(heading, cell)
        if not 1 <= number <= INTERVALS_PER_DAY or number % 1:
            problem = f"`{heading}` is {cell!r}, not 1 to {INTERVALS_PER_DAY}"
            raise BadEventError("out_of_range", problem)
        return int(number) - 1

    def _disagreement(
        self, first: int, second: int, cells: Cells, verdict: str = "disagree"
    ) -> BadEventError:
        one, other = (f"`{self._table.header.cells[at]}` ({cells[at]})" for at in (first, second))
        return BadEventError("invalid_field", f"{one} and {other} {verdict}")
