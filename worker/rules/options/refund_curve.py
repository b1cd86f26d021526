"""The dynamic refund factor (Refunds, 4.1 and 5.4)."""

from itertools import pairwise

import numpy as np

from worker.rules.arrays import Floats
from worker.rules.formula import Formula, Symbol
from worker.rules.option_parameters import Curve

_START, _FROM = Symbol("start"), Symbol("from_mw")
_RISE = (Symbol("end") - _START) * (Symbol("reserve_mw", "total Spare") - _FROM)
SLOPE = Formula("rf", "RF", "Refunds, 5.4", _START + _RISE / (Symbol("to_mw") - _FROM), "number")


def curve_factor(reserve_mw: Floats, curve: Curve) -> Floats:
    """Level before the first breakpoint and after the last. Chosen: straight between them."""
    factor = np.full_like(reserve_mw, curve[0][1])
    for (from_mw, start), (to_mw, end) in pairwise(curve):
        sloping = SLOPE(reserve_mw=reserve_mw, from_mw=from_mw, start=start, to_mw=to_mw, end=end)
        factor = np.select([reserve_mw >= to_mw, reserve_mw > from_mw], [end, sloping], factor)
    return factor
