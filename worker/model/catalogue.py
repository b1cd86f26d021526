"""The charges that this process settles. The layers below `worker.charges` are handed them here."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import cache, reduce
from operator import or_
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar

from worker.model.event_bases import Event, type_of
from worker.model.events import CORE_EVENTS
from worker.model.withdrawal import withdrawal_type

T = TypeVar("T")

_load_list: Callable[[], ModuleType]
_added: list[Any] = []


def supply(load_list: Callable[[], ModuleType]) -> None:
    """`load_list` imports the built-in charges. It is not called until they are needed."""
    global _load_list
    _load_list = load_list


def add_charge(charge: Any) -> None:
    """Settle a `Charge` of your own, after the built-in ones."""
    if charges.cache_info().currsize:
        raise RuntimeError(
            f"the charge {charge.name!r} comes too late: add it before importing the command "
            "line or settling anything"
        )
    _added.append(charge)


def has_added_charges() -> bool:
    return bool(_added)


@cache
def charges() -> tuple[Any, ...]:
    """In the order in which their results are issued."""
    every = (*_load_list().CHARGES, *_added)
    return tuple(by_name("charges", ((each.name, each) for each in every)).values())


def first_events() -> tuple[str, ...]:
    """The types of event that are listed first, and that win where a table fits several."""
    first: tuple[str, ...] = _load_list().FIRST_EVENTS
    return first


@cache
def event_types() -> dict[str, Any]:
    """By the `type` field."""
    options_last = sorted(charges(), key=lambda charge: charge.is_option)
    kinds: tuple[Any, ...] = (
        *CORE_EVENTS,
        *(kind for charge in options_last for kind in charge.events),
    )
    named = by_name("types of event", ((type_of(kind), kind) for kind in kinds))
    named = {name: named[name] for name in first_events()} | named
    return by_name("types of event", [*named.items(), ("withdraw", withdrawal_type(named))])


def by_name(what: str, named: Iterable[tuple[str, T]]) -> dict[str, T]:
    """As `dict`, but one declaration may not hide another."""
    pairs = list(named)
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            raise ValueError(f"{count} {what} are named {name!r}")
    return dict(pairs)


if TYPE_CHECKING:
    AnyEvent = Event
else:

    def __getattr__(name: str) -> Any:
        """`AnyEvent` is the union of the types. Quote it in a field, to be looked up when used."""
        if name != "AnyEvent":
            raise AttributeError(name)
        return reduce(or_, event_types().values())
