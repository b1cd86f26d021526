"""The offers that make up the merit orders of the 2011 working group's Balancing paper."""

import math
from typing import Annotated, Literal

from msgspec import Meta, Struct

from worker.model.bad_event import BadEventError
from worker.model.checks import moment_us
from worker.model.events.bases import IntervalEvent
from worker.model.fields import MAX_DOLLARS, MAX_POWER_MW, Dollars, Name, QuantityMw, Time

Amount = Annotated[float, Meta(ge=0, le=MAX_DOLLARS)]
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

    def check(self, now_us: int) -> None:
        super().check(now_us)
        moment_us("submitted", self.submitted)


class FacilityOffer(Submission, tag="facility_offer", frozen=True):
    """A facility's Resource Plan, with its offers above it and bids below it, nearest first."""

    KEY = ("facility",)

    facility: Name
    plan_mw: Annotated[QuantityMw, Meta(description="The plan's target. `down` must sum to it.")]
    ramp_up_rate: RampRate
    ramp_down_rate: RampRate
    up: tuple[Band, ...] = ()
    down: tuple[Band, ...] = ()
    plan_start_mw: Annotated[QuantityMw | None, Meta(description="If the plan ramps.")] = None
    plan_ramp_rate: RampRate | None = None

    def check(self, now_us: int) -> None:
        super().check(now_us)
        below_mw = math.fsum(band.mw for band in self.down)
        if not math.isclose(below_mw, self.plan_mw, abs_tol=1e-6):
            raise BadEventError(
                "invalid_field",
                f"`down` sums to {below_mw:g} MW, and must cover `plan_mw`, {self.plan_mw:g}",
            )
        prices = [band.price for band in (*reversed(self.down), *self.up)]
        if prices != sorted(prices):
            raise BadEventError(
                "invalid_field",
                "prices must not fall as output rises: `up` ascends and `down` descends",
            )
        if (self.plan_start_mw is None) != (self.plan_ramp_rate is None):
            raise BadEventError("missing_field", "`plan_start_mw` and `plan_ramp_rate` go together")


class PortfolioOffer(Submission, tag="portfolio_offer", frozen=True):
    """A Portfolio Supply Curve, for a participant's facilities that have no offer of their own."""

    bands: Annotated[tuple[Band, ...], Meta(min_length=1)]


class OffloadBid(Submission, tag="offload_bid", frozen=True):
    """The price below which a wind farm, or other unscheduled generator, is dispatched down."""

    KEY = ("facility",)

    facility: Name
    price: Dollars
    forecast_mw: QuantityMw


class LfasOffer(Submission, tag="lfas_offer", frozen=True):
    """Load Following from a facility, or from a tranche of a portfolio under a name of its own."""

    KEY = ("facility",)

    facility: Name
    enablement_price: Annotated[Amount, Meta(description="Dollars per MW, in each direction.")]
    up_mw: QuantityMw = 0.0
    down_mw: QuantityMw = 0.0
    base_point_mw: Annotated[QuantityMw | None, Meta(description="The output it needs.")] = None


Offer = FacilityOffer | PortfolioOffer | OffloadBid
