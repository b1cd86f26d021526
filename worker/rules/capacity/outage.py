"""The quantities of outage that count (7.13.1A(b), as used in 4.26.1 and 4.26.6)."""

from typing import NamedTuple

import numpy as np

from worker.rules.arrays import Flags, Integers


class Outages(NamedTuple):
    forced_milliwatts: Integers
    planned_milliwatts: Integers
    total_milliwatts: Integers
    above_credits: Flags


def cap_outages(recorded_milliwatts: Integers, credits_milliwatts: Integers) -> Outages:
    """`recorded_milliwatts` stacks forced, planned and consequential outage.

    Chosen: outage counts up to the Capacity Credits, which it takes in that order.
    """
    forced, planned, consequential = recorded_milliwatts
    total = forced + planned + consequential
    forced = np.minimum(forced, credits_milliwatts)
    return Outages(
        forced,
        np.minimum(planned, credits_milliwatts - forced),
        np.minimum(total, credits_milliwatts),
        total > credits_milliwatts,
    )
