"""Decodes and checks one message."""

import codecs
import re

import msgspec

from worker.model.bad_event import BadEventError
from worker.model.checks import is_name
from worker.model.decoding.faults import fault_in, object_in
from worker.model.dialects.envelopes import unwrapped
from worker.model.dialects.framing import refuse_if_binary, unframed
from worker.model.dialects.messages import OddFields, as_in_schema
from worker.model.events.bases import Event, check_event
from worker.model.events.listing import EVENT_TYPES, AnyEvent
from worker.model.fields import DEFAULT_MARKET

MAX_MESSAGE_BYTES = 65_536
MAX_NESTING = 32

# An unterminated string runs to the end, which keeps the scan linear.
_STRING_OR_BRACKET = re.compile(rb'"(?:[^"\\]|\\.)*+"?|[\[\]{}]', re.DOTALL)
decode_json = msgspec.json.Decoder(AnyEvent).decode
# A message with no more commas than its type's needed fields call for has no other field.
COMMAS = {
    kind: len(kind.__struct_fields__) - len(defaults) + defaults.count(msgspec.NODEFAULT)
    for kind in EVENT_TYPES.values()
    for defaults in [kind.__struct_defaults__]
}
_KEYS = {kind: frozenset(("type", *kind.__struct_encode_fields__)) for kind in EVENT_TYPES.values()}
keys_in = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode


def decode_event(message: bytes, now_us: int, odd: OddFields | None = None) -> Event:
    """Decode and validate one message. Raises BadEventError, and nothing else.

    The fields of a valid one that are not its type's own are counted in `odd`.
    """
    if len(message) > MAX_MESSAGE_BYTES:
        raise BadEventError("too_large", f"the message is over {MAX_MESSAGE_BYTES:,} bytes")
    if message[:1] != b"{":
        refuse_if_binary(message := unframed(message))
    if message.count(b"{") + message.count(b"[") > MAX_NESTING:
        _check_nesting(message)
    message = message.removeprefix(codecs.BOM_UTF8)
    try:
        event: Event = decode_json(message)
        kind = type(event)
        if message.count(b",") == COMMAS[kind] or _KEYS[kind].issuperset(keys_in(message)):
            check_event(event, now_us)
            return event
    except (msgspec.DecodeError, UnicodeDecodeError, BadEventError):
        pass
    return _second_look(message, now_us, odd)


def _check_nesting(message: bytes) -> None:
    depth = 0
    for token in _STRING_OR_BRACKET.findall(message):
        depth += (token in (b"{", b"[")) - (token in (b"}", b"]"))
        if depth > MAX_NESTING:
            raise BadEventError("too_deep", f"the message nests more than {MAX_NESTING} deep")


def _usable_market(market: object) -> str:
    return market if isinstance(market, str) and is_name(market) else DEFAULT_MARKET


def _second_look(message: bytes, now_us: int, odd: OddFields | None) -> Event:
    """The slow path: take an event that is written another way, or name the field at fault."""
    fields = written = object_in(message)
    try:
        fields, odd_fields = as_in_schema(fields)
        try:
            event: Event = msgspec.convert(fields, AnyEvent)
        except (msgspec.ValidationError, UnicodeError) as error:
            raise BadEventError(*fault_in(fields, unwrapped(written).fields, error)) from None
        check_event(event, now_us)
    except BadEventError as error:
        error.market = _usable_market(fields.get("market"))
        raise
    if odd is not None:
        odd.update(odd_fields)
    return event
