"""Turns a message into a valid event, or says exactly what is wrong with it."""

import codecs
import json
import math
import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import lru_cache, reduce
from itertools import groupby, repeat
from operator import attrgetter, or_
from typing import Any

import msgspec

from worker.charges.options.events import FacilityOffer, Submission
from worker.model import calendar
from worker.model.bad_event import BadEventError
from worker.model.dialects.framing import refuse_if_binary, unframed
from worker.model.dialects.messages import OddFields, as_in_schema, merely_unknown
from worker.model.events import (
    EVENT_TYPES,
    CreditAssignment,
    Event,
    Facility,
    IntervalReading,
    Meter,
    MonthClose,
    OutageSpan,
    Scada,
    ScadaSample,
    StatementRequest,
    type_of,
)
from worker.model.fields import (
    DEFAULT_MARKET,
    MAX_NAME_LENGTH,
    MAX_SPAN_DAYS,
    IntervalEvent,
    StandingEvent,
)
from worker.model.results import Reason

MAX_MESSAGE_BYTES = 65_536
MAX_NESTING = 32
FUTURE_TOLERANCE_US = 3600 * calendar.SECOND_US

_DATED_US = range(calendar.parse_time_us("1900-01-02"), calendar.parse_time_us("3000-01-01"))
_NAME_FIELDS = {
    kind: [
        name
        for name in ("market", "facility", "participant", "part_of", "contract")
        if name in kind.__struct_fields__
    ]
    for kind in EVENT_TYPES.values()
}
# The events that come in bulk. Each of their checks looks at one name, or else at this field.
_TIME_FIELDS = {ScadaSample: "time", Meter: "interval", Scada: "interval"}
_FEW_MESSAGES = 64
_HINTS = {
    "class": "use scheduled, intermittent, non_scheduled, intermittent_load_generation "
    "or demand_side",
    "month": "write it as 2019-09",
    **dict.fromkeys(
        ("margin_peak", "margin_off_peak", "share"),
        "it is a fraction from 0 to 1, not a percentage: write 25% as 0.25, unquoted",
    ),
}
# An unterminated string runs to the end, which keeps the scan linear.
_STRING_OR_BRACKET = re.compile(rb'"(?:[^"\\]|\\.)*+"?|[\[\]{}]', re.DOTALL)
_decode_json = msgspec.json.Decoder(Event).decode
# A message with no more commas than its type's needed fields call for has no other field.
_COMMAS = {
    kind: len(kind.__struct_fields__) - len(defaults) + defaults.count(msgspec.NODEFAULT)
    for kind in EVENT_TYPES.values()
    for defaults in [kind.__struct_defaults__]
}
_KEYS = {kind: frozenset(("type", *kind.__struct_encode_fields__)) for kind in EVENT_TYPES.values()}
_keys_in = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode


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
        event: Event = _decode_json(message)
        kind = type(event)
        if message.count(b",") == _COMMAS[kind] or _KEYS[kind].issuperset(_keys_in(message)):
            _check(event, now_us)
            return event
    except (msgspec.DecodeError, UnicodeDecodeError, BadEventError):
        pass
    return _second_look(message, now_us, odd)


def decode_events(
    messages: Sequence[bytes], now_us: int, odd: OddFields | None = None
) -> tuple[list[Event], dict[int, BadEventError]]:
    """As `decode_event` on each, but faster: the valid events, and the others' errors by index."""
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
        events: list[Event] = list(map(_decode_json, messages))
        kinds, commas = set(map(type, events)), 0
        for kind in kinds:
            alike = events if len(kinds) == 1 else [each for each in events if type(each) is kind]
            commas += len(alike) * _COMMAS[kind]
            if kind in _TIME_FIELDS:
                for field in _NAME_FIELDS[kind]:
                    if not all(map(is_name, set(map(attrgetter(field), alike)))):
                        return None
                for event in _one_for_each(_TIME_FIELDS[kind], alike):
                    _check_times(event, now_us)
                if kind is not ScadaSample:
                    for as_at in set(map(attrgetter("as_at"), alike)) - {None}:
                        _check_as_at(as_at)
            else:
                for event in alike:
                    _check(event, now_us)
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
    shapes = Counter(zip(map(type, events), map(tuple, map(_keys_in, messages)), strict=True))
    for (kind, keys), count in shapes.items():
        if (fields := merely_unknown(type_of(kind), keys)) is None:
            return None
        unused.update(dict.fromkeys(fields, count))
    return unused


