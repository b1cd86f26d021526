"""Adds up a Trading Month's closed intervals, from the readings and inputs as they are now.

It does not add up the published results: those may be waiting in a backlog, and each estimate
has the monthly means of its own time.
"""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from worker.engine.billing import (
    NO_READING,
    STAND_IN,
    UNDISPATCHED,
    UNREGISTERED,
    UNSETTLED,
    Column,
)
from worker.engine.caveat_map import CaveatMap
from worker.engine.charge import Charge
from worker.engine.runs import (
    ClosedDay,
    days_in_statement,
    readings_in,
    unregistered_in,
)
from worker.engine.state.market_state import DISPATCH_DAYS, MarketState
from worker.engine.statements.layout import has_money, layout_for
from worker.engine.statements.tally import Tally
from worker.model.calendar import days_of
from worker.model.caveats import Caveat
from worker.rules.appendix_2.readings import MISSING, SCADA_STAND_IN


def involves_money(books: MarketState, month: int) -> bool:
    """Whether any charge has dollars, or inputs for them, in a closed interval of the month."""
    layout = layout_for(books, month)
    return layout.has_five_minutes or (
        bool(books.ledgers.view(month).settled)
        and any(has_money(each, books, month) for each in layout.charges)
    )


def add_up(books: MarketState, month: int) -> Tally:
    """Every charge must have settled what is due."""
    tally, charges = Tally(month), layout_for(books, month).charges
    for lack, add_day in ((UNSETTLED, _add_half_hours), (UNDISPATCHED, _add_five_minutes)):
        if own := [each for each in charges if each.cadence is lack.cadence]:
            unsettled = dict.fromkeys(days_of(month), np.ones(lack.cadence.per_day, dtype=bool))
            for day in days_in_statement(books, month, lack.cadence):
                unsettled[day.day] = ~day.closed
                add_day(tally, day, own)
            for number, slots in unsettled.items():
                tally.lack(lack.kind, number, slots)
    for charge in charges:
        if charge.billing.conclude:
            charge.billing.conclude(tally, books)
    return tally


def month_caveats(
    books: MarketState, month: int, found: CaveatMap, charges: Iterable[Charge]
) -> list[Caveat]:
    """`found` has those of its intervals."""
    return found.overall(each for charge in charges for each in charge.month_caveats(books, month))


def _add_half_hours(tally: Tally, day: ClosedDay, charges: Sequence[Charge]) -> None:
    _note_readings(tally, day)
    for charge in charges:
        if not charge.is_option:
            tally.caveats.merge(charge.caveats(day))
        _add_dollars(charge, tally, day)


def _add_five_minutes(tally: Tally, day: ClosedDay, charges: Sequence[Charge]) -> None:
    """A day's part is remembered, since each statement goes over its whole month."""
    books = day.books

    def added_up() -> Tally:
        part = Tally(tally.month)
        for charge in charges:
            part.caveats.merge(charge.caveats(day).by_half_hour())
            _add_dollars(charge, part, day)
        books.trim()
        return part

    basis = books.registry.view().generation, books.rules, day.closed.tobytes()
    tally.merge(part := books[DISPATCH_DAYS].view(day.day).derive("tally", basis, added_up))
    tally.caveats.merge(part.caveats)


def _add_dollars(charge: Charge, tally: Tally, day: ClosedDay) -> None:
    if charge.billing.pools:
        (charge.billing.add_up or partial(_add_grids, charge))(tally, day)


def _note_readings(tally: Tally, day: ClosedDay) -> None:
    for run in day.runs:
        source, place = readings_in(day.books, run).source, (run.day, run.slots)
        tally.lack_each(NO_READING.kind, *place, run.roster.facilities, source == MISSING)
        tally.lack_each(STAND_IN.kind, *place, run.roster.facilities, source == SCADA_STAND_IN)
        tally.lack_each(UNREGISTERED.kind, *place, *unregistered_in(day.books, run))


def _add_grids(charge: Charge, tally: Tally, day: ClosedDay) -> None:
    columns = (each for each in charge.billing.items if isinstance(each, Column))
    tally.add_grids(columns, charge.grids(day))
