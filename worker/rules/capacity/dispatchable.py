"""Dispatchable and the minimum refund factor (4.26.1(f))."""

import numpy as np

from worker.rules.arrays import Floats, Integers


def dispatchable(forced_sum: Integers, credits_sum: Integers) -> Floats:
    """Dispatchable(f,t) = 1 - sum of FO / sum of CC, over the window that ends with t.

    The sums are in one unit. Chosen: with no credits in the window, it is 1.
    """
    share: Floats = (credits_sum - forced_sum) / np.maximum(credits_sum, 1)
    return np.where(credits_sum > 0, share, 1.0)


def rf_floor(dispatchable: Floats, base: float, slope: float) -> Floats:
    """RF floor(f,t) = base - slope x Dispatchable(f,t). An override cannot take it below 0."""
    return np.maximum(base - slope * dispatchable, 0.0)
