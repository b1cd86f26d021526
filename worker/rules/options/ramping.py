"""The energy that a facility's tranche could give within its ramp rates (Balancing, 3.10)."""

from collections.abc import Sequence
from math import fsum, inf
from typing import Any, NamedTuple

import numpy as np

from worker.model.events.offers import FacilityOffer
from worker.rules.options.merit_order import Tranche

_MINUTES = 30


class Ramp(NamedTuple):
    """From the interval's start, at a steady rate until the target. Fields may be arrays."""

    start_mw: Any
    target_mw: Any
    mw_per_minute: Any

    @property
    def slope(self) -> Any:
        return self.mw_per_minute * (2 * (self.target_mw > self.start_mw) - 1)

    def at(self, minute: Any) -> Any:
        lowest_mw = np.where(self.target_mw > self.start_mw, -inf, self.target_mw)
        highest_mw = np.where(self.target_mw > self.start_mw, self.target_mw, inf)
        return np.minimum(np.maximum(self.start_mw + self.slope * minute, lowest_mw), highest_mw)


def plan_of(offer: FacilityOffer) -> Ramp:
    start_mw = offer.plan_mw if offer.plan_start_mw is None else offer.plan_start_mw
    return Ramp(start_mw, offer.plan_mw, offer.plan_ramp_rate or 1.0)


def plans_mwh(offers: Sequence[FacilityOffer]) -> list[float]:
    return _mwh_below([(*plan, *plan, plan.target_mw) for plan in map(plan_of, offers)])


def all_dispatchable_mwh(
    facilities: Sequence[tuple[FacilityOffer, float | None, Sequence[Tranche]]],
) -> dict[Tranche, tuple[float, float]]:
    """Each tranche's least and most energy: had its facility ramped down all interval, or up.

    A facility is given as its offer, its starting output and its tranches.
    """
    rows: list[tuple[float, ...]] = []
    places: dict[Tranche, tuple[int, int]] = {}  # of its two levels in `rows`, ramping down
    for offer, start_mw, tranches in facilities:
        plan, place_of = plan_of(offer), dict[float, int]()
        start_mw = plan.start_mw if start_mw is None else start_mw
        down = (start_mw, 0, offer.ramp_down_rate, *plan)
        up = (start_mw, inf, offer.ramp_up_rate, *plan)
        for level_mw in {mw for each in tranches for mw in (each.low_mw, each.high_mw)}:
            place_of[level_mw] = len(rows)
            rows += (*down, level_mw), (*up, level_mw)
        places |= {each: (place_of[each.low_mw], place_of[each.high_mw]) for each in tranches}
    below = _mwh_below(rows)
    return {
        each: (round(below[high] - below[low], 9), round(below[high + 1] - below[low + 1], 9))
        for each, (low, high) in places.items()
    }


def _mwh_below(rows: Sequence[tuple[float, ...]]) -> list[float]:
    """Each row is a path, a plan and a level: the energy under the path and below the level.

    Chosen: the plan is the edge between bids and offers even as it ramps past other levels.
    """
    if not rows:
        return []
    *ramps, level_mw = np.array(rows, dtype=np.float64).T
    path, plan = Ramp(*ramps[:3]), Ramp(*ramps[3:])
    # It is straight between the minutes at which a slope meets a level, or the other slope.
    levels_mw = np.stack([np.zeros_like(level_mw), level_mw, plan.target_mw])
    with np.errstate(all="ignore"):  # slopes that are alike never meet
        meeting = (plan.start_mw - path.start_mw) / (path.slope - plan.slope)
    bends = np.vstack([*((levels_mw - e.start_mw) / e.slope for e in (path, plan)), meeting])
    bends = np.sort(np.where((bends > 0) & (bends < _MINUTES), bends, 0), axis=0)
    minutes = np.vstack([np.zeros_like(level_mw), bends, np.full_like(level_mw, _MINUTES)])
    planned_mw = plan.at(minutes)
    edge_mw = np.where(
        level_mw > plan.target_mw,
        np.maximum(level_mw, planned_mw),
        np.minimum(level_mw, planned_mw),
    )
    is_plan = (level_mw != 0) & (np.abs(level_mw - plan.target_mw) <= 1e-6)
    mw = np.minimum(path.at(minutes), np.where(is_plan, planned_mw, edge_mw))
    areas = (mw[:-1] + mw[1:]) * np.diff(minutes, axis=0)
    return [total / 2 / 60 for total in map(fsum, areas.T.tolist())]
