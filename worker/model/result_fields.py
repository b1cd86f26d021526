"""The fields that results have in common."""

import re
from collections.abc import Iterator
from typing import (
    Annotated,
    Any,
    Literal,
    TypedDict,
    get_args,
    get_origin,
    get_type_hints,
    is_typeddict,
)

from msgspec import Meta

_MONEY = r"^-?[0-9]+\.[0-9]{2}$"

Status = Literal["estimate", "final"]
IntervalStart = Annotated[str, Meta(examples=["2019-09-01T08:00:00+08:00"])]
MonthStatus = Annotated[Status, Meta(description="Final once the Trading Month is closed.")]
Revision = Annotated[int, Meta(ge=1, description="Counts from 1 for each Kafka key.")]
Unconfirmed = Annotated[list[str], Meta(description="Parameters used that no source gives.")]
Money = Annotated[str, Meta(pattern=_MONEY, examples=["1234.56"])]


def is_money(value: object) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(_MONEY, value))


class Heading(TypedDict):
    market: str
    status: MonthStatus
    revision: Revision


class IntervalHeading(Heading):
    interval: IntervalStart


def single_fields(shape: Any, include_extras: bool = False) -> Iterator[tuple[str, Any]]:
    """The name and type of each field of a result, and of the rows in its lists."""
    declared = get_type_hints(shape, include_extras=include_extras)
    for name, hint in get_type_hints(shape).items():
        if get_origin(hint) is list and is_typeddict(get_args(hint)[0]):
            yield from single_fields(get_args(hint)[0], include_extras)
        else:
            yield name, declared[name]
