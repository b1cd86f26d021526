"""The quantities of outage that count (7.13.1A(b), as used in 4.26.1 and 4.26.6)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from worker.model.calendar import INTERVAL_US, INTERVALS_PER_DAY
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


def in_proportion(start_us: int, end_us: int, milliwatts: Sequence[int | None]) -> Integers:
    """For each kind, a Trading Day's intervals. Times are from the day's start.

    Chosen: a start or an end inside an interval counts in proportion to time.
    """
    edges_us = (np.arange(INTERVALS_PER_DAY + 1) * INTERVAL_US).clip(start_us, end_us)
    whole = np.array([each or 0 for each in milliwatts])[:, None]
    parts: Integers = np.rint(whole * (np.diff(edges_us) / INTERVAL_US)).astype(np.int64)
    return parts
