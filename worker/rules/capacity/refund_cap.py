"""The annual cap on a facility's refunds (4.26.1). Unconfirmed: the sources leave it out."""

from typing import NamedTuple

import numpy as np

from worker.rules.arrays import Flags, Floats
from worker.rules.formula import Expression, Formula, Symbol, lesser

# Above the rounding of a year's additions, so refunds that equal the cap do reach it.
_ROUNDING = 1e-11


class CappedRefunds(NamedTuple):
    refund: Floats
    cap_reached: Flags  # by the end of the interval


def capacity_year(month: int, first_month_of_year: int) -> range:
    """The Trading Months of the capacity year that holds `month`."""
    start = month - (month - (first_month_of_year - 1)) % 12
    return range(start, start + 12)


def reaches_cap(incurred: Floats, cap: Floats) -> Flags:
    return incurred >= cap * (1 - _ROUNDING)


def capped(refund: Expression) -> Formula:
    room = Symbol("cap", "the year's cap") - Symbol("earlier_refunds", "its earlier refunds")
    return Formula("refund", "Refund", "4.26.1", lesser(refund, room))


def cap_refunds(uncapped: Floats, incurred_before: Floats, cap: Floats) -> CappedRefunds:
    """`incurred_before` is the year's uncapped refunds before the first row."""
    after = incurred_before + uncapped.cumsum(axis=0)
    before = np.vstack([incurred_before, after[:-1]])
    earlier = np.where(reaches_cap(before, cap), cap, before)
    refund = capped(Symbol("uncapped"))(uncapped=uncapped, cap=cap, earlier_refunds=earlier)
    return CappedRefunds(refund, reaches_cap(after, cap))
