"""Capacity Credits where no Reserve Capacity Offer was scheduled (4.20.5B)."""

from worker.model.bad_event import BadEventError
from worker.model.event_bases import StandingEvent
from worker.model.fields import MonthlyPrice, Name, QuantityMw
from worker.rules.appendix_2.energy import to_milliwatts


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

    def check(self, now_us: int) -> None:
        super().check(now_us)
        if self.offer_scheduled:
            raise BadEventError(
                "invalid_field",
                "`offer_scheduled` is true, so clause 4.20.5B does not apply: "
                "send a `capacity` event",
            )
        if self.network_control_service and self.certified_mw is None:
            raise BadEventError(
                "missing_field", "`certified_mw` is missing, and `network_control_service` needs it"
            )


def assigned_credits_milliwatts(event: CreditAssignment) -> int:
    """(a) Under a Network Control Service Contract, the Certified Reserve Capacity.
    (b) With a non-zero amount under 4.14.1(c) or (ca), the sum of 4.14.1(b) and 4.14.9.

    Chosen: where both apply, (a) is used. Where neither does, there are no credits.
    """
    if event.network_control_service:
        assert event.certified_mw is not None, "the decoder requires it"
        return to_milliwatts(event.certified_mw)
    if event.clause_4_14_1_c_mw or event.clause_4_14_1_ca_mw:
        return to_milliwatts(event.clause_4_14_1_b_mw) + to_milliwatts(event.clause_4_14_9_mw)
    return 0
