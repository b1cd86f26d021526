"""The fields that results have in common."""

import re
from typing import Annotated, Literal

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
