"""Dates and times as people and spreadsheets write them. One with no zone is AWST."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache

from worker.model.bad_event import BadEventError
from worker.model.dialects.times import from_epoch, in_zone, without_hour_24

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {"sept": 9} | {
    name[:length]: number for number, name in enumerate(_MONTHS.split(), 1) for length in (3, None)
}
_CLOCK = r"(?:(?:T|,? +)(\d\d?):(\d\d)(?::(\d\d)(\.\d{1,9})?)? *(?:([ap])\.?m\.?)? *(\S*))?"
_WRITTEN = re.compile(rf"(\w+)[-/. ](\w+)(?:[-/. ]|, )(\d{{1,4}}){_CLOCK}", re.ASCII | re.I)
_ALL_FIGURES = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](?:\d{4}|\d\d)\b", re.ASCII)
_PLAIN_CLOCK = r"((?:[01]\d|2[0-3]):\d\d:\d\d)"
_PLAIN_ISO = re.compile(rf"\d{{4}}-\d\d-\d\d[T ]{_PLAIN_CLOCK}", re.ASCII)
_PLAIN_DAY_FIRST = re.compile(rf"(\d\d)/(0\d|1[0-2])/(\d{{4}}) {_PLAIN_CLOCK}", re.ASCII)
_SPAN = re.compile(r"((?:.* )?(\d\d?):(\d\d)) ?[-\u2013] ?(\d\d?):(\d\d)", re.ASCII)
_ISO_SPAN = re.compile(r"(\d{4}-\d\d-\d\dT[^/]+)/(\d{4}-\d\d-\d\dT[^/]+)", re.ASCII)
_LAST_ZONE_HOURS = 12  # behind UTC
_DURATION = re.compile(r"(?:pt)?(\d{1,7}(?:\.\d{1,9})?)?[ -]?([a-z]*)", re.ASCII)
_CLOCK_DURATION = re.compile(r"(?:(\d{1,4}) days?,? )?(\d{1,5}):(\d\d)(?::(\d\d))?", re.ASCII)
_UNIT_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("halfhour", "halfhourly"), 1800),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "hourly"), 3600),
    **dict.fromkeys(("d", "day", "days", "daily"), 86_400),
}
_EXCEL_DAYS = re.compile(r"[2-7]\d{4}([.,]\d+)?", re.ASCII)  # from 1954 to 2119
_EXCEL_EPOCH = datetime.fromisoformat("1899-12-30")
_COMPACT = re.compile(r"(20\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)?", re.ASCII)
_DAY_SECONDS = 86_400
_LONGEST = 64


class WrongOrderError(Exception):
    """The date has its day and month the other way round, so the file's others may have too."""


def day_and_month_in(cell: str) -> tuple[int, int] | None:
    """The cell's first two numbers, if it is a date that is all in figures, with the year last."""
    date = _ALL_FIGURES.match(cell)
    return date and (int(date[1]), int(date[2]))


def leaves_order_open(cell: str) -> bool | None:
    """Whether its day and month could be swapped. None if it is not all in figures, year last."""
    date = day_and_month_in(cell)
    return None if date is None else max(date) <= 12


@lru_cache(maxsize=16_384)  # a month's five-minute times, which each of its files repeats
def read_time(column: str, cell: str, month_first: bool) -> str:
    """In ISO 8601. Raises BadEventError or WrongOrderError."""
    try:
        return _iso(cell, month_first)
    except WrongOrderError:
        raise WrongOrderError(cell) from None
    except ValueError:
        raise BadEventError(
            "invalid_field",
            f"`{column}` is {cell[:60]!r}, not a time such as 2019-09-01 08:00 or 1/9/2019 8:00",
        ) from None


def read_month(column: str, cell: str, month_first: bool) -> str:
    """A month, as 2019-09. A spreadsheet turns that into Sep-19, or the date of the 1st."""
    parts = re.split(r"[-/. ]", cell.lower())
    try:
        if len(parts) == 2:
            month, year = parts[::-1] if re.fullmatch("[0-9]{4}", parts[0]) else parts
            if len(year) == 4 or month in _MONTH_NUMBERS:
                return _iso(f"1-{month}-{year}", month_first=False)[:7]
        elif (date := datetime.fromisoformat(_iso(cell, month_first))).day == 1:
            return f"{date:%Y-%m}"
    except (ValueError, WrongOrderError):
        pass
    raise BadEventError("invalid_field", f"`{column}` is {cell[:60]!r}: write it as 2019-09")


