"""The market's calendar, as integers.

A time is microseconds since the Unix epoch. Trading Intervals, Days and Months are
numbered from it. A Trading Day starts at 08:00 AWST, which is midnight UTC, and AWST has
no daylight saving, so Trading Days and Months coincide with UTC days and months.
"""

from datetime import UTC, date, datetime, timedelta, timezone
from functools import lru_cache
from typing import NamedTuple

AWST = timezone(timedelta(hours=8))
SECOND_US = 1_000_000
MINUTE_US = 60 * SECOND_US
INTERVAL_US = 1800 * SECOND_US
INTERVALS_PER_DAY = 48
DAY_US = INTERVALS_PER_DAY * INTERVAL_US
BEFORE_ANY_DAY = -1_000_000  # earlier than the year 1
# A `dispatch` is a five-minute Dispatch Interval, which has a numbering of its own.
DISPATCH_US = 5 * MINUTE_US
DISPATCHES_PER_INTERVAL = INTERVAL_US // DISPATCH_US
DISPATCHES_PER_DAY = DAY_US // DISPATCH_US

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EPOCH_IN_AWST = _EPOCH.astimezone(AWST).replace(tzinfo=None)
_MICROSECOND = timedelta(microseconds=1)
_FIRST_DATED, _LAST_DATED = -(10**7), 10**8  # intervals well inside Python's years 1 to 9999


@lru_cache(maxsize=4096)
def parse_time_us(text: str) -> int:
    """Read an ISO 8601 time; one without an offset is AWST. Raises ValueError."""
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None:
        return (moment - _EPOCH_IN_AWST) // _MICROSECOND
    return (moment - _EPOCH) // _MICROSECOND


def format_time(time_us: int) -> str:
    return (_EPOCH + time_us * _MICROSECOND).astimezone(AWST).isoformat()


def parse_interval(text: str) -> int:
    """The Trading Interval that holds the time."""
    return parse_time_us(text) // INTERVAL_US


def format_interval(interval: int) -> str:
    return format_repeated_time(interval * INTERVAL_US)


def first_interval_from(time_us: int) -> int:
    """The first Trading Interval that starts at or after the time."""
    return -(-time_us // INTERVAL_US)


def parse_day(text: str) -> int:
    """The Trading Day that starts on a date, or that holds a time. Raises ValueError."""
    try:
        return (date.fromisoformat(text) - _EPOCH.date()).days
    except ValueError:
        return parse_time_us(text) // DAY_US


def format_day(day: int) -> str:
    return (_EPOCH + timedelta(days=day)).date().isoformat()


def day_of(interval: int) -> int:
    return interval // INTERVALS_PER_DAY


def intervals_in(day: int) -> range:
    return range(day * INTERVALS_PER_DAY, (day + 1) * INTERVALS_PER_DAY)


def parse_month(text: str) -> int:
    """The Trading Month written as `2019-09`."""
    year, month = text.split("-")
    return (int(year) - 1970) * 12 + int(month) - 1


def format_month(month: int) -> str:
    return f"{1970 + month // 12:04}-{month % 12 + 1:02}"


@lru_cache(maxsize=4096)
def month_of_day(day: int) -> int:
    when = _EPOCH + timedelta(days=day)
    return (when.year - 1970) * 12 + when.month - 1


def month_of(interval: int) -> int:
    return month_of_day(interval // INTERVALS_PER_DAY)


@lru_cache(maxsize=4096)
def days_of(month: int) -> range:
    first, after = (date(1970 + m // 12, m % 12 + 1, 1) - _EPOCH.date() for m in (month, month + 1))
    return range(first.days, after.days)


def intervals_of(month: int) -> range:
    """The Trading Intervals of a Trading Month. Its length is TITM."""
    days = days_of(month)
    return range(days.start * INTERVALS_PER_DAY, days.stop * INTERVALS_PER_DAY)


def a_year_after(interval: int) -> int:
    """The interval at the same time on the same day of the month, 12 months later."""
    month = month_of(min(max(interval, _FIRST_DATED), _LAST_DATED))
    return interval + intervals_of(month + 12).start - intervals_of(month).start


class Cadence(NamedTuple):
    """A length of interval. A `slot` is an interval's place in its Trading Day."""

    field: str  # that gives its start, in events and results
    length_us: int
    per_day: int
    first: int  # the market had none of this length before

    def __reduce__(self) -> str:
        """Pickle it by name, since cadences are compared by identity."""
        return "HALF_HOUR" if self.per_day == INTERVALS_PER_DAY else "FIVE_MINUTES"

    def parse(self, text: str) -> int:
        """The interval that holds the time."""
        return parse_time_us(text) // self.length_us

    def format(self, number: int) -> str:
        return format_repeated_time(number * self.length_us)

    def in_day(self, day: int) -> range:
        return range(day * self.per_day, (day + 1) * self.per_day)

    def day_of(self, number: int) -> int:
        return number // self.per_day

    def month_of(self, number: int) -> int:
        return month_of_day(number // self.per_day)

    def within(self, intervals: range) -> range:
        """The intervals of this cadence that make up some Trading Intervals."""
        each = INTERVAL_US // self.length_us
        return range(intervals.start * each, intervals.stop * each)

    def interval_of(self, number: int) -> int:
        """The Trading Interval that holds it."""
        return number * self.length_us // INTERVAL_US


format_repeated_time = lru_cache(maxsize=4096)(format_time)

# The market has had Dispatch Intervals since its reform.
REFORM_TIME = "2023-10-01T08:00:00+08:00"
FIRST_DISPATCH = parse_time_us(REFORM_TIME) // DISPATCH_US

HALF_HOUR = Cadence("interval", INTERVAL_US, INTERVALS_PER_DAY, BEFORE_ANY_DAY * INTERVALS_PER_DAY)
FIVE_MINUTES = Cadence("dispatch_interval", DISPATCH_US, DISPATCHES_PER_DAY, FIRST_DISPATCH)
CADENCES = (HALF_HOUR, FIVE_MINUTES)