@lru_cache(maxsize=64)
def _key_checker(kinds: frozenset[type[Event]]) -> Callable[[bytes], object]:
    """It refuses a message with a key that its type lacks, and builds next to nothing."""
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


def _check(event: Event, now_us: int) -> None:
    _check_names(event)
    _check_times(event, now_us)
    if (as_at := getattr(event, "as_at", None)) is not None:
        _check_as_at(as_at)
    if isinstance(event, CreditAssignment):
        _check_assignment(event)
    elif isinstance(event, Submission):
        moment_us("submitted", event.submitted)
        if isinstance(event, FacilityOffer):
            _check_bands(event)


def _check_nesting(message: bytes) -> None:
    depth = 0
    for token in _STRING_OR_BRACKET.findall(message):
        depth += (token in (b"{", b"[")) - (token in (b"}", b"]"))
        if depth > MAX_NESTING:
            raise BadEventError("too_deep", f"the message nests more than {MAX_NESTING} deep")


def is_name(text: str) -> bool:
    return 0 < len(text) <= MAX_NAME_LENGTH and text.isprintable() and text == text.strip()


def _usable_market(market: object) -> str:
    return market if isinstance(market, str) and is_name(market) else DEFAULT_MARKET


def _check_names(event: Event) -> None:
    for field in _NAME_FIELDS[type(event)]:
        name = getattr(event, field)
        if name is not None and not is_name(name):
            raise BadEventError(
                "invalid_field",
                f"`{field}` is {name!r}: a name is printable text with no space at either end",
            )
    if isinstance(event, Facility) and event.part_of == event.facility:
        raise BadEventError("invalid_field", "`part_of` names the facility itself")


def _check_times(event: Event, now_us: int) -> None:
    if isinstance(event, ScadaSample):
        _check_not_future("time", event.time, moment_us("time", event.time), now_us)
    elif isinstance(event, IntervalEvent):
        start_us = boundary_us("interval", event.interval)
        if isinstance(event, IntervalReading):
            _check_not_future("interval", event.interval, start_us, now_us)
    elif isinstance(event, MonthClose | StatementRequest):
        start = calendar.intervals_of(calendar.parse_month(event.month)).start
        _check_not_future("month", event.month, start * calendar.INTERVAL_US, now_us)
    elif isinstance(event, StandingEvent):
        from_us = _time_us("from", event.from_)
        until = event.to if isinstance(event, Facility) else None
        if until is not None and _time_us("to", until) < from_us:
            raise BadEventError("invalid_field", f"`to` is {until!r}, which is before `from`")
    elif isinstance(event, OutageSpan):
        _check_span(event)


def _check_as_at(as_at: str) -> None:
    if _time_us("as_at", as_at) not in _DATED_US:
        raise BadEventError("out_of_range", f"`as_at` is {as_at!r}, outside the years 1900-2999")


def _check_span(span: OutageSpan) -> None:
    start_us = boundary_us("start", span.start)
    length_us = boundary_us("end", span.end) - start_us
    if length_us <= 0:
        raise BadEventError(
            "invalid_field", f"`end` is {span.end!r}: it is exclusive, and must be after `start`"
        )
    if length_us > MAX_SPAN_DAYS * calendar.DAY_US:
        raise BadEventError(
            "out_of_range", f"`end` is over {MAX_SPAN_DAYS:,} days after `start`: split the span"
        )
    if span.forced_mw is span.planned_mw is span.consequential_mw is None:
        raise BadEventError(
            "missing_field", "`forced_mw`, `planned_mw` or `consequential_mw` is needed; 0 cancels"
        )


def _check_bands(offer: FacilityOffer) -> None:
    below_mw = math.fsum(band.mw for band in offer.down)
    if not math.isclose(below_mw, offer.plan_mw, abs_tol=1e-6):
        raise BadEventError(
            "invalid_field",
            f"`down` sums to {below_mw:g} MW, and must cover `plan_mw`, {offer.plan_mw:g}",
        )
    prices = [band.price for band in (*reversed(offer.down), *offer.up)]
    if prices != sorted(prices):
        raise BadEventError(
            "invalid_field",
            "prices must not fall as output rises: `up` ascends and `down` descends",
        )
    if (offer.plan_start_mw is None) != (offer.plan_ramp_rate is None):
        raise BadEventError("missing_field", "`plan_start_mw` and `plan_ramp_rate` go together")