def split_span(cell: str) -> tuple[str, int | None]:
    """A time's start, and its length in seconds if it is a span such as 17:30-18:00."""
    if len(cell) <= 2 * _LONGEST and (span := _ISO_SPAN.fullmatch(cell)):
        with suppress(ValueError, TypeError):
            length = datetime.fromisoformat(span[2]) - datetime.fromisoformat(span[1])
            return span[1], round(length.total_seconds())
    if len(cell) <= _LONGEST and (span := _SPAN.fullmatch(cell)):
        from_hour, from_minute, to_hour, to_minute = map(int, span.groups()[1:])
        minutes = (60 * (to_hour - from_hour) + to_minute - from_minute) % 1440
        # Its end could pass for an offset from UTC.
        if minutes in (5, 10, 15, 30, 60) or to_hour > _LAST_ZONE_HOURS:
            return span[1], 60 * minutes
    return cell, None


def read_duration_seconds(column: str, cell: str, usual_unit: str) -> int:
    """Such as 00:30, 30 min, PT30M or Hour. A bare number is in the column's unit, or the usual."""
    text = re.sub(r"half[ -]", "half", cell[:_LONGEST].lower())
    if clock := _CLOCK_DURATION.fullmatch(text):
        days, hours, minutes, seconds = map(int, clock.groups("0"))
        return ((24 * days + hours) * 60 + minutes) * 60 + seconds
    if found := _DURATION.fullmatch(text):
        units = (found[2],) if found[2] else (*re.findall("[a-z]+", column.lower()), usual_unit)
        if unit := next((each for each in units if each in _UNIT_SECONDS), None):
            return round(float(found[1] or 1) * _UNIT_SECONDS[unit])
    problem = f"`{column}` is {cell[:60]!r}, not a length of time such as 00:30 or 30 min"
    raise BadEventError("invalid_field", problem)


def with_days_added(cell: str, days: int) -> str:
    """The cell with a later day, if it is one of Excel's serial numbers."""
    return f"{int(cell[:5]) + days}{cell[5:]}" if _EXCEL_DAYS.fullmatch(cell) else cell


def excel_seconds(days: str) -> int:
    """A spreadsheet that saves few decimals moves a time off its five-minute mark."""
    whole, _, decimals = days.replace(",", ".").partition(".")
    seconds = float(f"{whole}.{decimals}0") * _DAY_SECONDS
    mark = round(seconds / 300) * 300
    rounding = _DAY_SECONDS / 2 / 10 ** len(decimals) if len(decimals) >= 3 else 0
    return mark if abs(seconds - mark) <= rounding else round(seconds)


def _iso(cell: str, month_first: bool) -> str:
    if len(cell) > 2 * _LONGEST:
        raise ValueError
    if _PLAIN_ISO.fullmatch(cell):  # the usual forms first, which is quicker
        text = cell.replace(" ", "T")
        datetime.fromisoformat(text)
        return text
    if not month_first and (usual := _PLAIN_DAY_FIRST.fullmatch(cell)):
        datetime.fromisoformat(text := "{2}-{1}-{0}T{3}".format(*usual.groups()))
        return text
    cell, _ = split_span(cell)
    if _EXCEL_DAYS.fullmatch(cell):
        return (_EXCEL_EPOCH + timedelta(seconds=excel_seconds(cell))).isoformat()
    if compact := _COMPACT.fullmatch(cell):
        cell = "{}-{}-{}T{}:{}:{}".format(*compact.groups("00"))
    elif time := from_epoch(cell):
        return time
    written = _WRITTEN.fullmatch(re.sub(r"\s+", " ", cell))
    if not written:
        parsed = datetime.fromisoformat(cell)
        return parsed.date().isoformat() if cell.isdigit() and len(cell) == 8 else cell
    first, second, third, hour, minute, seconds, fraction, half, zone = written.groups("")
    text = "{:04}-{:02}-{:02}".format(*_date(first.lower(), second.lower(), third, month_first))
    if hour:
        if half and not 1 <= int(hour) <= 12:
            raise ValueError
        hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
        text += f"T{hours:02}:{minute}:{seconds or '00'}{fraction}"
        text = without_hour_24(text)
        if re.fullmatch(r"Z|[+-][0-9:.]+", zone):
            text += zone
        elif zone:
            text = in_zone("", text, zone.strip("()"))
    datetime.fromisoformat(text)
    return text


def _date(first: str, second: str, third: str, month_first: bool) -> tuple[int, int, int]:
    if len(first) == 4 and first.isdigit():
        return int(first), _MONTH_NUMBERS.get(second) or int(second), int(third)
    if len(third) not in (2, 4):
        raise ValueError
    year = int(third) + 2000 * (len(third) == 2)
    if first in _MONTH_NUMBERS:
        return year, _MONTH_NUMBERS[first], int(second)
    if second in _MONTH_NUMBERS:
        return year, _MONTH_NUMBERS[second], int(first)
    month, day = (int(first), int(second)) if month_first else (int(second), int(first))
    if month > 12 >= day and month <= 31:
        raise WrongOrderError
    return year, month, day
