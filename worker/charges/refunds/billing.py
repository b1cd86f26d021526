"""What refunds and rebates put on a statement, and their figures as grids."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from math import fsum

import numpy as np

from worker.charges.refunds.assessment import Assessment, assessment_of
from worker.charges.refunds.caveats import caveats_of, orphans_in
from worker.charges.refunds.pages import ACCOUNTS, CREDITS
from worker.charges.refunds.windows import account_of
from worker.engine.billing import UNREGISTERED, Billing, Column, Lack, Leftover, Service
from worker.engine.caveat_map import CaveatMap
from worker.engine.grids import Grid
from worker.engine.runs import ClosedDay, days_in_statement, intervals_at
from worker.engine.state.market_state import MarketState
from worker.engine.statements.tally import Tally
from worker.model.calendar import day_of, days_of, intervals_of, month_of_day
from worker.model.caveats import CaveatKind
from worker.rules.parameters import DISPATCHABLE_WINDOW_INTERVALS

REFUND_FIGURES = ("refund", "rebate", "dispatchable", "rf_floor", "rf", "refund_rate")

_CAPACITY = Service("capacity", "refunds", "capacity")
_REFUND = Column("capacity_refund", "refund", "refund", "4.26.1", _CAPACITY)
_REBATE = Column("capacity_rebate", "rebate", "rebate", "4.26.6", _CAPACITY, -1)
_LEFT = Leftover(
    "refund_unallocated", "capacity_refund", _CAPACITY, "Where no one was eligible for a rebate."
)
_NO_LOAD = Lack("dsp_load", "no programme load", "with no programme load")
SHORT_HISTORY = Lack(
    "outage_history",
    "refund on a partly known window",
    "with outage history only partly known",
    is_doubt=True,
)


def refund_grids(books: MarketState, day: int) -> Iterator[Grid]:
    if assessment := assessment_of(books, day):
        yield from grids_of(assessment, REFUND_FIGURES)


def day_grids(day: ClosedDay) -> Iterator[Grid]:
    """Whoever has just assessed the day may leave that in its cache."""
    if assessment := day.cache.get(Assessment):
        return grids_of(assessment, REFUND_FIGURES)
    return refund_grids(day.books, day.day)


def grids_of(assessment: Assessment, figures: Sequence[str]) -> Iterator[Grid]:
    settled = np.flatnonzero(assessment.settled).tolist()
    for owners, run in groupby(settled, assessment.operation.owners.__getitem__):
        slots = list(run)
        listed = np.flatnonzero(assessment.listed[slots].any(axis=0)).tolist()
        who = [assessment.holders[at] for at in listed], [owners[at] for at in listed]
        for figure in figures:
            values = assessment.facility_figures[figure][np.ix_(slots, listed)]
            yield Grid(figure, intervals_at(assessment.day, slots), *who, values)


def _involves_money(books: MarketState, month: int) -> bool:
    days = days_in_statement(books, month) if books[CREDITS].view().history else ()
    has_refunds = any(_refunds(books, month, each.day).dollars for each in days)
    return has_refunds or any(orphans_in(books, days_of(month)))


def refund_caveats(day: ClosedDay) -> CaveatMap:
    return _refunds(day.books, month_of_day(day.day), day.day).caveats


def orphans_behind_month(books: MarketState, month: int) -> Iterator[tuple[CaveatKind, str]]:
    """Those in its intervals that have no refunds, and in the windows behind those that do."""
    days = days_of(month)
    yield from orphans_in(books, days)
    tallies = (_refunds(books, month, each.day) for each in days_in_statement(books, month))
    if any(any(map(any, each.dollars.get(_REFUND.name, {}).values())) for each in tallies):
        window = books.rules.value(DISPATCHABLE_WINDOW_INTERVALS, days.start)
        earlier = range(day_of(intervals_of(month).start - window + 1), days.start)
        yield from orphans_in(books, earlier, forced_only=True)


def _refunds(books: MarketState, month: int, day: int) -> Tally:
    """Remembered, since assessing a day costs more than all the rest."""
    if not books[CREDITS].view().history:
        return Tally(month)
    known: dict[int, Tally] = books[ACCOUNTS].view(month).derived
    if day not in known:
        known[day] = Tally(month)
        assessment = Assessment(books, day, account_of(books, day).opening)
        if assessment.settled.any():
            known[day].unconfirmed.update(assessment.unconfirmed)
            known[day].caveats.merge(caveats_of(books, assessment))
            _add_refunds(known[day], assessment)
    return known[day]


def _add_refunds(tally: Tally, assessment: Assessment) -> None:
    figures, operation = assessment.facility_figures, assessment.operation
    settled = np.flatnonzero(assessment.settled).tolist()
    tally.add_grids([_REFUND, _REBATE], grids_of(assessment, [_REFUND.figure, _REBATE.figure]))
    tally.add(_LEFT.name, {"": fsum(assessment.interval_figures["unallocated"])})
    unknown_history = (figures["window_coverage"] < 1) & (figures["refund"] > 0)
    unknown_history &= not assessment.is_2011_design  # which has no use for Dispatchable
    place = assessment.day, settled, assessment.holders
    tally.lack_each(UNREGISTERED.kind, *place, assessment.unregistered[settled])
    tally.lack_each(_NO_LOAD.kind, *place, (assessment.missing & operation.programme)[settled])
    tally.lack_each(SHORT_HISTORY.kind, *place, unknown_history[settled])


REFUND_BILLING = Billing(
    pools=(((_REFUND,), (_REBATE, _LEFT)),),
    lacks=(UNREGISTERED, _NO_LOAD, SHORT_HISTORY),
    add_up=lambda tally, day: tally.merge(_refunds(day.books, tally.month, day.day)),
    involves_money=_involves_money,
)
