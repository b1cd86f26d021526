"""Each facility's and participant's part of the costs of clause 9.9.2."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from worker.charges.reserve_cost.costing import Costing, costing_of
from worker.charges.runway.shares import shares_of
from worker.engine.grids import Grid, zero_if_either_is
from worker.engine.runs import ClosedDay, Run
from worker.rules.ancillary_services.reserve_cost import FACILITY_SR_COST


def cost_grids(day: ClosedDay) -> Iterator[Grid]:
    costing = costing_of(day)
    for run in day.runs if costing.is_in_force else ():
        _, _, fsrs, doubts = shares_of(day, run)
        cost = costing.known(costing.costs.sr_availability_cost)[run.slots, None]
        dollars = FACILITY_SR_COST(fsrs=fsrs, sr_availability_cost=cost)
        yield Grid(
            "sr_cost",
            run.intervals,
            run.roster.facilities,
            run.roster.owners,
            zero_if_either_is(dollars, fsrs, cost),
            is_covered=costing.costed[run.slots] & doubts.is_known,
            is_anyones=doubts.is_anyones & (cost[:, 0] != 0),
        )
        yield from _load_following(costing, run)


def published_sr_costs(results: Mapping[str, Any]) -> dict[str, float | None]:
    """By facility, from one interval's results by type."""
    cost, runway = results["reserve_cost"]["sr_availability_cost"], results["runway"] or {}
    return {
        each["facility"]: None
        if each["fsrs"] is None
        else FACILITY_SR_COST(fsrs=each["fsrs"], sr_availability_cost=cost)
        for each in runway.get("facilities", ())
    }


def _load_following(costing: Costing, run: Run) -> Iterator[Grid]:
    paid, slots = costing.daily.lf_payments, run.slots
    providers = (name for slot in slots for name in paid.get(slot, ()))
    names = sorted({*run.roster.participants, *costing.monthly.lf_shares, *providers})
    place = run.intervals, [""] * len(names), names
    is_costed = ~np.isnan(costing.lf_market_cost[slots])
    yield Grid("lf_cost", *place, costing.lf_costs(names, slots)[1], is_costed)
    payments = np.zeros((len(slots), len(names)))
    for row, slot in enumerate(slots):
        for name, dollars in paid.get(slot, {}).items():
            payments[row, bisect_left(names, name)] = dollars
    yield Grid("lf_market_payment", *place, payments)
