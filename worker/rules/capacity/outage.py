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


class Remaining(NamedTuple):
    """The capacity that an outage leaves for part of a Trading Day, from the day's start."""

    start_us: int
    end_us: int
    milliwatts: int
    is_planned: bool


def outage_by_remaining(records: Sequence[Remaining], credits_milliwatts: Integers) -> Integers:
    """Forced, planned and consequential outage in each interval, from one facility's records.

    Unconfirmed: at any moment, the outage is the credits less the lowest capacity that a record
    leaves. Planned records count first, and forced ones add what they take beyond that.
    """
    interval_edges_us = np.arange(INTERVALS_PER_DAY + 1) * INTERVAL_US
    starts_us, ends_us, left_milliwatts, is_planned = np.array(records, np.int64).T[:, :, None]
    edges_us = np.unique(np.concatenate([interval_edges_us, starts_us[:, 0], ends_us[:, 0]]))
    # From here, a row is a record, and a column is the time from one edge to the next.
    moments_us = edges_us[:-1]
    applies = (starts_us <= moments_us) & (moments_us < ends_us)
    taken = (credits_milliwatts[moments_us // INTERVAL_US] - left_milliwatts).clip(0) * applies
    planned = (taken * is_planned).max(axis=0)
    forced = taken.max(axis=0) - planned
    by_kind = np.stack([forced, planned, np.zeros_like(forced)]) * (np.diff(edges_us) / INTERVAL_US)
    sums = np.add.reduceat(by_kind, edges_us.searchsorted(interval_edges_us[:-1]), axis=1)
    outages: Integers = np.rint(sums).astype(np.int64)
    return outages
