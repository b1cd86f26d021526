"""The refund factor and the Trading Interval Refund Rate (4.26.1(a)).

Unconfirmed: the sources give RF x Y, but not how either is found.
"""

from typing import cast

from worker.rules.arrays import Floats
from worker.rules.capacity.dispatchable import RF_FLOOR
from worker.rules.formula import Formula, Symbol, greater, lesser

_FALL = Symbol("rf_dynamic_fall") * Symbol("spare_mw", "total Spare") / Symbol("rf_dynamic_step_mw")
_Y = Symbol("y_price_ratio") * Symbol("monthly_price", "monthly price") / Symbol("titm", "TITM")

RF_DYNAMIC = Formula(
    "rf_dynamic", "RF dynamic", "4.26.1", Symbol("rf_dynamic_base") - _FALL, "number"
)
RF = Formula(
    "rf", "RF", "4.26.1", lesser(Symbol("rf_max"), greater(RF_DYNAMIC, RF_FLOOR)), "number"
)
REFUND_RATE = Formula("refund_rate", "Refund rate", "4.26.1(a)", RF * _Y, "number")


def rf_dynamic(total_spare_mw: Floats, base: float, fall: float, step_mw: float) -> Floats:
    line = {"rf_dynamic_base": base, "rf_dynamic_fall": fall, "rf_dynamic_step_mw": step_mw}
    return cast(Floats, RF_DYNAMIC(spare_mw=total_spare_mw, **line))


def refund_factor(dynamic: Floats, floor: Floats, greatest: float) -> Floats:
    return cast(Floats, RF(rf_dynamic=dynamic, rf_floor=floor, rf_max=greatest))


def refund_rate(rf: Floats, monthly_price: Floats, titm: int, price_ratio: float) -> Floats:
    """In dollars per MW for the interval."""
    y = {"monthly_price": monthly_price, "titm": titm, "y_price_ratio": price_ratio}
    return cast(Floats, REFUND_RATE(rf=rf, **y))
