"""Signs that a reading is wrong. They are not market rules."""

import numpy as np

from worker.rules.appendix_2.energy import MILLIWATTS_PER_INTERVAL_WH, to_milliwatts
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Integers

_MAX_MW_RATIO = 1.5


def limit_milliwatts(max_mw: float | None, implausible_mw: float) -> int:
    """A reading beyond this, either way, is left out."""
    return to_milliwatts(implausible_mw if max_mw is None else _MAX_MW_RATIO * max_mw)


def is_generating_through_outage(
    energy_wh: Integers, outage_milliwatts: Integers, size_milliwatts: Integers, ratio: float
) -> Flags:
    """Where output passes what the outage leaves by more than `ratio` of the facility's size."""
    left_milliwatts = np.maximum(size_milliwatts - outage_milliwatts, 0)
    excess_milliwatts = energy_wh * MILLIWATTS_PER_INTERVAL_WH - left_milliwatts
    above: Flags = (outage_milliwatts > 0) & (excess_milliwatts > ratio * size_milliwatts)
    return above


def frozen_scada(scada_wh: Integers, intervals: int) -> Flags:
    """Where SCADA has given one positive energy for `intervals` in a row, ending there.

    `scada_wh` has a row for each consecutive interval. A plant at rest is not frozen.
    """
    row = np.arange(len(scada_wh))[:, None]
    changed = np.ones(scada_wh.shape, dtype=bool)
    changed[1:] = scada_wh[1:] != scada_wh[:-1]
    if intervals > 1 and (changed | (scada_wh <= 0)).all():
        return np.zeros(scada_wh.shape, dtype=bool)
    same_since = np.maximum.accumulate(row * changed, axis=0)
    return (row - same_since + 1 >= intervals) & (scada_wh > 0)


def meter_scada_mismatch(
    meter_wh: Integers, scada_wh: Integers, ratio: float, least_wh: int
) -> Flags:
    """Where the two differ by more than `least_wh`, and by more than `ratio` of the larger."""
    both = (meter_wh != ABSENT) & (scada_wh != ABSENT)
    if not both.any():
        return np.zeros(both.shape, dtype=bool)
    meter_wh, scada_wh = meter_wh * both, scada_wh * both
    larger_wh = np.maximum(abs(meter_wh), abs(scada_wh))
    far: Flags = abs(meter_wh - scada_wh) > np.maximum(least_wh, ratio * larger_wh)
    return far
