"""Reads the overrides that a user has written, or says what is wrong with them."""

import json
import re
from datetime import date
from typing import Any

import msgspec

from worker.model import calendar
from worker.model.errors import CannotRunError, did_you_mean
from worker.rules.parameters import PARAMETERS
from worker.rules.rulebook import Override

MAX_OVERRIDES_CHARACTERS = 65_536
MAX_SHADOWS = 4


class _Dated(msgspec.Struct, forbid_unknown_fields=True):
    value: object
    from_: str | None = msgspec.field(name="from", default=None)
    confirmed: bool = False


def parse_overrides(text: str | None) -> list[Override]:
    """`text` is a JSON object. Each parameter has a value, a dated value, or a list of those."""
    advice = 'give a [rules] table in the settings file, or JSON such as {"rf_max": 5}'
    return _overrides_in(_object("rules", text, advice))


def parse_shadows(text: str | None) -> dict[str, list[Override]]:
    """`text` is a JSON object, with overrides under each shadow's label."""
    advice = (
        'give a [shadows.LABEL] table in the settings file, or JSON such as {"a": {"rf_max": 5}}'
    )
    written = _object("shadows", text, advice)
    if len(written) > MAX_SHADOWS:
        raise CannotRunError(f"shadows: there are over {MAX_SHADOWS}")
    for label, overrides in written.items():
        if not isinstance(overrides, dict):
            raise CannotRunError(f"shadows: {advice}")
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,32}", label):
            raise CannotRunError("shadows: a label is 1 to 32 letters, digits, '_' and '-'")
    return {label: _overrides_in(overrides) for label, overrides in sorted(written.items())}


def _object(option: str, text: str | None, advice: str) -> dict[str, Any]:
    if text and len(text) > MAX_OVERRIDES_CHARACTERS:
        raise CannotRunError(f"{option}: they are over {MAX_OVERRIDES_CHARACTERS:,} characters")
    try:
        written = json.loads(text or "{}")
    except (ValueError, RecursionError):
        written = None
    if not isinstance(written, dict):
        raise CannotRunError(f"{option}: {advice}")
    return written


def _overrides_in(written: dict[str, Any]) -> list[Override]:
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
