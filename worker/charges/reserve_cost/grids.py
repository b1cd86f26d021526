"""Each facility's and participant's part of the costs of clause 9.9.2."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from worker.charges.reserve_cost.costing import Costing
from worker.charges.runway.shares import shares_of
from worker.engine.grids import Grid
from worker.engine.runs import ClosedDay, Run, intervals_at
from worker.rules.ancillary_services.reserve_cost import FACILITY_SR_COST, LF_COST
from worker.rules.arrays import Floats


def sr_costs(day: ClosedDay, costing: Costing) -> Iterator[tuple[Run, list[int], Floats, Floats]]:
    """For each run that is costed: those of its slots, and each facility's FSRS and dollars."""
    for run in day.runs:
        costed = costing.costed[run.slots]
        if slots := np.compress(costed, run.slots).tolist():
            fsrs = shares_of(day, run).fsrs[costed]
            cost = costing.costs.sr_availability_cost[slots, None]
            yield run, slots, fsrs, FACILITY_SR_COST(fsrs=fsrs, sr_availability_cost=cost)


def cost_grids(day: ClosedDay) -> Iterator[Grid]:
    costing = Costing(day.books, day.day)
    for run, slots, _, dollars in sr_costs(day, costing):
        who = run.roster.facilities, run.roster.owners
        yield Grid("sr_cost", intervals_at(day.day, slots), *who, dollars)
        yield from _load_following(costing, day.day, slots)


def published_sr_costs(results: Mapping[str, Any]) -> dict[str, float]:
    """By facility, from one interval's results by type."""
    cost, runway = results["reserve_cost"]["sr_availability_cost"], results["runway"] or {}
    return {
        each["facility"]: FACILITY_SR_COST(fsrs=each["fsrs"], sr_availability_cost=cost)
        for each in runway.get("facilities", ())
    }


def _load_following(costing: Costing, day: int, slots: list[int]) -> Iterator[Grid]:
    shares, paid = costing.monthly.lf_shares, costing.daily.lf_payments
    names = sorted({*shares, *(name for slot in slots for name in paid.get(slot, ()))})
    place = intervals_at(day, slots), [""] * len(names), names
    cost = costing.costs.lf_market_cost[slots, None]
    yield Grid(
        "lf_cost",
        *place,
        LF_COST(lf_share=np.array([shares.get(name, 0.0) for name in names]), lf_market_cost=cost),
    )
    payments = [[paid.get(slot, {}).get(name, 0.0) for name in names] for slot in slots]
    yield Grid("lf_market_payment", *place, np.array(payments))
