"""The inputs of the five-minute runway, but for SCADA."""

from typing import Annotated

from msgspec import Meta

from worker.model.checks import check_name
from worker.model.events.bases import DispatchEvent, DispatchReading, DispatchValue
from worker.model.fields import Fraction, Name, QuantityMw

MAX_FACILITIES_IN_A_CONTINGENCY = 500
_MAX_PRICE = 1_000_000


class FacilityRisk(DispatchReading, tag="facility_risk", frozen=True):
    """A Facility Risk as AEMO states it. It outranks the facility's SCADA."""

    QUANTITIES = ("mw",)

    mw: QuantityMw


class NetworkRisk(DispatchEvent, tag="network_risk", frozen=True):
    """The Network Risk of one contingency, and the facilities that it would cut off.

    With no `facilities`, they are those of the last earlier event that lists any under its name. A
    version below 0 is provisional: it counts only while no Network Risk of its interval is higher
    in version.
    """

    contingency: Name
    mw: QuantityMw
    facilities: Annotated[tuple[Name, ...], Meta(max_length=MAX_FACILITIES_IN_A_CONTINGENCY)] = ()

    def check(self, now_us: int) -> None:
        super().check(now_us)
        for name in self.facilities:
            check_name("facilities", name)


class RaisePrice(DispatchValue, tag="raise_price", frozen=True):
    """The clearing price of Contingency Reserve Raise, in dollars per MW per hour."""

    QUANTITIES = ("price",)

    price: Annotated[float, Meta(ge=-_MAX_PRICE, le=_MAX_PRICE)]


class RaiseRequirement(DispatchValue, tag="raise_requirement", frozen=True):
    """The Contingency Reserve Raise that the market needs. It is a floor under enablement."""

    QUANTITIES = ("mw",)

    mw: QuantityMw


class RaiseEnablement(DispatchValue, tag="raise_enablement", frozen=True):
    """The Contingency Reserve Raise that one facility is enabled for."""

    QUANTITIES = ("mw", "performance_factor")

    facility: Name
    mw: QuantityMw
    performance_factor: Fraction = 1
