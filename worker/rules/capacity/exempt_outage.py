"""Refund Exempt and Refund Payable Planned Outages (4.26.1C)."""

from typing import NamedTuple

import numpy as np

from worker.rules.arrays import Flags, Floats, Integers
from worker.rules.parameters import CountBasis

# Counts are whole parts of an interval, so that their sums are exact. Up to 16, any
# denominator divides this.
COUNT_PARTS = 720_720_000


class ExemptCount(NamedTuple):
    intervals: Floats
    allowance_intervals: Floats
    exempt: Flags


def against_limit(count_parts: Integers, limit: int) -> ExemptCount:
    """4.26.1C(a): exempt if the count over the preceding Trading Days is less than the limit."""
    left_parts = np.maximum(limit * COUNT_PARTS - count_parts, 0)
    return ExemptCount(count_parts / COUNT_PARTS, left_parts / COUNT_PARTS, left_parts > 0)


def counted_parts(
    exempt_milliwatts: Integers, credits_milliwatts: Integers, basis: CountBasis
) -> Integers:
    """What each interval's exempt outage adds to the count. The sources do not define it."""
    if basis == "intervals":
        return np.where(exempt_milliwatts > 0, COUNT_PARTS, 0)
    share = exempt_milliwatts / np.maximum(credits_milliwatts, 1)
    parts: Integers = np.rint(share * COUNT_PARTS).astype(np.int64)
    return parts


def payable_milliwatts(planned_milliwatts: Integers, exempt: Flags, scheduled: Flags) -> Integers:
    """4.26.1C(b). Chosen: the clause names Scheduled Generators, so no other class pays."""
    return np.where(scheduled & ~exempt, planned_milliwatts, 0)
