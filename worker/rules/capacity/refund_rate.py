"""The refund factor and the Trading Interval Refund Rate (4.26.1(a)).

Unconfirmed: the sources give RF x Y, but not how either is found.
"""

import numpy as np

from worker.rules.arrays import Floats


def rf_dynamic(total_spare_mw: Floats, base: float, fall: float, step_mw: float) -> Floats:
    """RF dynamic(t) = base - (fall / step) x total Spare(t)."""
    return base - fall * total_spare_mw / step_mw


def refund_factor(dynamic: Floats, floor: Floats, greatest: float) -> Floats:
    """RF(f,t) = min(greatest, max(RF dynamic(t), RF floor(f,t)))."""
    return np.minimum(greatest, np.maximum(dynamic, floor))


def refund_rate(rf: Floats, monthly_price: Floats, titm: int, price_ratio: float) -> Floats:
    """RF x Y in dollars per MW for the interval, where Y = ratio x monthly price / TITM."""
    return rf * (price_ratio * monthly_price / titm)
