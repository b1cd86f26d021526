"""An estimate of the monthly mean in Appendix 2, Step 1, while the month is still running.

It is no market rule, and no final result depends on it.
"""

import numpy as np

from worker.rules.arrays import Integers

# A reading of this month counts for this many of last month's.
_THIS_MONTH_WEIGHT = 2


def still_to_come(
    last_month: Integers,
    earlier_days: Integers,
    today: Integers,
    registered_today: Integers,
    registered_later: Integers,
) -> Integers:
    """The watt-hours and count of readings expected in the month after each of a day's slots.

    A reading to come is expected to equal the weighted mean of those at its time of day. None
    is expected at a time of day that has had none.

    The first three, and the result, are watt-hours and counts shaped (2, slots, facilities). The
    others count the intervals in which each facility is registered, shaped (slots, facilities).
    """
    known = last_month + _THIS_MONTH_WEIGHT * earlier_days
    passed = _expected(known + _THIS_MONTH_WEIGHT * today, registered_later).cumsum(axis=1)
    ahead = _expected(known, registered_later + registered_today).cumsum(axis=1)
    expected: Integers = passed + ahead[:, -1:] - ahead
    return expected


def _expected(pooled: Integers, intervals: Integers) -> Integers:
    energy_wh, count = pooled
    return np.stack([energy_wh * intervals // np.maximum(count, 1), intervals * (count > 0)])
