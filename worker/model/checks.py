"""Checks of the names and times in events. Each raises BadEventError."""

from functools import lru_cache

from worker.model import calendar
from worker.model.bad_event import BadEventError
from worker.model.fields import MAX_NAME_LENGTH

FUTURE_TOLERANCE_US = 3600 * calendar.SECOND_US
_DATED_US = range(calendar.parse_time_us("1900-01-02"), calendar.parse_time_us("3000-01-01"))


def is_name(text: str) -> bool:
    return 0 < len(text) <= MAX_NAME_LENGTH and text.isprintable() and text == text.strip()


def any_time_us(field: str, text: str) -> int:
    try:
        return calendar.parse_time_us(text)
    except ValueError:
        raise BadEventError(
            "invalid_field",
            f"`{field}` is {text!r}, not an ISO 8601 time such as 2019-09-01T08:00:00+08:00",
        ) from None


@lru_cache(maxsize=4096)
def moment_us(field: str, text: str) -> int:
    """A field's date and time of day. Raises BadEventError."""
    time_us = any_time_us(field, text)
    if len(text) <= len("2019-09-01"):
        raise BadEventError("invalid_field", f"`{field}` is {text!r}, which has no time of day")
    if time_us not in _DATED_US:
        raise BadEventError("out_of_range", f"`{field}` is {text!r}, outside the years 1900-2999")
    return time_us


@lru_cache(maxsize=4096)
def boundary_us(field: str, text: str) -> int:
    """The time in a field that must be the start of a Trading Interval."""
    time_us = moment_us(field, text)
    if time_us % calendar.INTERVAL_US:
        raise BadEventError(
            "misaligned_interval",
            f"`{field}` is {text!r}, which is not on the hour or half hour in AWST",
        )
    return time_us


@lru_cache(maxsize=4096)
def dispatch_start_us(field: str, text: str) -> int:
    """The time in a field that must be the start of a Dispatch Interval."""
    time_us = moment_us(field, text)
    if time_us % calendar.DISPATCH_US:
        raise BadEventError(
            "misaligned_interval", f"`{field}` is {text!r}, which is not on a mark of five minutes"
        )
    if time_us < calendar.FIRST_DISPATCH * calendar.DISPATCH_US:
        raise BadEventError(
            "out_of_range",
            f"`{field}` is {text!r}, before the reform: Dispatch Intervals are settled from "
            "08:00 on 1 October 2023",
        )
    return time_us


def check_name(field: str, name: str) -> None:
    if not is_name(name):
        raise BadEventError(
            "invalid_field",
            f"`{field}` is {name!r}: a name is printable text with no space at either end",
        )


def check_as_at(as_at: str) -> None:
    if any_time_us("as_at", as_at) not in _DATED_US:
        raise BadEventError("out_of_range", f"`as_at` is {as_at!r}, outside the years 1900-2999")


def check_not_future(field: str, text: str, time_us: int, now_us: int) -> None:
    if time_us > now_us + FUTURE_TOLERANCE_US:
        raise BadEventError(
            "future_time", f"`{field}` is {text!r}, more than an hour ahead of the wall clock"
        )
