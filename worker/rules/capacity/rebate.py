"""The Facility Capacity Rebate (4.26.6)."""

from typing import NamedTuple

import numpy as np

from worker.rules.appendix_2.energy import MILLIWATTS_PER_INTERVAL_WH, MILLIWATTS_PER_MW
from worker.rules.arrays import Floats, Integers
from worker.rules.formula import Formula, Symbol, ratio

_CC_E = Symbol("available_milliwatts", "CC", MILLIWATTS_PER_MW) * Symbol("eligible", "E")
_SUM_OF_CC_E = Symbol("total_milliwatts", "sum of CC × E", MILLIWATTS_PER_MW)
REBATE = Formula(
    "rebate", "Rebate", "4.26.6", ratio(_CC_E, _SUM_OF_CC_E) * Symbol("total_refund", "Refunds")
)


class Rebates(NamedTuple):
    rebate: Floats
    total_refund: Floats  # TAR, for each interval
    unallocated: Floats


def programme_capacity_milliwatts(
    load_wh: Integers, minimum_milliwatts: Integers, rcoq_milliwatts: Integers
) -> Integers:
    """4.26.6(d)(ii): min(2 x load - Minimum Consumptions, RCOQ). Chosen: not below 0."""
    reducible: Integers = load_wh * MILLIWATTS_PER_INTERVAL_WH - minimum_milliwatts
    return np.maximum(np.minimum(reducible, rcoq_milliwatts), 0)


def share_refunds(refund: Floats, eligible_milliwatts: Integers) -> Rebates:
    """Chosen: if no one is eligible, the refunds are reported as unallocated."""
    # cumsum adds in a fixed order, which sum does not promise across processors.
    total_refund = refund.cumsum(axis=-1)[:, -1]
    total_milliwatts = eligible_milliwatts.sum(axis=-1)
    rebate = REBATE(
        available_milliwatts=eligible_milliwatts,
        eligible=1,
        total_milliwatts=total_milliwatts[:, None],
        total_refund=total_refund[:, None],
    )
    return Rebates(rebate, total_refund, np.where(total_milliwatts > 0, 0.0, total_refund))
