"""The energy that a facility's tranche could give within its ramp rates (Balancing, 3.10)."""

from functools import lru_cache
from itertools import pairwise
from math import fsum, inf
from typing import NamedTuple

from worker.rules.options.merit_order import Tranche
from worker.rules.options.offers import FacilityOffer

_MINUTES = 30


class Ramp(NamedTuple):
    """From the interval's start, at a steady rate until the target."""

    start_mw: float
    target_mw: float
    mw_per_minute: float

    @property
    def slope(self) -> float:
        return self.mw_per_minute if self.target_mw > self.start_mw else -self.mw_per_minute

    def at(self, minute: float) -> float:
        bound = min if self.target_mw > self.start_mw else max
        return bound(self.start_mw + self.slope * minute, self.target_mw)


def plan_of(offer: FacilityOffer) -> Ramp:
    start_mw = offer.plan_mw if offer.plan_start_mw is None else offer.plan_start_mw
    return Ramp(start_mw, offer.plan_mw, offer.plan_ramp_rate or 1.0)


def plan_mwh(offer: FacilityOffer) -> float:
    return _mwh_below(plan_of(offer), plan_of(offer), offer.plan_mw)


def dispatchable_mwh(
    tranche: Tranche, offer: FacilityOffer, start_mw: float | None
) -> tuple[float, float]:
    """The least and the most: had it ramped down all interval, and had it ramped up."""
    plan = plan_of(offer)
    start_mw = plan.start_mw if start_mw is None else start_mw
    paths = Ramp(start_mw, 0, offer.ramp_down_rate), Ramp(start_mw, inf, offer.ramp_up_rate)
    least, most = (
        round(_mwh_below(path, plan, tranche.high_mw) - _mwh_below(path, plan, tranche.low_mw), 9)
        for path in paths
    )
    return least, most


@lru_cache(maxsize=4096)
def _mwh_below(path: Ramp, plan: Ramp, level_mw: float) -> float:
    """Chosen: the plan is the edge between bids and offers even as it ramps past other levels."""

    def mw_at(minute: float) -> float:
        edge_mw = plan.at(minute)
        if level_mw == 0 or abs(level_mw - plan.target_mw) > 1e-6:
            edge_mw = (
                max(level_mw, edge_mw) if level_mw > plan.target_mw else min(level_mw, edge_mw)
            )
        return min(path.at(minute), edge_mw)

    # It is straight between the minutes at which a slope meets a level, or the other slope.
    bends = {
        (mw - each.start_mw) / each.slope
        for each in (path, plan)
        for mw in (0, level_mw, plan.target_mw)
    }
    if path.slope != plan.slope:
        bends.add((plan.start_mw - path.start_mw) / (path.slope - plan.slope))
    minutes = sorted({0, _MINUTES, *(minute for minute in bends if 0 < minute < _MINUTES)})
    return fsum((mw_at(a) + mw_at(b)) * (b - a) for a, b in pairwise(minutes)) / 2 / 60
