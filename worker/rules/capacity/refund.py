"""A facility's refund before its cap. Unconfirmed: the sources give only the rate (4.26.1)."""

from worker.rules.appendix_2.energy import MILLIWATTS_PER_MW
from worker.rules.capacity.refund_rate import REFUND_RATE
from worker.rules.formula import Formula, Symbol, unprinted


def _refund(label: str) -> Formula:
    """Outages are added in whole milliwatts, which is exact."""
    forced = Symbol("forced_milliwatts", "Forced Outage MW", MILLIWATTS_PER_MW)
    other = Symbol("other_milliwatts", label, MILLIWATTS_PER_MW)
    payable_mw = unprinted(lambda milliwatts: milliwatts / MILLIWATTS_PER_MW, forced + other)
    return Formula("refund", "Refund", "4.26.1", REFUND_RATE * payable_mw)


REFUND = _refund("payable Planned Outage MW")
REFUND_OF_2011 = _refund("MW short in a failed test")  # Refunds, 6.1
