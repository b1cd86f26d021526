"""Any event's key and value in a form that can be stored, from its type's declaration alone."""

from collections.abc import Callable
from functools import cache
from hashlib import blake2b
from operator import attrgetter
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from worker.model.calendar import format_time, parse_time_us
from worker.model.events.bases import Event, StandingEvent, key_fields, type_of
from worker.model.events.listing import EVENT_TYPES
from worker.model.events.withdrawal import Withdrawal
from worker.model.fields import Interval, Time

# An event's time in microseconds, if it has one; its type and market; and its other key fields.
Key = tuple[Any, ...]

_DIGEST_BYTES = 8
_encode = msgspec.msgpack.Encoder().encode


class _Shape(NamedTuple):
    time_field: str | None
    others: Callable[[Event], Key]
    written: list[str]  # the names that a message gives the time field, and then the others


@cache
def _shape_of(kind: type[Event]) -> _Shape:
    fields = key_fields(kind)
    timed = (e for e in fields if e.type in (Interval, Time) or e.name in (kind.WHEN or ()))
    time = next((each for each in timed if each.name != "month"), None)
    others = [each for each in fields if each is not time]
    names = ["__struct_config__.tag", "market", *(each.name for each in others)]
    written = [time.encode_name if time else "", "of", "market", *(e.encode_name for e in others)]
    return _Shape(time.name if time else None, attrgetter(*names), written)


def time_us_of(event: Event) -> int | None:
    event = event.target() if isinstance(event, Withdrawal) else event
    name = _shape_of(type(event)).time_field
    return parse_time_us(text) if name and (text := getattr(event, name)) else None


def key_of(event: Event) -> Key:
    """Two ways of writing one time give one key, as they do in the engine."""
    event = event.target() if isinstance(event, Withdrawal) else event
    return time_us_of(event), *_shape_of(type(event)).others(event)


def is_standing(key: Key) -> bool:
    return issubclass(EVENT_TYPES[key[1]], StandingEvent)


def value_of(event: Event) -> bytes:
    """A digest of all but `as_at`, which is new in each extract.

    A capacity price has a digest of its own at the end, which `adds_nothing` relies on.
    """
    bare = replace(event, as_at=None) if getattr(event, "as_at", None) else event
    if (price := getattr(event, "monthly_price", None)) is None:
        return _digest(bare)
    return _digest(replace(bare, monthly_price=None)) + _digest(price)


def adds_nothing(value: bytes, sent_value: bytes) -> bool:
    """Whether an event is the one that was sent, or is that one without its price."""
    return sent_value.startswith(value)


def _digest(value: object) -> bytes:
    return blake2b(_encode(value), digest_size=_DIGEST_BYTES).digest()


def withdrawal_of(key: Key, as_at_us: int | None) -> bytes:
    time = None if key[0] is None else format_time(key[0])
    fields = dict(zip(_shape_of(EVENT_TYPES[key[1]]).written, (time, *key[1:]), strict=True))
    fields["as_at"] = None if as_at_us is None else format_time(as_at_us)
    given = {name: value for name, value in fields.items() if value is not None}
    return msgspec.json.encode({"type": type_of(EVENT_TYPES["withdraw"])} | given)
