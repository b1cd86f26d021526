"""The events that only options use. Sections are those of the 2011 working group's papers."""

from typing import Annotated

from msgspec import Meta

from worker.model.events.bases import IntervalEvent, MonthEvent, StandingEvent
from worker.model.events.offers import Amount, LfasOffer, Offer
from worker.model.fields import (
    MAX_POWER_MW,
    EnergyMwh,
    Name,
    PowerMw,
    QuantityMw,
)

QuantityMwh = Annotated[float, Meta(ge=0, le=MAX_POWER_MW // 2)]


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
