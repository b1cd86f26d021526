"""Reads the overrides that a user has written, or says what is wrong with them."""

import json
from datetime import date

import msgspec

from worker import calendar
from worker.errors import CannotRunError, did_you_mean
from worker.rules.parameters import PARAMETERS
from worker.rules.rulebook import Override

MAX_OVERRIDES_CHARACTERS = 65_536


class _Dated(msgspec.Struct, forbid_unknown_fields=True):
    value: object
    from_: str | None = msgspec.field(name="from", default=None)
    confirmed: bool = False


def parse_overrides(text: str | None) -> list[Override]:
    """`text` is a JSON object. Each parameter has a value, a dated value, or a list of those."""
    if not text:
        return []
    if len(text) > MAX_OVERRIDES_CHARACTERS:
        raise CannotRunError(f"rules: they are over {MAX_OVERRIDES_CHARACTERS:,} characters")
    try:
        written = json.loads(text)
    except (ValueError, RecursionError):
        written = None
    if not isinstance(written, dict):
        raise CannotRunError(
            'rules: give a [rules] table in the settings file, or JSON such as {"rf_max": 5}'
        )
    return [each for name, entries in written.items() for each in _overrides_of(name, entries)]


def _overrides_of(name: str, entries: object) -> list[Override]:
    if name not in PARAMETERS:
        hint = did_you_mean(name, PARAMETERS) or " `wemsettle rules` lists them."
        raise CannotRunError(f"rules: unknown parameter {name!r}.{hint}")
    if not (isinstance(entries, list) and entries and isinstance(entries[0], dict)):
        entries = [entries if isinstance(entries, dict) else {"value": entries}]
    try:
        overrides = [
            Override(name, PARAMETERS[name].convert(each.value), _day(each.from_), each.confirmed)
            for each in (msgspec.convert(entry, _Dated) for entry in entries)
        ]
    except ValueError as error:
        raise CannotRunError(f"rules: `{name}` is not valid: {error}") from error
    if len({each.from_day for each in overrides}) < len(overrides):
        raise CannotRunError(f"rules: `{name}` has two values with the same `from`")
    return overrides


def _day(text: str | None) -> int:
    if text is None:
        return calendar.BEFORE_ANY_DAY
    day = calendar.parse_day(text)
    at_start = calendar.parse_time_us(text) == day * calendar.DAY_US
    if not at_start and len(text) > len(date.min.isoformat()):
        raise ValueError(f"`from` is {text!r}, but a value changes at 08:00. Give a date alone")
    return day
