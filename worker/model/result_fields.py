"""The fields that results have in common."""

import re
from collections.abc import Iterator
from types import NoneType
from typing import (
    Annotated,
    Any,
    Literal,
    NotRequired,
    TypedDict,
    get_args,
    get_origin,
    get_type_hints,
    is_typeddict,
)

from msgspec import Meta

from worker.model.caveats import Caveats

# Each upgrade numbers from a higher multiple of this, which no key's corrections can have reached.
REVISIONS_PER_FORMAT = 1_000_000

_MONEY = r"^-?[0-9]+\.[0-9]{2}$"
_MONEY_MARK = Meta(pattern=_MONEY, examples=["1234.56"])

Status = Literal["estimate", "final"]
IntervalStart = Annotated[str, Meta(examples=["2019-09-01T08:00:00+08:00"])]
MonthStatus = Annotated[Status, Meta(description="Final once the Trading Month is closed.")]
Revision = Annotated[
    int,
    Meta(
        ge=1,
        description="Counts from 1 for each Kafka key. An upgrade skips to a new million.",
    ),
]
Unconfirmed = Annotated[list[str], Meta(description="Parameters used that no source gives.")]
Withdrawn = Annotated[bool, Meta(description="What it rested on is gone, so every figure is 0.")]
Money = Annotated[str, _MONEY_MARK]
# In both, null means not known, and a caveat says why.
Share = Annotated[float, Meta(ge=0)] | None
Dollars = float | None


def first_revision(revision: int) -> int:
    """Where the unbroken run of revisions that leads up to this one starts: 1, or 1,000,001."""
    return revision - (revision - 1) % REVISIONS_PER_FORMAT


def is_money(value: object) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(_MONEY, value))


def holds_money(hint: Any) -> bool:
    """Whether a field of this type is dollars, also where it may be null or left out."""
    return any(each == _MONEY_MARK or holds_money(each) for each in get_args(hint))


class Heading(TypedDict):
    market: str
    status: MonthStatus
    revision: Revision
    caveats: NotRequired[Caveats]
    withdrawn: NotRequired[Withdrawn]


class IntervalHeading(Heading):
    interval: IntervalStart


class DispatchHeading(Heading):
    dispatch_interval: Annotated[str, Meta(examples=["2025-03-04T17:05:00+08:00"])]


def single_fields(shape: Any, include_extras: bool = False) -> Iterator[tuple[str, Any]]:
    """The name and type of each field of a result, and of the rows in its lists."""
    declared = get_type_hints(shape, include_extras=include_extras)
    for name, hint in get_type_hints(shape).items():
        if get_origin(hint) is list and is_typeddict(get_args(hint)[0]):
            yield from single_fields(get_args(hint)[0], include_extras)
        else:
            yield name, declared[name]


def withdrawn_figures(shape: Any) -> dict[str, Any]:
    """A result's fields with nothing in them, so that its subscribers can read it as ever."""
    hints = get_type_hints(shape, include_extras=True)
    heading = {"type", "month", "dispatch_interval", *IntervalHeading.__annotations__}
    needed = (name for name in hints if name in shape.__required_keys__ - heading)
    return {name: _nothing(hints[name]) for name in needed} | {"withdrawn": True}


def _nothing(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        return "0.00" if _MONEY_MARK in get_args(hint) else _nothing(get_args(hint)[0])
    if NoneType in get_args(hint):  # null would say that a figure is not known
        zero = _nothing(get_args(hint)[0])
        return zero if zero == 0 or is_money(zero) else None
    if get_origin(hint) is Literal:
        return "none" if "none" in get_args(hint) else get_args(hint)[0]
    return (get_origin(hint) or hint)()
