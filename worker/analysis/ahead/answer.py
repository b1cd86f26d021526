"""What `what-if` answers. These are also its fields in JSON."""

from typing import Annotated

from msgspec import UNSET, Meta, Struct, UnsetType

from worker.model.caveats import AnswerCaveats
from worker.model.rejections import Rejected
from worker.model.result_fields import Money, Unconfirmed


class CostChange(Struct):
    """Of net cost, over the answer's months. A rise is a loss. null means not known."""

    participant: str
    before: Money | None
    after: Money | None
    change: Money | None
    charges: Annotated[dict[str, Money | None], Meta(description="Each counted column's change.")]
    low: Annotated[Money | None, Meta(description="The least change of any fill.")] = None
    high: Annotated[Money | None, Meta(description="The greatest.")] = None


class MonthChange(Struct):
    month: str
    intervals_filled: Annotated[int, Meta(description="Those that are taken from recent days.")]
    participants: list[CostChange]


class FacilityEffect(Struct):
    """On a facility that the changes name. Dollars that are not known are null."""

    facility: str
    participant: str
    refund: Annotated[Money | None, Meta(description="What it would pay besides.")]
    rebate_lost: Money | None
    reserve_saved: Annotated[Money | None, Meta(description="Of its other charges in net cost.")]
    exempt_used: Annotated[float | None, Meta(description="Intervals of its allowance.")] = None
    exempt_left: Annotated[float | None, Meta(description="After its last outage.")] = None
    floor_before: Annotated[float | None, Meta(description="null unless RF floor rises.")] = None
    floor_after: Annotated[float | None, Meta(description="As the Forced Outage ends.")] = None
    floor_raised_until: str | None = None
    floor_raised_days: Annotated[float | None, Meta(description="From the outage's end.")] = None


class WhatIf(Struct):
    """What supposed events would do to each participant's net cost."""

    market: str
    participants: list[CostChange]  # in order of name
    months: list[MonthChange]
    facilities: list[FacilityEffect]
    notes: list[str]
    unconfirmed: Unconfirmed
    caveats: AnswerCaveats = UNSET  # with the changes or without
    rejected: Annotated[list[Rejected], Meta(description="Changes left out.")] | UnsetType = UNSET
