"""The events that bear on capacity refunds."""

from typing import Annotated

from msgspec import Meta

from worker.model import calendar
from worker.model.bad_event import BadEventError
from worker.model.checks import boundary_us
from worker.model.event_bases import Event, IntervalEvent, StandingEvent
from worker.model.fields import (
    MAX_POWER_MW,
    MAX_SPAN_DAYS,
    AsAt,
    Interval,
    MonthlyPrice,
    Name,
    QuantityMw,
    Version,
)
from worker.rules.capacity.credit_assignment import CreditAssignment


class Outage(IntervalEvent, tag="outage", frozen=True):
    """A facility's outages in one Trading Interval."""

    TOPIC = "outage"

    facility: Name
    forced_mw: QuantityMw = 0
    planned_mw: QuantityMw = 0
    consequential_mw: QuantityMw = 0


class OutageSpan(Event, tag="outage_span", frozen=True):
    """Sets the kinds of outage that it names, from `start` (inclusive) until `end` (exclusive)."""

    TOPIC = "outage"
    IS_LONG = True

    facility: Name
    start: Interval
    end: Interval
    forced_mw: QuantityMw | None = None
    planned_mw: QuantityMw | None = None
    consequential_mw: QuantityMw | None = None
    version: Version = 0

    def check(self, now_us: int) -> None:
        start_us = boundary_us("start", self.start)
        length_us = boundary_us("end", self.end) - start_us
        if length_us <= 0:
            raise BadEventError(
                "invalid_field",
                f"`end` is {self.end!r}: it is exclusive, and must be after `start`",
            )
        if length_us > MAX_SPAN_DAYS * calendar.DAY_US:
            raise BadEventError(
                "out_of_range",
                f"`end` is over {MAX_SPAN_DAYS:,} days after `start`: split the span",
            )
        if self.forced_mw is self.planned_mw is self.consequential_mw is None:
            raise BadEventError(
                "missing_field",
                "`forced_mw`, `planned_mw` or `consequential_mw` is needed; 0 cancels",
            )


class Capacity(StandingEvent, tag="capacity", frozen=True):
    """A facility's Capacity Credits, and their price in dollars per MW per month."""

    facility: Name
    credits_mw: QuantityMw
    monthly_price: MonthlyPrice
    as_at: AsAt | None = None


class DspLoad(IntervalEvent, tag="dsp_load", frozen=True):
    """A Demand Side Programme's terms in one Trading Interval, for clause 4.26.6."""

    TOPIC = "meter"

    facility: Name
    load_mwh: Annotated[float, Meta(ge=0, le=MAX_POWER_MW // 2)]
    minimum_consumption_mw: QuantityMw
    rcoq_mw: QuantityMw
    dispatched: bool = False


class FailedTest(IntervalEvent, tag="failed_test", frozen=True):
    """The capacity that an Operational Test found wanting, beyond any declared outage."""

    TOPIC = "outage"

    facility: Name
    shortfall_mw: QuantityMw


RefundEvent = Outage | OutageSpan | Capacity | CreditAssignment | DspLoad | FailedTest
