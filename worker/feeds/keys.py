"""Any event's key and value in a form that can be stored, from its type's declaration alone."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from hashlib import blake2b
from operator import attrgetter
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from worker.model.calendar import format_time, parse_time_us
from worker.model.events.bases import Event, StandingEvent, key_fields, type_of
from worker.model.events.listing import EVENT_TYPES
from worker.model.events.refunds import OutageSpan
from worker.model.events.withdrawal import Withdrawal
from worker.model.fields import Interval, Time

# An event's time in microseconds, if it has one; its type and market; and its other key fields.
Key = tuple[Any, ...]
Sendable = tuple[Event, bytes]  # with its message

_DIGEST_BYTES = 8
_AEMOS_PRICE = b"A"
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


def subject_in(key: Key) -> str:
    """Whom a key is about. For an outage record that is its id, since its times can change."""
    return f"outage {key[-1]}" if key[1] == "outage_span" else " ".join(map(str, key[3:]))


def is_unnamed_span(event: Event) -> bool:
    return isinstance(event, OutageSpan) and not event.id


def by_key(events: Iterable[Sendable]) -> dict[Key, list[Sendable]]:
    """The last with each key. Spans with no id all stay, since each may be of another kind."""
    found: dict[Key, list[Sendable]] = {}
    for each in events:
        key = key_of(each[0])
        found[key] = [*found.get(key, ()), each] if is_unnamed_span(each[0]) else [each]
    return found


def value_of(own: Sequence[Sendable], has_own_prices: bool = True) -> bytes:
    """A digest of a key's events, but for `as_at`, which is new in each extract.

    A capacity price has a digest of its own at the end, and then a mark if it is AEMO's and not the
    user's own. `adds_nothing` relies on both.
    """
    bare = [replace(e, as_at=None) if getattr(e, "as_at", None) else e for e, _ in own]
    if (price := getattr(bare[0], "monthly_price", None)) is None:
        return _digest(bare if len(bare) > 1 else bare[0])
    mark = b"" if has_own_prices else _AEMOS_PRICE
    return _digest(replace(bare[0], monthly_price=None)) + _digest(price) + mark


def adds_nothing(value: bytes, sent_value: bytes) -> bool:
    """Whether an event is the one that was sent, or is that one without the user's own price."""
    if len(value) > len(sent_value) == 2 * _DIGEST_BYTES:  # AEMO's price, and the user's was sent
        value = value[:_DIGEST_BYTES]
    return sent_value == value or (len(value) == _DIGEST_BYTES and sent_value.startswith(value))


def _digest(value: object) -> bytes:
    return blake2b(_encode(value), digest_size=_DIGEST_BYTES).digest()


def withdrawal_of(key: Key, as_at_us: int | None) -> bytes:
    time = None if key[0] is None else format_time(key[0])
    fields = dict(zip(_shape_of(EVENT_TYPES[key[1]]).written, (time, *key[1:]), strict=True))
    fields["as_at"] = None if as_at_us is None else format_time(as_at_us)
    given = {name: value for name, value in fields.items() if value is not None}
    return msgspec.json.encode({"type": type_of(EVENT_TYPES["withdraw"])} | given)
