"""What refunds and rebates put on a statement, and their figures as grids."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from math import fsum

import numpy as np

from worker.charges.refunds.assessment import Assessment, assessment_in, assessment_of
from worker.charges.refunds.caveats import caveats_of, orphans_in
from worker.charges.refunds.holders import are_rebates_in_force, are_refunds_in_force
from worker.charges.refunds.pages import ACCOUNTS, CREDITS
from worker.charges.refunds.unlisted import Unlisted
from worker.figures.billing import UNREGISTERED, Billing, Column, Leftover, Service, items_by_figure
from worker.figures.caveat_map import CaveatMap
from worker.figures.days import ClosedDay, days_in_statement, intervals_at
from worker.figures.grids import Grid
from worker.figures.tally import Lack, Tally
from worker.model.calendar import day_of, month_of_day
from worker.model.caveats import CaveatKind
from worker.model.period import Period
from worker.rules.parameters import DISPATCHABLE_WINDOW_INTERVALS
from worker.state.market_state import MarketState

REFUND_FIGURES = ("refund", "rebate", "dispatchable", "rf_floor", "rf", "refund_rate")

_CAPACITY = Service("capacity", "refunds", "capacity")
_REFUND = Column(
    "capacity_refund", "refund", "refund", "4.26.1", _CAPACITY, is_in_force=are_refunds_in_force
)
_REBATE = Column(
    "capacity_rebate", "rebate", "rebate", "4.26.6", _CAPACITY, -1, is_in_force=are_rebates_in_force
)
_LEFT = Leftover(
    "refund_unallocated", "capacity_refund", _CAPACITY, "Refunds that were not paid out as rebates."
)
_NO_LOAD = Lack("dsp_load", "no programme load", "with no programme load")
SHORT_HISTORY = Lack(
    "outage_history",
    "refund on a partly known window",
    "with outage history only partly known",
    is_doubt=True,
)


def day_grids(day: ClosedDay) -> Iterator[Grid]:
    if assessment := assessment_in(day):
        yield from grids_of(assessment, REFUND_FIGURES)
    yield from Unlisted(day.state, day.day, assessment).grids()


def grids_of(assessment: Assessment, figures: Sequence[str]) -> Iterator[Grid]:
    settled = np.flatnonzero(assessment.settled).tolist()
    for owners, run in groupby(settled, assessment.operation.owners.__getitem__):
        slots = list(run)
        listed = np.flatnonzero(assessment.listed[slots].any(axis=0)).tolist()
        who = [assessment.holders[at] for at in listed], [owners[at] for at in listed]
        for figure in figures:
            values = assessment.facility_figures[figure][np.ix_(slots, listed)]
            yield Grid(figure, intervals_at(assessment.day, slots), *who, values)


def _involves_money(state: MarketState, period: Period) -> bool:
    days = days_in_statement(state, period)
    has_refunds = any(_refunds(state, each.day).dollars for each in days)
    return has_refunds or any(orphans_in(state, period.days))


def refund_caveats(day: ClosedDay) -> CaveatMap:
    return _refunds(day.state, day.day).caveats[""]


def orphans_behind(state: MarketState, period: Period) -> Iterator[tuple[CaveatKind, str]]:
    """The outages that count for no one, in a period or in the windows behind its refunds."""
    days = period.days
    yield from orphans_in(state, days)
    tallies = (_refunds(state, each.day) for each in days_in_statement(state, period))
    if any(any(map(any, each.dollars.get(_REFUND.name, {}).values())) for each in tallies):
        window = state.rules.value(DISPATCHABLE_WINDOW_INTERVALS, days.start)
        earlier = range(day_of(period.intervals.start - window + 1), days.start)
        yield from orphans_in(state, earlier, are_earlier=True)


def _add_up(tally: Tally, day: ClosedDay) -> None:
    tally.merge(_refunds(day.state, day.day))
    closed = intervals_at(day.day, np.flatnonzero(day.closed).tolist())
    for column in (_REFUND, _REBATE):
        if column.is_in_force(day.state.rules, day.day):
            tally.cover(column.name, closed)  # with no outage they are 0, whatever else is missing


def _refunds(state: MarketState, day: int) -> Tally:
    """A day's part of the statement's refunds and rebates.

    It is remembered where there are credits, since assessing a day costs more than all the rest.
    """
    has_credits = bool(state[CREDITS].view().history)
    known: dict[int, Tally] = state[ACCOUNTS].view(month_of_day(day)).derived if has_credits else {}
    if day not in known:
        tally = known[day] = Tally(Period.of_day(day))
        assessment = assessment_of(state, day) if has_credits else None
        if assessment:
            tally.unconfirmed.update(assessment.unconfirmed)
            tally.caveats[""].merge(caveats_of(state, assessment))
            _add_refunds(tally, assessment)
        unlisted = Unlisted(state, day, assessment)
        tally.add_grids(items_by_figure([_REFUND, _REBATE]), unlisted.grids())
        tally.caveats[""].merge(unlisted.caveats())
    return known[day]


def _add_refunds(tally: Tally, assessment: Assessment) -> None:
    figures, operation = assessment.facility_figures, assessment.operation
    settled = np.flatnonzero(assessment.settled).tolist()
    columns = [_REFUND, _REBATE] if assessment.has_rebates else [_REFUND]
    tally.add_grids(
        items_by_figure(columns), grids_of(assessment, [each.figure for each in columns])
    )
    # With no rebates, each refund is left over as soon as it is known.
    left = (
        assessment.interval_figures["unallocated"] if assessment.has_rebates else figures["refund"]
    )
    tally.add(_LEFT.name, {"": fsum(np.nan_to_num(left).ravel())})
    unknown_history = (figures["window_coverage"] < 1) & (figures["refund"] > 0)
    unknown_history &= not assessment.is_2011_design  # which has no use for Dispatchable
    place = assessment.day, settled, assessment.holders
    tally.lack_each(UNREGISTERED, *place, assessment.unregistered[settled])
    no_load = assessment.missing & operation.programme & assessment.has_rebates
    tally.lack_each(_NO_LOAD, *place, no_load[settled])
    tally.lack_each(SHORT_HISTORY, *place, unknown_history[settled])


REFUND_BILLING = Billing(
    pools=(((_REFUND,), (_REBATE, _LEFT)),),
    lacks=(UNREGISTERED, _NO_LOAD, SHORT_HISTORY),
    add_up=_add_up,
    involves_money=_involves_money,
)
