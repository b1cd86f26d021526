"""The shape of a `contingency` result, from which its schema and reference page are made."""

from typing import Annotated, Literal, TypedDict, get_args

from msgspec import Meta

from worker.model.result_fields import DispatchHeading, Dollars, Share, Unconfirmed

RiskSource = Literal["missing", "facility_risk", "dispatch_scada", "scada_sample"]
RISK_SOURCES: tuple[RiskSource, ...] = get_args(RiskSource)
CostSource = Literal["enablement", "requirement"]

NOTICE = (
    "The sharing method is unconfirmed: we do not have the rule's text. "
    "`wemsettle reconcile` tests it against AEMO's figures."
)


class FacilityRiskShare(TypedDict):
    facility: str
    participant: str
    risk_mw: Annotated[float, Meta(ge=0, description="0 where the rule zeroes it.")]
    source: Annotated[RiskSource, Meta(description="The type of event that gave the risk.")]
    facility_share: Annotated[Share, Meta(description="By the runway over all risks.")]
    network_share: Annotated[Share, Meta(description="Of the largest network contingency.")]
    share: Share
    cost: Annotated[Dollars, Meta(description="Its own share of the interval's cost.")]


class ParticipantRiskShare(TypedDict):
    participant: str
    share: Share
    cost: Dollars
    payment: Annotated[Dollars, Meta(description="For the enablement that was reported.")]


class Contingency(DispatchHeading):
    """Contingency Reserve Raise in one Dispatch Interval. The sharing method is unconfirmed."""

    type: Literal["contingency"]
    network_component: Annotated[Share, Meta(description="The part that is shared by network.")]
    largest_network_risk_mw: Annotated[float, Meta(ge=0, description="0 if there is none.")]
    price: Annotated[float | None, Meta(description="Dollars per MW per hour.")]
    quantity_mw: Annotated[float | None, Meta(description="What is paid for.")]
    cost: Dollars
    cost_source: Annotated[CostSource | None, Meta(description="What gave quantity_mw.")]
    unallocated: Annotated[Share, Meta(description="The share that falls on no facility.")]
    largest_contingencies: Annotated[list[str], Meta(description="More than one if they tie.")]
    missing: Annotated[list[str], Meta(description="Applicable facilities with no risk.")]
    unconfirmed: Unconfirmed
    facilities: Annotated[list[FacilityRiskShare], Meta(description="Every applicable facility.")]
    participants: list[ParticipantRiskShare]
