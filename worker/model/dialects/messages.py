"""Rewrites a message's fields as its schema has them."""

import re
from collections import Counter
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, NamedTuple, get_args, get_type_hints

import msgspec

from worker.model.bad_event import BadEventError
from worker.model.dialects.envelopes import is_deletion, unwrapped
from worker.model.dialects.names import TIME_FIELDS, match, parse_name
from worker.model.dialects.quality import flag_in, is_usable
from worker.model.dialects.times import from_epoch, in_zone, without_hour_24
from worker.model.dialects.units import Unit, scaled, stated_unit, unit_in
from worker.model.events.bases import DispatchEvent, key_fields
from worker.model.events.listing import EVENT_TYPES

READING_TYPES = ("meter", "scada", "scada_sample")
MEASURED_TYPES = (*READING_TYPES, "dispatch_scada")  # which may state a unit and a quality
BAND_FIELDS = frozenset(("up", "down", "bands"))

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?(nan|inf|infinity)", re.ASCII | re.I)
_LONGEST_NUMBER = 64
_LONGEST_KEY = 64
_MOST_KEYS_REMEMBERED = 64
_TYPE_OF_STEM = {parse_name(kind).stem: kind for kind in EVENT_TYPES}


class OddField(NamedTuple):
    """A key that a type of event does not have."""

    kind: str
    key: str
    read_as: str | None = None  # None if it was not used

    def __str__(self) -> str:
        fate = f"is read as `{self.read_as}`" if self.read_as else "is unknown, and is not used"
        return f"The field {self.key!a} of `{self.kind}` events {fate}"


OddFields = Counter[OddField]


class Shape:
    """The fields of one type of event, by the names that messages give them."""

    def __init__(self, struct: Any) -> None:
        hints, fields = get_type_hints(struct), msgspec.structs.fields(struct)
        self.types = {f.encode_name: get_args(hints[f.name]) or (hints[f.name],) for f in fields}
        self.needed = {field.encode_name for field in fields if field.required}
        self.numbers = {name for name, types in self.types.items() if float in types}
        self.is_five_minute = issubclass(struct, DispatchEvent)
        self.needs_a_number: bool = struct.NEEDS_A_QUANTITY


@lru_cache
def shape_of(kind: str) -> Shape:
    return Shape(EVENT_TYPES[kind])


def type_named(written: object) -> str | None:
    if not isinstance(written, str):
        return None
    return written if written in EVENT_TYPES else _TYPE_OF_STEM.get(parse_name(written).stem)


def as_in_schema(fields: dict[str, Any]) -> tuple[dict[str, Any], list[OddField]]:
    """What cannot be put right is left for the decoder to name. Raises BadEventError."""
    fields, before, has_bare_times = unwrapped(fields)
    event, odd = _rewritten(fields, has_bare_times)
    if before and event.get("type") in EVENT_TYPES:
        _check_same_key(_rewritten(before | {"__deleted": True}, has_bare_times)[0], event)
    return event, odd


def _check_same_key(withdrawal: dict[str, Any], event: dict[str, Any]) -> None:
    """One message is one event, so it cannot also withdraw the one that its row used to be."""
    names = ["id"] if "id" in event else _key_names(event["type"])
    for name in (each for each in names if withdrawal.get(each) is not None):
        if withdrawal[name] != event.get(name):
            raise BadEventError(
                "invalid_field",
                f"the update changes `{name}`, which makes it another event: delete the row and "
                "insert the new one",
            )


def _key_names(kind: str) -> list[str]:
    return ["market", *(each.encode_name for each in key_fields(EVENT_TYPES[kind]))]


def _rewritten(
    fields: dict[str, Any], has_bare_times: bool
) -> tuple[dict[str, Any], list[OddField]]:
    type_key = "type" if "type" in fields else next((k for k in fields if match(k, "type")), "")
    kind = type_named(fields.get(type_key))
    if kind is None:
        return fields, []
    keys = tuple(key for key, value in fields.items() if value is not None and key != type_key)
    plan = _plan_for(kind, keys)
    shape, odd = shape_of(plan.kind), list(plan.odd)
    event: dict[str, Any] = {name: None for name in shape.needed if name in fields}
    helpers = {role: (key, fields[key]) for role, key in plan.helpers.items()}
    is_deleted = "deleted" in helpers and is_deletion(str(helpers["deleted"][1]))
    if is_deleted is None:
        odd.append(OddField(plan.kind, helpers["deleted"][0]))
    if "quality" in helpers and not is_deleted:
        _check_quality(helpers)
    for name, (key, unit) in plan.fields.items():
        value = _typed(name, fields[key], shape.types[name])
        if name in TIME_FIELDS and isinstance(value, str):
            zone = parse_name(key).zone or str(helpers.get("zone", ("", ""))[1])
            if has_bare_times and from_epoch(str(fields[key])):
                value = _wall_clock_of(key, value, zone)
            value = in_zone(key, value, zone) if zone else value
        elif name in ("mw", "mwh") and unit_in(str(helpers.get("unit", ("", ""))[1])):
            unit = _unit_for(name, *helpers.pop("unit"), unit)
        if unit and unit.exponent and type(value) in (int, float):
            value = scaled(value, unit.exponent)
        event[name] = value
    odd += [
        OddField(plan.kind, helpers[role][0]) for role in ("unit", "quality") if role in helpers
    ]
    if is_deleted:
        kept = (*_key_names(plan.kind), "version", "as_at")
        key_values = {name: event[name] for name in kept if name in event}
        return key_values | {"type": "withdraw", "of": plan.kind}, []
    return event | {"type": plan.kind}, odd


