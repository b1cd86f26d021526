"""Applicable capacity (Appendix 2, Step 1)."""

import numpy as np

from worker.rules.arrays import Flags, Floats, Integers
from worker.rules.formula import Formula, Symbol

_WH_PER_MW_INTERVAL = 500_000
_STEP_1 = "Appendix 2, Step 1"
_MONTH_MWH = Symbol("energy_mwh", "its MWh in the Trading Month")

INTERVAL_MW = Formula("mw", "MW", _STEP_1, 2 * Symbol("energy_mwh", "its reading in MWh"), "MW")
MONTHLY_MW = Formula(
    "mw", "MW", _STEP_1, 2 * _MONTH_MWH / Symbol("count", "its count of readings"), "MW"
)


def applicable_capacity_mw(
    energy_wh: Integers, interval_count: Integers, synchronised: Flags, threshold_mw: float
) -> Floats:
    """2 x the mean MWh; 0 if that is at most the threshold or the facility was not synchronised.

    `energy_wh` is summed over `interval_count` intervals: the Trading Month's for an
    Intermittent Generator, and the one interval for any other facility.
    """
    return counted_capacity_mw(
        mean_mw(*np.broadcast_arrays(energy_wh, interval_count)), synchronised, threshold_mw
    )


def mean_mw(energy_wh: Integers, interval_count: Integers | int = 1) -> Floats:
    """The kernel of both formulas. It divides whole watt-hours once, so it rounds only once."""
    mw = energy_wh.astype(np.float64)
    mw /= np.maximum(interval_count, 1.0) * _WH_PER_MW_INTERVAL
    return mw


def counted_capacity_mw(mw: Floats, synchronised: Flags, threshold_mw: float) -> Floats:
    counted: Floats = mw * (synchronised & (mw > threshold_mw)) + 0.0  # never -0.0
    return counted
