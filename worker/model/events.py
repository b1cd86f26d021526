"""The events that wemsettle takes in. `schemas/events/` is generated from these types."""

from typing import Annotated, Any, Literal, get_args

from msgspec import Meta, field

from worker.charges.options.events import FailedTest, OptionEvent
from worker.model.fields import (
    MAX_POWER_MW,
    AsAt,
    BaseEvent,
    Dollars,
    EnergyMwh,
    Fraction,
    Interval,
    IntervalEvent,
    MonthEvent,
    MonthlyPrice,
    Name,
    PowerMw,
    QuantityMw,
    StandingEvent,
    Time,
    Version,
)

FacilityClass = Literal[
    "scheduled", "intermittent", "non_scheduled", "intermittent_load_generation", "demand_side"
]


class Meter(IntervalEvent, tag="meter", frozen=True):
    """A facility's metered sent-out energy in one Trading Interval."""

    facility: Name
    mwh: EnergyMwh
    as_at: AsAt | None = None


class Scada(IntervalEvent, tag="scada", frozen=True):
    """A facility's sent-out energy in one Trading Interval by SCADA. It outranks samples."""

    facility: Name
    mwh: EnergyMwh
    synchronised: bool | None = None
    as_at: AsAt | None = None


class ScadaSample(BaseEvent, tag="scada_sample", frozen=True):
    """A facility's power at one instant."""

    facility: Name
    time: Time
    mw: PowerMw
    synchronised: bool | None = None


class Facility(StandingEvent, tag="facility", frozen=True):
    """A facility's registration, from `from` (inclusive) until `to` (exclusive)."""

    facility: Name
    participant: Name
    class_: FacilityClass = field(name="class")
    to: Time | None = None
    metered: bool = True
    exempt: bool = False
    part_of: Name | None = None
    assumed: Annotated[
        bool, Meta(description="A guess. It is dropped once the facility has any other event.")
    ] = False
    as_at: AsAt | None = None


class MonthClose(MonthEvent, tag="month_close", frozen=True):
    """Makes a Trading Month's results final."""


class StatementRequest(MonthEvent, tag="statement_request", frozen=True):
    """Asks for a Trading Month's statement as it stands now. An unchanged one is sent again."""


class Outage(IntervalEvent, tag="outage", frozen=True):
    """A facility's outages in one Trading Interval."""

    facility: Name
    forced_mw: QuantityMw = 0
    planned_mw: QuantityMw = 0
    consequential_mw: QuantityMw = 0


class OutageSpan(BaseEvent, tag="outage_span", frozen=True):
    """Sets the kinds of outage that it names, from `start` (inclusive) until `end` (exclusive)."""

    facility: Name
    start: Interval
    end: Interval
    forced_mw: QuantityMw | None = None
    planned_mw: QuantityMw | None = None
    consequential_mw: QuantityMw | None = None
    version: Version = 0


class Capacity(StandingEvent, tag="capacity", frozen=True):
    """A facility's Capacity Credits, and their price in dollars per MW per month."""

    facility: Name
    credits_mw: QuantityMw
    monthly_price: MonthlyPrice
    as_at: AsAt | None = None


class CreditAssignment(StandingEvent, tag="credit_assignment", frozen=True):
    """The quantities from which Capacity Credits follow under clause 4.20.5B."""

    facility: Name
    monthly_price: MonthlyPrice
    offer_scheduled: bool = False
    network_control_service: bool = False
    certified_mw: QuantityMw | None = None
    clause_4_14_1_b_mw: QuantityMw = 0
    clause_4_14_1_c_mw: QuantityMw = 0
    clause_4_14_1_ca_mw: QuantityMw = 0
    clause_4_14_9_mw: QuantityMw = 0


class DspLoad(IntervalEvent, tag="dsp_load", frozen=True):
    """A Demand Side Programme's terms in one Trading Interval, for clause 4.26.6."""

    facility: Name
    load_mwh: Annotated[float, Meta(ge=0, le=MAX_POWER_MW // 2)]
    minimum_consumption_mw: QuantityMw
    rcoq_mw: QuantityMw
    dispatched: bool = False


class Price(IntervalEvent, tag="price", frozen=True):
    """The Balancing Price of one Trading Interval, in dollars per MWh."""

    balancing_price: Dollars
    as_at: AsAt | None = None


class ReserveTerms(StandingEvent, tag="reserve_terms", frozen=True):
    """The margins (as fractions) and Spinning Reserve capacities of clause 9.9.2."""

    margin_peak: Fraction
    margin_off_peak: Fraction
    sr_capacity_peak_mw: QuantityMw
    sr_capacity_off_peak_mw: QuantityMw


class SrContract(MonthEvent, tag="sr_contract", frozen=True):
    """A Spinning Reserve contract's quantity and payment for one Trading Month."""

    contract: Name
    quantity_mw: QuantityMw
    payment: Dollars


class Lfas(IntervalEvent, tag="lfas", frozen=True):
    """A participant's Load Following quantities and payments in one Trading Interval."""

    participant: Name
    up_mw: QuantityMw = 0
    up_backup_mw: QuantityMw = 0
    up_payment: Dollars = 0
    down_payment: Dollars = 0


class LfShare(MonthEvent, tag="lf_share", frozen=True):
    """A participant's share of Load Following costs in one Trading Month."""

    participant: Name
    share: Fraction


IntervalReading = Meter | Scada
RefundEvent = Outage | OutageSpan | Capacity | CreditAssignment | DspLoad | FailedTest
CostEvent = Price | ReserveTerms | SrContract | Lfas | LfShare

Event = (
    Meter
    | Scada
    | ScadaSample
    | Facility
    | MonthClose
    | Outage
    | OutageSpan
    | Capacity
    | CreditAssignment
    | DspLoad
    | Price
    | ReserveTerms
    | SrContract
    | Lfas
    | LfShare
    | StatementRequest
    | FailedTest
    | OptionEvent
)

EVENT_TYPES: dict[str, Any] = {kind.__struct_config__.tag: kind for kind in get_args(Event)}


def type_of(event: Event | type[Event]) -> str:
    """The event's `type` field."""
    return str(event.__struct_config__.tag)
