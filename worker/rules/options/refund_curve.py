"""The dynamic refund factor (Refunds, 4.1 and 5.4)."""

from itertools import pairwise

import numpy as np

from worker.rules.arrays import Floats
from worker.rules.option_parameters import Curve


def curve_factor(reserve_mw: Floats, curve: Curve) -> Floats:
    """Level before the first breakpoint and after the last. Chosen: straight between them."""
    factor = np.full_like(reserve_mw, curve[0][1])
    for (from_mw, start), (to_mw, end) in pairwise(curve):
        sloping = start + (end - start) * (reserve_mw - from_mw) / (to_mw - from_mw)
        factor = np.select([reserve_mw >= to_mw, reserve_mw > from_mw], [end, sloping], factor)
    return factor
