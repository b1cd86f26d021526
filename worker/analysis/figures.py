"""Each facility's and participant's figures in closed intervals, as the pages now stand."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from worker.charges.refunds.assessment import assessment_of
from worker.charges.reserve_cost.costing import Costing
from worker.charges.runway.shares import shares_in
from worker.engine.runs import readings_in, runs_of
from worker.engine.state.market_state import MarketState
from worker.engine.statements.month import current_means
from worker.model.calendar import INTERVALS_PER_DAY, days_of, intervals_in, month_of
from worker.rules.ancillary_services.reserve_cost import FACILITY_SR_COST, LF_COST
from worker.rules.arrays import Floats, Integers

# Each amount in an interval, and the column of the statement that sums it.
STATEMENT_COLUMNS = {
    "sr_cost": "sr_availability_cost_share",
    "lf_cost": "lf_market_cost_share",
    "refund": "capacity_refund",
    "rebate": "capacity_rebate",
    "net_cost": "net_cost",
    "lf_market_payment": "lf_market_payment",
}
NET_COST = {"sr_cost": 1, "lf_cost": 1, "refund": 1, "rebate": -1}
REFUND_FIGURES = ("refund", "rebate", "dispatchable", "rf_floor", "rf", "refund_rate")


class Grid(NamedTuple):
    """One figure: a row for each interval, and a column for each facility or else participant."""

    figure: str
    intervals: Sequence[int]
    facilities: Sequence[str]  # "" where the figure is a participant's own
    participants: Sequence[str]
    values: Floats

    def columns_of(self, name: str, is_facility: bool) -> list[int]:
        names = self.facilities if is_facility else self.participants
        return [column for column, each in enumerate(names) if each == name]


def month_grids(books: MarketState, month: int, refunds: bool = True) -> Iterator[Grid]:
    """With the monthly means that its statement uses."""
    means = current_means(books, month)
    for day in days_of(month):
        yield from reserve_grids(books, intervals_in(day), means)
        if refunds:
            yield from refund_grids(books, day)


def reserve_grids(
    books: MarketState, intervals: Iterable[int], means: Callable[[], Integers] | None = None
) -> Iterator[Grid]:
    closed = (at for at in intervals if at in books.ledgers.view(month_of(at)).runway)
    for run in runs_of(books, closed):
        costing, roster = Costing(books, run.day), run.roster
        _, mw, fsrs = shares_in(books, run, readings_in(books, run), means)
        numbers, who = _numbered(run.day, run.slots), (roster.facilities, roster.owners)
        yield from (Grid("mw", numbers, *who, mw), Grid("fsrs", numbers, *who, fsrs))
        costed = costing.costed[run.slots]
        if slots := np.compress(costed, run.slots).tolist():
            cost = costing.costs.sr_availability_cost[slots, None]
            yield Grid(
                "sr_cost",
                _numbered(run.day, slots),
                *who,
                FACILITY_SR_COST(fsrs=fsrs[costed], sr_availability_cost=cost),
            )
            yield from _load_following(costing, run.day, slots)


def refund_grids(books: MarketState, day: int) -> Iterator[Grid]:
    assessment = assessment_of(books, day)
    if assessment is None:
        return
    settled = np.flatnonzero(assessment.settled).tolist()
    for owners, run in groupby(settled, assessment.operation.owners.__getitem__):
        slots = list(run)
        listed = np.flatnonzero(assessment.listed[slots].any(axis=0)).tolist()
        who = [assessment.holders[at] for at in listed], [owners[at] for at in listed]
        for figure in REFUND_FIGURES:
            values = assessment.facility_figures[figure][np.ix_(slots, listed)]
            yield Grid(figure, _numbered(day, slots), *who, values)


def by_interval(
    grids: Iterable[Grid], figure: str, name: str, is_facility: bool
) -> dict[int, float]:
    """A participant's figure is the sum of its facilities'."""
    found: dict[int, float] = {}
    for grid in grids:
        if grid.figure == figure and (columns := grid.columns_of(name, is_facility)):
            found.update(
                zip(grid.intervals, grid.values[:, columns].sum(axis=1).tolist(), strict=True)
            )
    return found


def _load_following(costing: Costing, day: int, slots: list[int]) -> Iterator[Grid]:
    shares, paid = costing.monthly.lf_shares, costing.daily.lf_payments
    names = sorted({*shares, *(name for slot in slots for name in paid.get(slot, ()))})
    place = _numbered(day, slots), [""] * len(names), names
    cost = costing.costs.lf_market_cost[slots, None]
    yield Grid(
        "lf_cost",
        *place,
        LF_COST(lf_share=np.array([shares.get(name, 0.0) for name in names]), lf_market_cost=cost),
    )
    payments = [[paid.get(slot, {}).get(name, 0.0) for name in names] for slot in slots]
    yield Grid("lf_market_payment", *place, np.array(payments))


def _numbered(day: int, slots: Iterable[int]) -> list[int]:
    return [day * INTERVALS_PER_DAY + slot for slot in slots]
