"""Spare capacity (4.26.1(e))."""

import numpy as np

from worker.rules.appendix_2.energy import MILLIWATTS_PER_INTERVAL_WH
from worker.rules.arrays import Flags, Integers


def spare_milliwatts(
    credits_milliwatts: Integers, outage_milliwatts: Integers, energy_wh: Integers, scheduled: Flags
) -> Integers:
    """Spare(f,t) = max(0, credits - outage - 2 x sent-out MWh), for a Scheduled Generator."""
    unused = credits_milliwatts - outage_milliwatts - energy_wh * MILLIWATTS_PER_INTERVAL_WH
    return np.where(scheduled, np.maximum(unused, 0), 0)
