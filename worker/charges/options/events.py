"""The events that only options use. Sections are those of the 2011 working group's papers."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from worker.model.fields import (
    MAX_DOLLARS,
    MAX_POWER_MW,
    Dollars,
    EnergyMwh,
    IntervalEvent,
    MonthEvent,
    Name,
    PowerMw,
    QuantityMw,
    StandingEvent,
    Time,
)

Amount = Annotated[float, Meta(ge=0, le=MAX_DOLLARS)]
QuantityMwh = Annotated[float, Meta(ge=0, le=MAX_POWER_MW // 2)]
RampRate = Annotated[float, Meta(ge=0.001, le=MAX_POWER_MW, description="MW per minute.")]


class Band(Struct, frozen=True, gc=False):
    mw: Annotated[float, Meta(ge=0.001, le=MAX_POWER_MW)]
    price: Annotated[Dollars, Meta(description="Dollars per MWh.")]


class Submission(IntervalEvent, kw_only=True, frozen=True):
    participant: Name
    submitted: Time
    late_because: Annotated[
        Literal["physical_change", "security_advisory"] | None,
        Meta(description="Why it may be taken after gate closure."),
    ] = None


class FacilityOffer(Submission, tag="facility_offer", frozen=True):
    """A facility's Resource Plan, with its offers above it and bids below it, nearest first."""

    facility: Name
    plan_mw: Annotated[QuantityMw, Meta(description="The plan's target. `down` must sum to it.")]
    ramp_up_rate: RampRate
    ramp_down_rate: RampRate
    up: tuple[Band, ...] = ()
    down: tuple[Band, ...] = ()
    plan_start_mw: Annotated[QuantityMw | None, Meta(description="If the plan ramps.")] = None
    plan_ramp_rate: RampRate | None = None


class PortfolioOffer(Submission, tag="portfolio_offer", frozen=True):
    """A Portfolio Supply Curve, for a participant's facilities that have no offer of their own."""

    bands: Annotated[tuple[Band, ...], Meta(min_length=1)]


class OffloadBid(Submission, tag="offload_bid", frozen=True):
    """The price below which a wind farm, or other unscheduled generator, is dispatched down."""

    facility: Name
    price: Dollars
    forecast_mw: QuantityMw


class LfasOffer(Submission, tag="lfas_offer", frozen=True):
    """Load Following from a facility, or from a tranche of a portfolio under a name of its own."""

    facility: Name
    enablement_price: Annotated[Amount, Meta(description="Dollars per MW, in each direction.")]
    up_mw: QuantityMw = 0.0
    down_mw: QuantityMw = 0.0
    base_point_mw: Annotated[QuantityMw | None, Meta(description="The output it needs.")] = None


class LfasRequirement(StandingEvent, tag="lfas_requirement", frozen=True):
    """The Load Following that is to be selected."""

    required_up_mw: QuantityMw
    required_down_mw: QuantityMw


class DemandForecast(IntervalEvent, tag="demand_forecast", frozen=True):
    """The expected generation requirement."""

    requirement_mw: QuantityMw


class Dispatch(IntervalEvent, tag="dispatch", frozen=True):
    """What System Management knows of a facility in one Trading Interval."""

    facility: Name
    start_mw: Annotated[QuantityMw | None, Meta(description="By SCADA, as it began.")] = None
    instructed_mwh: Annotated[
        QuantityMwh | None, Meta(description="All that it was to send out, Load Following apart.")
    ] = None
    possible_mwh: Annotated[
        QuantityMwh | None,
        Meta(description="What a wind farm that was dispatched down could give."),
    ] = None


class Position(IntervalEvent, tag="position", frozen=True):
    """A participant's Net Contract Position, which is positive for a sale, and its consumption."""

    participant: Name
    ncp_mwh: EnergyMwh
    consumed_mwh: QuantityMwh = 0.0


class LoadRamp(IntervalEvent, tag="load_ramp", frozen=True):
    """The greatest rise in load that is expected within 15 minutes."""

    ramp_mw: PowerMw


class WithheldCapacity(StandingEvent, tag="withheld_capacity", frozen=True):
    """The MW that a facility offers at the price cap, to stay inside a block of the runway."""

    facility: Name
    withheld_mw: QuantityMw
    contracted_mw: Annotated[QuantityMw, Meta(description="Of those, held as reserve.")] = 0.0


class FailedTest(IntervalEvent, tag="failed_test", frozen=True):
    """The capacity that an Operational Test found wanting, beyond any declared outage."""

    facility: Name
    shortfall_mw: QuantityMw


class FundTerms(StandingEvent, tag="fund_terms", frozen=True):
    """The Maximum Reserve Capacity Price in dollars per MW, from which the fund's cap follows."""

    maximum_capacity_price: Amount


class FundMonth(MonthEvent, tag="fund_month", frozen=True):
    """A month's interest on the fund, cost of Supplementary Reserve Capacity, and deposits kept."""

    interest: Amount = 0.0
    src_cost: Amount = 0.0
    forfeited_security: Amount = 0.0


class Ircr(MonthEvent, tag="ircr", frozen=True):
    """A Market Customer's Individual Reserve Capacity Requirement."""

    participant: Name
    ircr_mw: QuantityMw


Offer = FacilityOffer | PortfolioOffer | OffloadBid
FundEvent = FundTerms | FundMonth | Ircr
OptionEvent = (
    Offer
    | LfasOffer
    | LfasRequirement
    | DemandForecast
    | Dispatch
    | Position
    | LoadRamp
    | WithheldCapacity
    | FundEvent
)
