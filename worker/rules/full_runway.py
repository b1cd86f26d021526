"""The full runway (Appendix 2, Steps 2 and 3, as amended by RC_2018_06)."""

import numpy as np

from worker.rules.arrays import Floats, Integers


def rank_facilities(capacity_mw: Floats) -> Integers:
    """Step 2: rank from 1 by ascending capacity.

    The rule ranks ties at random. They pay alike in any order, so they keep column order.
    """
    return capacity_mw.argsort(axis=-1, kind="stable").argsort(axis=-1) + 1


def full_runway_fsrs(capacity_mw: Floats) -> Floats:
    """Step 3, with MW(0) = 0:

        FSRS(f) = sum for i = 1..rank(f) of (MW(i) - MW(i-1)) / (MW(n) x (n + 1 - i))

    Chosen: if every capacity is 0, every share is 0.
    """
    order = capacity_mw.argsort(axis=-1)
    ranked_mw = np.take_along_axis(capacity_mw, order, axis=-1)
    largest_mw = ranked_mw[..., -1:]
    sharers = np.arange(ranked_mw.shape[-1], 0, -1)
    steps = np.diff(ranked_mw, axis=-1, prepend=0.0) / sharers
    ranked_fsrs = steps.cumsum(axis=-1) / np.where(largest_mw > 0, largest_mw, 1.0)
    fsrs = np.empty_like(capacity_mw)
    np.put_along_axis(fsrs, order, ranked_fsrs, axis=-1)
    return fsrs
