"""Times that ISO 8601 does not cover, and zones that are stated apart from the time."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache

from worker.model.bad_event import BadEventError
from worker.model.calendar import format_time

# Hours ahead of UTC.
ZONES = {
    **dict.fromkeys(("utc", "gmt", "z"), 0.0),
    **dict.fromkeys(("awst", "wst", "local"), 8.0),
    "acst": 9.5,
    "aest": 10.0,
    "acdt": 10.5,
    "aedt": 11.0,
}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-]?)([01]?\d)(?::?([0-5]\d))?", re.ASCII)
_EPOCH = re.compile(r"(1\d{9})((?:\d{3}){0,3})(?:\.(\d*))?", re.ASCII)  # from 2001 to 2033
_END_OF_DAY = re.compile(r"(\d{4}-\d\d-\d\d)[T ]24:00(?::00(?:\.0+)?)?([Z+-].*)?", re.ASCII)


def from_epoch(text: str) -> str | None:
    """Seconds since 1970 or, as the count of digits shows, milli-, micro- or nanoseconds."""
    found = _EPOCH.fullmatch(text)
    return found and format_time(int(found[1] + f"{found[2]}{found[3] or ''}000000"[:6]))


def without_hour_24(text: str) -> str:
    """24:00 is the midnight that ends its day."""
    if found := _END_OF_DAY.fullmatch(text):
        with suppress(ValueError, OverflowError):
            return (datetime.fromisoformat(found[1]) + timedelta(1)).isoformat() + (found[2] or "")
    return text


@lru_cache(maxsize=64)
def zone_in(text: str) -> tzinfo | None:
    """An abbreviation, an offset, or a name such as Australia/Perth."""
    if (word := text.lower()) in ZONES:
        return timezone(timedelta(hours=ZONES[word]))
    if offset := _OFFSET.fullmatch(word):
        minutes = 60 * int(offset[2]) + int(offset[3] or 0)
        return timezone(timedelta(minutes=-minutes if offset[1] == "-" else minutes))
    if re.fullmatch(r"[A-Za-z]{1,16}(/[A-Za-z_+0-9-]{1,32}){1,2}", text):
        from zoneinfo import ZoneInfo

        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(text)
    return None


def in_zone(name: str, time: str, zone: str) -> str:
    """An ISO 8601 time, given the zone unless it has an offset. Raises BadEventError."""
    where = zone_in(zone[:100])
    if where is None:
        raise BadEventError(
            "invalid_field", f"the zone of `{name}` is {zone[:60]!r}, not one such as UTC or +08:00"
        )
    try:
        moment = datetime.fromisoformat(time)
    except ValueError:
        return time  # the decoder says what is wrong
    if moment.tzinfo or len(time) <= len("2019-09-01"):
        return time
    moment = moment.replace(tzinfo=where)
    if moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise BadEventError(
            "invalid_field", f"`{name}` is {time!r}, which {zone} skips or repeats: give its offset"
        )
    return moment.isoformat()
