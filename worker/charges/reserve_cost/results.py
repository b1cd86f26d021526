"""The shape of a `reserve_cost` result, from which its schema and reference page are made."""

from typing import Annotated, Literal, TypedDict

from msgspec import Meta

from worker.model.result_fields import Dollars, IntervalHeading, Share, Unconfirmed


class ParticipantCost(TypedDict):
    participant: str
    sr_share: Annotated[Share, Meta(description="As in the interval's `runway` result.")]
    lf_share: Share
    sr_cost: Annotated[Dollars, Meta(description="Its part of 9.9.2(l), to pay.")]
    lf_cost: Annotated[Dollars, Meta(description="Its part of 9.9.2(n), to pay.")]
    lf_market_payment: Annotated[float, Meta(description="9.9.2(c), to receive.")]


class DerivedFields(TypedDict, total=False):
    derived: Annotated[
        list[Literal["price", "lfas"]], Meta(description="Inputs that an option stood in for.")
    ]


class ReserveCost(IntervalHeading, DerivedFields):
    """Clause 9.9.2 in one Trading Interval, unrounded. It replaces any lower revision whole."""

    type: Literal["reserve_cost"]
    peak: bool
    balancing_price: Annotated[float, Meta(description="As reported, before its floor.")]
    margin: Annotated[float, Meta(ge=0, le=1)]
    sr_capacity_mw: Annotated[float, Meta(ge=0)]
    contracted_mw: Annotated[float, Meta(ge=0)]
    contract_payment: Annotated[float, Meta(description="The month's payments / TITM.")]
    lf_up_capacity_mw: Annotated[float, Meta(ge=0, description="9.9.2(k).")]
    lf_market_payment: Annotated[float, Meta(description="9.9.2(e).")]
    sr_availability_payment: Annotated[float, Meta(description="9.9.2(f).")]
    sr_no_lf_cost: Annotated[float, Meta(description="9.9.2(h).")]
    as_cost_saving: Annotated[float, Meta(description="9.9.2(i).")]
    as_saving_factor: Annotated[float, Meta(description="9.9.2(j).")]
    sr_availability_cost: Annotated[float, Meta(description="What SR_Share shares out.")]
    lf_market_cost: Annotated[float, Meta(description="What LF_Share shares out.")]
    participants: list[ParticipantCost]
    unallocated: Annotated[
        Dollars, Meta(description="The two payments, less every sr_cost and lf_cost.")
    ]
    unconfirmed: Unconfirmed
