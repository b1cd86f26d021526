"""The Facility Capacity Rebate (4.26.6)."""

from typing import NamedTuple

import numpy as np

from worker.rules.appendix_2.energy import MILLIWATTS_PER_INTERVAL_WH
from worker.rules.arrays import Floats, Integers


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
    """FCR(f,t) = CC(f,t) x E(f,t) / sum of CC x E, times TAR(t), in dollars.

    Chosen: if that sum is 0, TAR is reported as unallocated.
    """
    # cumsum adds in a fixed order, which sum does not promise across processors.
    total_refund = refund.cumsum(axis=-1)[:, -1]
    total_milliwatts = eligible_milliwatts.sum(axis=-1)
    share = eligible_milliwatts / np.maximum(total_milliwatts, 1)[:, None]
    unallocated = np.where(total_milliwatts > 0, 0.0, total_refund)
    return Rebates(share * total_refund[:, None], total_refund, unallocated)
