"""What a whole Trading Month is expected to cost: an answer, and the `projection` result."""

from typing import Annotated, Final, Literal, NotRequired, TypedDict

from msgspec import Meta

from worker.model.caveats import Caveats
from worker.model.result_fields import IntervalStart, Money, MonthStatus, Unconfirmed

PROJECTION: Final = "projection"
DEFAULT_SEED = 0
MAX_SEED = 2**53  # the largest that every reader of JSON holds exactly
RANGE_SHARE = 0.8  # of months, whose final figure should be between `low` and `high`

_Bound = Annotated[Money | None, Meta(description="Of the 80% range. null if not known.")]


class ProjectedCost(TypedDict):
    participant: str
    to_date: Annotated[Money | None, Meta(description="As the statement would stand now.")]
    expected: Annotated[Money | None, Meta(description="null if not known. A caveat says why.")]
    low: _Bound
    high: _Bound


class ProjectedCharge(ProjectedCost):
    charge: Annotated[str, Meta(description="The statement's column.")]


class MonthAhead(TypedDict):
    """What each participant's whole Trading Month is expected to cost. It is never to be billed."""

    market: str
    month: Annotated[str, Meta(examples=["2019-09"])]
    status: MonthStatus
    settled_to: Annotated[IntervalStart, Meta(description="The market's last settled interval.")]
    intervals_in_month: int
    intervals_filled: Annotated[int, Meta(description="Those that are taken from recent days.")]
    recent_days: Annotated[int, Meta(description="How many whole days it goes by.")]
    recent_trips: Annotated[int, Meta(description="Forced Outages from which others are drawn.")]
    seed: int
    participants: Annotated[list[ProjectedCost], Meta(description="Net cost, in order of name.")]
    charges: Annotated[list[ProjectedCharge], Meta(description="The parts of net cost.")]
    notes: Annotated[list[str], Meta(description="For a person to read.")]
    unconfirmed: Unconfirmed
    caveats: NotRequired[Caveats]


class Projection(MonthAhead):
    """What each participant's whole Trading Month is expected to cost. It is never to be billed."""

    type: Literal["projection"]
    revision: Annotated[int, Meta(ge=1, description="It rises for each key, and skips numbers.")]
