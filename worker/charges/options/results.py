"""The shapes of the options' results, from which their schemas and reference pages are made."""

from typing import Annotated, Literal, NotRequired, TypedDict

from msgspec import Meta

from worker.model.result_fields import (
    Heading,
    IntervalHeading,
    Money,
    Unconfirmed,
)
from worker.rules.options.merit_order import TrancheKind
from worker.rules.options.withheld import Scenario

_Price = Annotated[float | None, Meta(description="Dollars per MWh. null in a shortfall.")]
_Facility = Annotated[str | None, Meta(description="null for a portfolio.")]


class _OfInterval(IntervalHeading):
    unconfirmed: Unconfirmed


class SrRequirement(_OfInterval):
    """The Spinning Reserve that one Trading Interval called for."""

    type: Literal["sr_requirement"]
    largest_facility: str | None
    largest_mw: float
    ratio: float
    load_ramp_mw: Annotated[float | None, Meta(description="null with no `load_ramp` event.")]
    requirement_mw: float
    missing: Annotated[list[str], Meta(description="Generators with no reading.")]


class _Tranche(TypedDict):
    participant: str
    facility: _Facility
    kind: TrancheKind
    price: float
    mw: float


class PowerTranche(_Tranche):
    from_mw: float
    to_mw: float


class ForecastQuantity(TypedDict):
    participant: str
    facility: _Facility
    mw: float
    balancing_mw: Annotated[float | None, Meta(description="Above its plan, or its wind forecast.")]


class BalancingForecast(_OfInterval):
    """The Balancing Merit Order of one Trading Interval, cleared at its forecast demand."""

    type: Literal["balancing_forecast"]
    requirement_mw: float
    price: _Price
    sensitivity: float
    price_if_lower: _Price
    price_if_higher: _Price
    shortfall_mw: float
    curtailed_mw: Annotated[float, Meta(description="Of the wind that is forecast.")]
    quantities: list[ForecastQuantity]
    merit_order: list[PowerTranche]


class EnergyTranche(_Tranche):
    min_mwh: float
    max_mwh: float
    from_mwh: float
    to_mwh: float


class ConstrainedPayment(TypedDict):
    facility: str
    participant: str
    constrained: Literal["on", "off"]
    mwh: float
    offer_price: float
    payment: float


class ParticipantBalance(TypedDict):
    participant: str
    sent_out_mwh: float
    consumed_mwh: float
    ncp_mwh: Annotated[float | None, Meta(description="null with no `position` event.")]
    balancing_payment: Annotated[float, Meta(description="To receive, or if negative to pay.")]
    constrained_payment: Annotated[float, Meta(description="To receive.")]
    constrained_charge: Annotated[float, Meta(description="To pay.")]


class Balancing(_OfInterval):
    """The ex-post price of one Trading Interval, and its Balancing settlement, unrounded."""

    type: Literal["balancing"]
    rdq_mwh: Annotated[float, Meta(description="The Energy Relevant Dispatch Quantity.")]
    unoffered_mwh: Annotated[float, Meta(description="From facilities that no offer covers.")]
    ex_post_price: _Price
    shortfall_mwh: Annotated[float, Meta(description="Beyond the merit order.")]
    surplus_mwh: Annotated[float, Meta(description="By which ramp limits kept it above rdq_mwh.")]
    price: Annotated[float | None, Meta(description="What is settled at. If null, nothing is.")]
    price_source: Literal["reported", "derived", "none"]
    participants: list[ParticipantBalance]
    constrained: list[ConstrainedPayment]
    unallocated: Annotated[float, Meta(description="Constrained payments, if no one consumed.")]
    missing: Annotated[list[str], Meta(description="Generators with no reading.")]
    merit_order: list[EnergyTranche]


class LfasProvider(TypedDict):
    facility: str
    participant: str
    enablement_price: float
    base_point_cost: Annotated[float, Meta(description="Expected constrained payment, per MW.")]
    up_mw: float
    down_mw: float
    up_payment: float
    down_payment: float
    amended_forecast_price: NotRequired[
        Annotated[
            float | None, Meta(description="The mean with it selected, if it has a base point.")
        ]
    ]


class LfasSelection(_OfInterval):
    """The Load Following that is selected for one Trading Interval, and its payments."""

    type: Literal["lfas_selection"]
    required_up_mw: float
    required_down_mw: float
    up_price: Annotated[float, Meta(description="The highest enablement price selected.")]
    down_price: float
    up_shortfall_mw: float
    down_shortfall_mw: float
    mean_forecast_price: Annotated[float | None, Meta(description="If a base point needs it.")]
    providers: Annotated[list[LfasProvider], Meta(description="Every offer, in merit order.")]


class WithheldFacility(TypedDict):
    facility: str
    participant: str
    scenario: Scenario
    at_cap_mw: float
    analysis_mw: Annotated[float, Meta(description="What is offered again. 0 but in scenario A.")]
    offered_at: Annotated[float | None, Meta(description="Its owner's highest other price.")]


class DisplacedEnergy(TypedDict):
    price: float
    mwh: Annotated[float, Meta(description="Used as it was, less used in the what-if.")]


class WithheldWhatIf(_OfInterval):
    """One Trading Interval, had capacity that was withheld at the price cap been offered."""

    type: Literal["withheld_what_if"]
    price: _Price
    what_if_price: _Price
    efficiency_gain: Annotated[float, Meta(description="Dollars saved at offered prices.")]
    facilities: list[WithheldFacility]
    displaced: list[DisplacedEnergy]


class FundCustomer(TypedDict):
    participant: Annotated[str | None, Meta(description="null if no one has an IRCR.")]
    ircr_mw: float
    surplus: Annotated[Money, Meta(description="To receive.")]
    security: Annotated[Money, Meta(description="To receive.")]
    called: Annotated[Money, Meta(description="To pay.")]
    returned: Annotated[Money, Meta(description="Cyclic: its year-old contributions, to receive.")]
    renewed: Annotated[Money, Meta(description="Cyclic: its share of replacing all such, to pay.")]
    net: Annotated[Money, Meta(description="What it receives, less what it pays.")]


class SrcFund(Heading):
    """One Trading Month of the Supplementary Reserve Capacity Fund, in dollars and cents."""

    type: Literal["src_fund"]
    month: str
    approach: Literal["single", "cyclic"]
    cap: Money
    opening: Money | None
    refunds: Annotated[Money | None, Meta(description="Those that were not paid as rebates.")]
    interest: Money
    src_cost: Money
    paid: Annotated[Money | None, Meta(description="Of src_cost, from the fund.")]
    called: Annotated[Money | None, Meta(description="Of src_cost, from customers.")]
    surplus: Annotated[
        Money | None, Meta(description="Above the cap, and so returned to customers.")
    ]
    closing: Annotated[
        Money | None, Meta(description="opening + refunds + interest - paid - surplus.")
    ]
    forfeited_security: Money
    customers: list[FundCustomer]
    unconfirmed: Unconfirmed
