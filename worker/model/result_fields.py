"""The fields that results have in common."""

from typing import Annotated, Literal

from msgspec import Meta

Status = Literal["estimate", "final"]
IntervalStart = Annotated[str, Meta(examples=["2019-09-01T08:00:00+08:00"])]
MonthStatus = Annotated[Status, Meta(description="Final once the Trading Month is closed.")]
Revision = Annotated[int, Meta(ge=1, description="Counts from 1 for each Kafka key.")]
Unconfirmed = Annotated[list[str], Meta(description="Parameters used that no source gives.")]
Money = Annotated[str, Meta(pattern=r"^-?[0-9]+\.[0-9]{2}$", examples=["1234.56"])]