def _check_assignment(event: CreditAssignment) -> None:
    if event.offer_scheduled:
        raise BadEventError(
            "invalid_field",
            "`offer_scheduled` is true, so clause 4.20.5B does not apply: send a `capacity` event",
        )
    if event.network_control_service and event.certified_mw is None:
        raise BadEventError(
            "missing_field", "`certified_mw` is missing, and `network_control_service` needs it"
        )


@lru_cache(maxsize=4096)
def boundary_us(field: str, text: str) -> int:
    """As `moment_us`, for the start of an interval."""
    time_us = moment_us(field, text)
    if time_us % calendar.INTERVAL_US:
        raise BadEventError(
            "misaligned_interval",
            f"`{field}` is {text!r}, which is not on the hour or half hour in AWST",
        )
    return time_us


def _time_us(field: str, text: str) -> int:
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
    time_us = _time_us(field, text)
    if len(text) <= len("2019-09-01"):
        raise BadEventError("invalid_field", f"`{field}` is {text!r}, which has no time of day")
    if time_us not in _DATED_US:
        raise BadEventError("out_of_range", f"`{field}` is {text!r}, outside the years 1900-2999")
    return time_us


def _check_not_future(field: str, text: str, time_us: int, now_us: int) -> None:
    if time_us > now_us + FUTURE_TOLERANCE_US:
        raise BadEventError(
            "future_time", f"`{field}` is {text!r}, more than an hour ahead of the wall clock"
        )


def _second_look(message: bytes, now_us: int, odd: OddFields | None) -> Event:
    """The slow path: take an event that is written another way, or name the field at fault."""
    fields = _object_in(message)
    try:
        fields, odd_fields = as_in_schema(fields)
        try:
            event: Event = msgspec.convert(fields, Event)
        except (msgspec.ValidationError, UnicodeError) as error:
            raise BadEventError(*_explain(fields, error)) from None
        _check(event, now_us)
    except BadEventError as error:
        error.market = _usable_market(fields.get("market"))
        raise
    if odd is not None:
        odd.update(odd_fields)
    return event


def _object_in(message: bytes) -> dict[str, Any]:
    try:
        fields = msgspec.json.decode(message)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        fields = _with_fault(message, error)
    if not isinstance(fields, dict):
        raise BadEventError("malformed_json", "the message is not a JSON object")
    return fields


def _with_fault(message: bytes, error: Exception) -> Any:
    """Python's parser says more of what is wrong, and takes NaN and numbers of any size."""
    try:
        fields = json.loads(message.decode())
        json.dumps(fields, ensure_ascii=False).encode()
    except UnicodeDecodeError as cause:
        problem = f"byte {cause.start} of the message is not UTF-8"
        raise BadEventError("malformed_json", problem) from None
    except UnicodeEncodeError:
        raise BadEventError("malformed_json", f"the message is not valid JSON: {error}") from None
    except ValueError as cause:
        raise BadEventError("malformed_json", f"the message is not valid JSON: {cause}") from None
    return fields


def _explain(fields: dict[str, Any], error: Exception) -> tuple[Reason, str]:
    if "type" not in fields:
        return "missing_field", "`type` is missing"
    if not isinstance(fields["type"], str) or fields["type"] not in EVENT_TYPES:
        known = ", ".join(EVENT_TYPES)
        return "unknown_type", f"`type` is {_shown(fields['type'])}, not one of {known}"
    for field in EVENT_TYPES[fields["type"]].__struct_encode_fields__:
        if isinstance(fields.get(field), float) and not math.isfinite(fields[field]):
            return "not_finite", f"`{field}` is not a finite number"
    if not isinstance(error, msgspec.ValidationError):
        return "malformed_json", f"the message is not valid JSON: {error}"
    if missing := re.fullmatch(r"Object missing required field (`\w+`)", str(error)):
        return "missing_field", f"{missing[1]} is missing"
    problem, _, path = str(error).rpartition(" - at `$.")
    field = path.rstrip("`")
    problem = _HINTS.get(field) or f"{problem[:1].lower()}{problem[1:100]}"
    beyond = re.search(r"^Expected `(float|int)` [<>]|^Number out of range", str(error))
    reason: Reason = "out_of_range" if beyond else "invalid_field"
    shown = f" is {_shown(fields.get(field))}" if field.isidentifier() else ""  # else in a band
    return reason, f"`{field}`{shown}: {problem}"


def _shown(value: object) -> str:
    text = json.dumps(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
