"""What every type of event is built on, and what follows from its declaration."""

from collections.abc import Callable
from functools import cache
from operator import attrgetter
from typing import ClassVar

from msgspec import Struct, field, structs

from worker.model.bad_event import BadEventError
from worker.model.calendar import FIVE_MINUTES, HALF_HOUR, Cadence, parse_interval, parse_time_us
from worker.model.checks import (
    any_time_us,
    boundary_us,
    check_as_at,
    check_name,
    check_not_future,
    dispatch_start_us,
)
from worker.model.fields import (
    DEFAULT_MARKET,
    AsAt,
    DispatchInterval,
    Interval,
    Month,
    Name,
    Time,
    Version,
)

_TIME_CHECKS = (Interval, boundary_us), (DispatchInterval, dispatch_start_us), (Time, any_time_us)


class Event(Struct, tag_field="type", kw_only=True, frozen=True, omit_defaults=True, gc=False):
    TOPIC: ClassVar[str] = "market"  # the input topic that `publish` sends it to
    # With its time, the fields that a correction repeats. None stands for all its required names.
    KEY: ClassVar[tuple[str, ...] | None] = None
    # The fields that give that time. None stands for all its required times.
    WHEN: ClassVar[tuple[str, ...] | None] = None
    IS_LONG: ClassVar[bool] = False  # whether it may touch years of pages
    NEEDS_A_QUANTITY: ClassVar[bool] = True  # if it has any: a table's row with none is blank

    market: Name = DEFAULT_MARKET

    def check(self, now_us: int) -> None:
        """Raise BadEventError for what the types of its fields cannot rule out."""

    def check_key(self, now_us: int) -> None:
        """The checks that still apply where a withdrawal has given only the key fields."""
        for each in key_fields(type(self)):
            if (text := getattr(self, each.name)) is None:
                raise BadEventError(
                    "missing_field",
                    f"`{each.encode_name}` is missing: it says which `{type_of(self)}` to withdraw",
                )
            for kind, check in _TIME_CHECKS:
                if each.type == kind:
                    check(each.encode_name, text)

    def time_key(self) -> str:
        """What tells it from others with the same KEY in the page that holds it."""
        return ""


class IntervalEvent(Event, kw_only=True, frozen=True):
    WHEN = ("interval",)
    CADENCE: ClassVar[Cadence] = HALF_HOUR

    interval: Interval
    version: Version = 0

    def check(self, now_us: int) -> None:
        boundary_us("interval", self.interval)

    def time_key(self) -> str:
        return str(self.number)

    @property
    def number(self) -> int:
        """The number of its Trading Interval."""
        return parse_interval(self.interval)


class DispatchEvent(Event, kw_only=True, frozen=True):
    WHEN = ("dispatch_interval",)
    CADENCE: ClassVar[Cadence] = FIVE_MINUTES

    dispatch_interval: DispatchInterval
    version: Version = 0
    as_at: AsAt | None = None

    def check(self, now_us: int) -> None:
        dispatch_start_us("dispatch_interval", self.dispatch_interval)

    def time_key(self) -> str:
        return str(self.number)

    @property
    def number(self) -> int:
        """The number of its Dispatch Interval."""
        return FIVE_MINUTES.parse(self.dispatch_interval)


class DispatchValue(DispatchEvent, frozen=True):
    """One or two numbers, of the market or of a `facility`. The engine keeps them as arrays."""

    QUANTITIES: ClassVar[tuple[str, ...]]


class DispatchReading(DispatchValue, frozen=True):
    """A facility's report for a Dispatch Interval, which opens it and helps to close it."""

    MW_PER_UNIT: ClassVar[int] = 1  # of its quantity

    facility: Name

    def check(self, now_us: int) -> None:
        text = self.dispatch_interval
        check_not_future(
            "dispatch_interval", text, dispatch_start_us("dispatch_interval", text), now_us
        )


class MonthEvent(Event, kw_only=True, frozen=True):
    WHEN = ("month",)

    month: Month
    version: Version = 0


class StandingEvent(Event, kw_only=True, frozen=True):
    WHEN = ("from_",)

    from_: Time = field(name="from")
    version: Version = 0

    def check(self, now_us: int) -> None:
        any_time_us("from", self.from_)

    def time_key(self) -> str:
        return str(parse_time_us(self.from_))


def type_of(event: Event | type[Event]) -> str:
    """The event's `type` field."""
    return str(event.__struct_config__.tag)


def subject_of(event: Event) -> str:
    """Whom or what the event is about. Empty if it is about the whole market."""
    return _subject_getter(type(event))(event)


@cache
def name_fields(kind: type[Event]) -> list[str]:
    named = (each.name for each in structs.fields(kind) if each.type in (Name, Name | None))
    return sorted(named, key=lambda name: name != "market")


def check_event(event: Event, now_us: int) -> None:
    """Raises BadEventError."""
    for each in name_fields(type(event)):
        name = getattr(event, each)
        if name is not None:
            check_name(each, name)
    event.check(now_us)
    if (as_at := getattr(event, "as_at", None)) is not None:
        check_as_at(as_at)


@cache
def key_fields(kind: type[Event]) -> list[structs.FieldInfo]:
    """The fields that a correction or a withdrawal repeats."""
    when = _required(kind, Interval, Month, Time) if kind.WHEN is None else kind.WHEN
    fields = {each.name: each for each in structs.fields(kind)}
    return [fields[name] for name in (*_subject_fields(kind), *when)]


def _subject_fields(kind: type[Event]) -> tuple[str, ...]:
    return _required(kind, Name) if kind.KEY is None else kind.KEY


def _required(kind: type[Event], *types: object) -> tuple[str, ...]:
    return tuple(each.name for each in structs.fields(kind) if each.required and each.type in types)


@cache
def _subject_getter(kind: type[Event]) -> Callable[[Event], str]:
    key = _subject_fields(kind)
    if len(key) == 1 and key[0] in name_fields(kind):
        return attrgetter(*key)
    # No name holds a tab, so two keys cannot give one subject.
    return lambda event: "\t".join(str(getattr(event, each)) for each in key)
