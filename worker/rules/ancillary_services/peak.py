"""Peak Trading Intervals, which choose Margin and SR_Capacity in 9.9.2."""

import numpy as np

from worker.model.calendar import INTERVALS_PER_DAY
from worker.rules.arrays import Flags

_START_HOURS = (8 + np.arange(INTERVALS_PER_DAY) / 2) % 24


def peak_slots(start_hour: float, end_hour: float) -> Flags:
    """Which of a Trading Day's intervals are peak. Hours are AWST, and may span midnight."""
    begun, unfinished = start_hour <= _START_HOURS, end_hour > _START_HOURS
    return begun & unfinished if start_hour <= end_hour else begun | unfinished
