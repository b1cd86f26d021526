"""The list of every type of event. Decoding, topics, schemas and tables all follow from it."""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Any

from worker.model.calendar import FIVE_MINUTES, HALF_HOUR, Cadence
from worker.model.events import contingency, core, offers, options, refunds, reserve_cost
from worker.model.events.bases import DispatchReading, Event, type_of
from worker.model.events.withdrawal import withdrawal_type
from worker.model.names import by_name

# Where a table's headings fit several types equally well, these win.
COMMON_EVENTS: tuple[type[Event], ...] = (
    core.Meter,
    core.Scada,
    core.ScadaSample,
    core.Facility,
    core.MonthClose,
    refunds.Outage,
    refunds.OutageSpan,
    refunds.Capacity,
    refunds.CreditAssignment,
    refunds.DspLoad,
    reserve_cost.Price,
    reserve_cost.ReserveTerms,
    reserve_cost.SrContract,
    reserve_cost.Lfas,
    reserve_cost.LfShare,
    core.StatementRequest,
)
_OTHER_EVENTS: tuple[type[Event], ...] = (
    core.DispatchScada,
    core.EnergyRequirement,
    core.WeekClose,
    refunds.FailedTest,
    refunds.OpeningBalance,
    refunds.Obligation,
    contingency.FacilityRisk,
    contingency.NetworkRisk,
    contingency.RaisePrice,
    contingency.RaiseRequirement,
    contingency.RaiseEnablement,
    offers.FacilityOffer,
    offers.PortfolioOffer,
    offers.OffloadBid,
    offers.LfasOffer,
    options.LfasRequirement,
    options.DemandForecast,
    options.Dispatch,
    options.Position,
    options.LoadRamp,
    options.WithheldCapacity,
    options.FundTerms,
    options.FundMonth,
    options.Ircr,
)

_WITHDRAWABLE = by_name(
    "types of event", ((type_of(kind), kind) for kind in (*COMMON_EVENTS, *_OTHER_EVENTS))
)
Withdraw = withdrawal_type(_WITHDRAWABLE, __name__)
# By the `type` field, in the order in which messages list them.
EVENT_TYPES: dict[str, Any] = _WITHDRAWABLE | {type_of(Withdraw): Withdraw}
# The types by which a facility reports for an interval, but for samples.
READING_TYPES: dict[Cadence, tuple[Any, ...]] = {
    HALF_HOUR: (core.Meter, core.Scada),
    FIVE_MINUTES: tuple(kind for kind in _OTHER_EVENTS if issubclass(kind, DispatchReading)),
}

if TYPE_CHECKING:
    AnyEvent = Event
else:
    AnyEvent = reduce(or_, EVENT_TYPES.values())  # the union that a decoder needs
