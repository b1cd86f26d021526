"""A recorded outage is the MW that the events say were out, before credits put a cap on it."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from worker.charges.refunds.pages import CREDITS, OUTAGES
from worker.model.calendar import INTERVALS_PER_DAY
from worker.model.events.refunds import OUTAGE_KINDS
from worker.rules.appendix_2.energy import to_milliwatts
from worker.rules.arrays import Integers
from worker.rules.capacity.outage import outage_by_remaining
from worker.rules.parameters import IMPLAUSIBLE_MW
from worker.state.market_state import MarketState


def recorded_milliwatts(state: MarketState, day: int, facilities: Sequence[str]) -> Integers:
    """Forced, planned and consequential outage, shaped (kinds, slots, facilities).

    AEMO's register gives the capacity left, and a participant's own records may give the same
    outage as MW out. So the two do not add up, and of each kind the larger counts.
    """
    page = state[OUTAGES].view(day)
    by_remaining = np.zeros((len(OUTAGE_KINDS), INTERVALS_PER_DAY, len(facilities)), np.int64)
    for column, facility in enumerate(facilities if page.records else ()):
        if records := page.remaining(facility):
            size_milliwatts = _size_milliwatts(state, day, facility)
            by_remaining[:, :, column] = outage_by_remaining(records, size_milliwatts)
    return page.out_milliwatts(facilities, least=by_remaining)


def _size_milliwatts(state: MarketState, day: int, facility: str) -> Integers:
    """For each slot, the capacity that an outage takes from, which is the facility's credits.

    Where those are not known, it is the most that any facility could have. That shows an outage
    whose refund is not known, where 0 would hide it.
    """
    most = np.full(INTERVALS_PER_DAY, to_milliwatts(state.rules.value(IMPLAUSIBLE_MW, day)))
    credits = state[CREDITS].view()
    if not credits.history:
        return most
    holdings = credits.schedule.on(day)
    size = np.where(holdings.is_of_whole_table.any(axis=1), 0, most)
    if facility in credits.history:
        column = bisect_left(credits.schedule.holders, facility)
        size = np.where(holdings.in_force[:, column], holdings.credits_milliwatts[:, column], size)
    return size