def _wall_clock_of(key: str, instant: str, zone: str) -> str:
    """A database counts a time that has no zone from 1970, as if it were UTC."""
    if not zone:
        raise BadEventError(
            "invalid_field",
            f"`{key}` is a database's number, which does not say its zone: send it with its "
            "schema, as text, or beside a `timezone`",
        )
    return datetime.fromisoformat(instant).astimezone(UTC).replace(tzinfo=None).isoformat()


def merely_unknown(kind: str, keys: tuple[str, ...]) -> list[OddField] | None:
    """The keys that the type lacks. None if `as_in_schema` might make something of any."""
    plan = _plan_for(kind, tuple(key for key in keys if key != "type"))
    shape = shape_of(kind)
    optional = shape.types.keys() - shape.needed  # one that is null gives way to a near miss
    could_count = any(match(each.key, name, kind) for each in plan.odd for name in optional)
    if could_count or plan.helpers or "specversion" in keys:
        return None
    return plan.odd


class _Plan(NamedTuple):
    kind: str
    fields: dict[str, tuple[str, Unit | None]]  # each one's key
    helpers: dict[str, str]  # the keys that say a unit, a zone, a quality or a deletion
    odd: list[OddField]


@lru_cache(maxsize=1024)
def _plan(kind: str, keys: tuple[str, ...]) -> _Plan:
    if kind == "outage" and "interval" not in keys and any(match(key, "start") for key in keys):
        kind = "outage_span"
    names = shape_of(kind).types
    fields: dict[str, tuple[str, Unit | None]] = {k: (k, None) for k in keys if k in names}
    others, helpers, odd = [key for key in keys if key not in names], {}, []
    for role in ("zone", "deleted", *(("unit", "quality") if kind in MEASURED_TYPES else ())):
        if key := next((key for key in others if match(key, role)), None):
            helpers[role] = key
            others.remove(key)
    for name in [name for name in names if name not in fields]:
        found = sorted((m.rank, key, m.unit) for key in others if (m := match(key, name, kind)))
        if len(found) > 1 and found[0][0] == found[1][0]:
            problem = f"{found[0][1]!r} and {found[1][1]!r} could each be `{name}`: remove one"
            raise BadEventError("invalid_field", problem)
        for _, key, unit in found[:1]:
            fields[name] = key, unit
            others.remove(key)
            odd.append(OddField(kind, key, name))
    return _Plan(kind, fields, helpers, odd + [OddField(kind, key) for key in others])


def _plan_for(kind: str, keys: tuple[str, ...]) -> _Plan:
    """Keys come from users, so only a modest set of them is remembered."""
    if len(keys) <= _MOST_KEYS_REMEMBERED and max(map(len, keys), default=0) <= _LONGEST_KEY:
        return _plan(kind, keys)
    cut = (key if len(key) <= _LONGEST_KEY else f"{key[:_LONGEST_KEY]} etc" for key in keys)
    return _plan.__wrapped__(kind, tuple(dict.fromkeys(cut)))


def _check_quality(helpers: dict[str, tuple[str, Any]]) -> None:
    key, quality = helpers["quality"]
    usable = is_usable(key, str(quality))
    if usable is False:
        raise BadEventError(
            "invalid_field", f"`{key}` is {str(quality)[:60]!r}, so it is no reading"
        )
    if usable:
        del helpers["quality"]


def _unit_for(name: str, key: str, text: str, named: Unit | None) -> Unit:
    unit = stated_unit(key, text, named)
    if unit.base != name:
        raise BadEventError("invalid_field", f"`{key}` is {text!r}, which is no unit of `{name}`")
    return unit


def _typed(name: str, value: Any, types: tuple[object, ...]) -> Any:
    if name in TIME_FIELDS and type(value) in (str, int, float):
        return from_epoch(text := str(value)) or (without_hour_24(text) if text is value else value)
    if name in BAND_FIELDS and isinstance(value, list):
        return [
            {key: _number(each) for key, each in band.items()} if isinstance(band, dict) else band
            for band in value
        ]
    if float in types:
        return _number(value)
    if int in types:
        value = _number(value)
        return int(value) if isinstance(value, float) and value.is_integer() else value
    if name == "id" and type(value) is int:
        return str(value)
    if bool in types and type(value) in (str, int) and (flag := flag_in(str(value))) is not None:
        return flag
    return value


def _number(value: Any) -> Any:
    if (
        isinstance(value, str)
        and len(value) <= _LONGEST_NUMBER
        and _NUMBER.fullmatch(value.strip())
    ):
        return int(value) if value.strip().lstrip("+-").isdigit() else float(value)
    return value
