"""Dispatchable and the minimum refund factor (4.26.1(f))."""

from typing import cast

from worker.rules.appendix_2.energy import MILLIWATTS_PER_MW
from worker.rules.arrays import Floats, Integers
from worker.rules.formula import Formula, Symbol, greater, rest

# Over the window that ends with the interval. Chosen: with no credits in it, Dispatchable is 1.
DISPATCHABLE = Formula(
    "dispatchable",
    "Dispatchable",
    "4.26.1(f)(i)",
    rest(
        Symbol("forced_sum", "sum of Forced Outage MW", MILLIWATTS_PER_MW),
        Symbol("credits_sum", "sum of credits", MILLIWATTS_PER_MW),
    ),
    "share",
)
# An override cannot take it below 0.
RF_FLOOR = Formula(
    "rf_floor",
    "RF floor",
    "4.26.1(f)",
    greater(0, Symbol("rf_floor_base") - Symbol("rf_floor_slope") * DISPATCHABLE),
    "number",
)


def dispatchable(forced_sum: Integers, credits_sum: Integers) -> Floats:
    return cast(Floats, DISPATCHABLE(forced_sum=forced_sum, credits_sum=credits_sum))


def rf_floor(dispatchable: Floats, base: float, slope: float) -> Floats:
    floor: Floats = RF_FLOOR(dispatchable=dispatchable, rf_floor_base=base, rf_floor_slope=slope)
    return floor
