"""The annual cap on a facility's refunds (4.26.1). Unconfirmed: the sources leave it out."""

from typing import NamedTuple

import numpy as np

from worker.rules.arrays import Flags, Floats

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


def cap_refunds(uncapped: Floats, incurred_before: Floats, cap: Floats) -> CappedRefunds:
    """Refund(f,t) = min(uncapped(f,t), cap(f) - the year's refunds before t), in dollars.

    `incurred_before` is the year's uncapped refunds before the first row.
    """
    after = incurred_before + uncapped.cumsum(axis=0)
    before = np.vstack([incurred_before, after[:-1]])
    room = np.where(reaches_cap(before, cap), 0.0, cap - before)
    return CappedRefunds(np.minimum(uncapped, room), reaches_cap(after, cap))
