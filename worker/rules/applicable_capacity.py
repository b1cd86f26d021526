"""Applicable capacity (Appendix 2, Step 1)."""

import numpy as np

from worker.rules.arrays import Flags, Floats, Integers

_WH_PER_MW_INTERVAL = 500_000


def applicable_capacity_mw(
    energy_wh: Integers, interval_count: Integers, synchronised: Flags, threshold_mw: float
) -> Floats:
    """2 x the mean MWh; 0 if that is at most the threshold or the facility was not synchronised.

    `energy_wh` is summed over `interval_count` intervals: the Trading Month's for an
    Intermittent Generator, and the one interval for any other facility.
    """
    capacity_mw = energy_wh / (np.maximum(interval_count, 1) * _WH_PER_MW_INTERVAL)
    return np.where(synchronised & (capacity_mw > threshold_mw), capacity_mw, 0.0)
