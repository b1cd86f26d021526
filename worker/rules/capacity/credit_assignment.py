"""Capacity Credits where no Reserve Capacity Offer was scheduled (4.20.5B)."""

from worker.model.events.refunds import CreditAssignment
from worker.rules.appendix_2.energy import to_milliwatts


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
