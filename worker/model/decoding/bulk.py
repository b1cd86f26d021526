"""Decodes many messages at once, looking closely only at those that need it."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import lru_cache, reduce
from itertools import groupby, repeat
from operator import attrgetter, or_

import msgspec

from worker.model.bad_event import BadEventError
from worker.model.checks import check_as_at, is_name
from worker.model.decoding.messages import (
    COMMAS,
    MAX_MESSAGE_BYTES,
    MAX_NESTING,
    decode_event,
    decode_json,
)
from worker.model.dialects.framing import unframed
from worker.model.dialects.messages import OddFields, merely_unknown
from worker.model.events.bases import Event, check_event, name_fields, type_of
from worker.model.events.core import DispatchScada, Meter, Scada, ScadaSample

# The events that come in bulk. Each of their checks looks at one name, or else at this field.
_TIME_FIELDS = {
    ScadaSample: "time",
    Meter: "interval",
    Scada: "interval",
    DispatchScada: "dispatch_interval",
}
_FEW_MESSAGES = 64


def decode_events(
    messages: Sequence[bytes], now_us: int, odd: OddFields | None = None
) -> tuple[list[Event], dict[int, BadEventError]]:
    """The valid events, and the others' errors by index. Faster than `decode_event` on each."""
    events: list[Event] = []
    errors: dict[int, BadEventError] = {}
    undone = [range(len(messages))]  # the earliest last
    while undone:
        rows = undone.pop()
        if len(rows) <= _FEW_MESSAGES:
            for row in rows:
                try:
                    events.append(decode_event(messages[row], now_us, odd))
                except BadEventError as error:  # a copy, whose traceback holds no messages
                    errors[row] = BadEventError(error.reason, str(error), error.market)
        elif together := _decode_if_plain(messages[rows.start : rows.stop], now_us, odd):
            events += together
        else:  # narrow it down, so that one bad message does not slow all the rest
            step = len(rows) // 8
            undone += [rows[start : start + step] for start in reversed(range(0, len(rows), step))]
    return events, errors


def _decode_if_plain(
    messages: Sequence[bytes], now_us: int, odd: OddFields | None
) -> list[Event] | None:
    """None if any message needs a closer look."""
    if max(map(len, messages)) > MAX_MESSAGE_BYTES:
        return None
    joined = b"".join(messages)
    if b"\0" in joined:
        joined = b"".join(messages := list(map(unframed, messages)))
    # If all decode, each has a bracket of its own, and only the spare ones can nest.
    may_nest = b"[" in joined or joined.count(b"{") - len(messages) >= MAX_NESTING
    if (
        may_nest
        and sum(max(map(bytes.count, messages, repeat(each))) for each in b"{[") > MAX_NESTING
    ):
        return None
    try:
        events: list[Event] = list(map(decode_json, messages))
        kinds, commas = set(map(type, events)), 0
        for kind in kinds:
            alike = events if len(kinds) == 1 else [each for each in events if type(each) is kind]
            commas += len(alike) * COMMAS[kind]
            if kind in _TIME_FIELDS:
                for field in name_fields(kind):
                    if not all(map(is_name, set(map(attrgetter(field), alike)))):
                        return None
                for event in _one_for_each(_TIME_FIELDS[kind], alike):
                    event.check(now_us)
                if kind is not ScadaSample:
                    for as_at in set(map(attrgetter("as_at"), alike)) - {None}:
                        check_as_at(as_at)
            else:
                for event in alike:
                    check_event(event, now_us)
        unused = (
            OddFields() if joined.count(b",") == commas else _unused_fields(messages, kinds, events)
        )
    except (msgspec.DecodeError, UnicodeDecodeError, BadEventError, RecursionError):
        return None
    if unused and odd is not None:
        odd.update(unused)
    return None if unused is None else events


def _unused_fields(
    messages: Sequence[bytes], kinds: set[type[Event]], events: list[Event]
) -> OddFields | None:
    """None if any field that is not its type's own could change the event."""
    with suppress(msgspec.ValidationError):
        deque(map(_key_checker(frozenset(kinds)), messages), maxlen=0)
        return OddFields()
    unused = OddFields()
    # In full, since the typed decoder passes over an unused value without checking it.
    objects = map(msgspec.json.decode, messages)
    shapes = Counter(zip(map(type, events), map(tuple, objects), strict=True))
    for (kind, keys), count in shapes.items():
        if (fields := merely_unknown(type_of(kind), keys)) is None:
            return None
        unused.update(dict.fromkeys(fields, count))
    return unused


@lru_cache(maxsize=64)
def _key_checker(kinds: frozenset[type[Event]]) -> Callable[[bytes], object]:
    """A check that refuses a key which the message's type lacks, and builds next to nothing."""
    bare = [
        msgspec.defstruct(
            kind.__name__,
            [(f"_{key}", msgspec.Raw, msgspec.field(default=None, name=key)) for key in own],
            tag=type_of(kind),
            forbid_unknown_fields=True,
            gc=False,
        )
        for kind in kinds
        for own in [kind.__struct_encode_fields__]
    ]
    return msgspec.json.Decoder(reduce(or_, bare)).decode


def _one_for_each(field: str, events: list[Event]) -> Iterable[Event]:
    """Or a few for each: they mostly come in runs."""
    return (next(run) for _, run in groupby(events, attrgetter(field)))
