"""Adds up a Trading Month's closed intervals, from the readings and inputs as they are now.

It does not add up the published results: those may be waiting in a backlog, and each estimate
has the monthly means of its own time.
"""

from collections.abc import Sequence

import numpy as np

from worker.engine.billing import (
    NO_READING,
    STAND_IN,
    UNDISPATCHED,
    UNREGISTERED,
    UNSETTLED,
)
from worker.engine.charge import Charge, every_charge
from worker.engine.largest_readings import still_hold
from worker.engine.runs import (
    ClosedDay,
    days_in_statement,
    readings_in,
    unregistered_in,
)
from worker.engine.state.ledger import LargestReading
from worker.engine.state.market_state import DISPATCH_DAYS, MarketState
from worker.engine.statements.layout import has_money, layout_for
from worker.engine.statements.tally import Tally
from worker.model.calendar import FIVE_MINUTES, HALF_HOUR, days_of
from worker.rules.appendix_2.readings import MISSING, SCADA_STAND_IN


def involves_money(books: MarketState, month: int) -> bool:
    """Whether any charge has dollars, or inputs for them, in a closed interval of the month."""
    has_settled = {
        HALF_HOUR: bool(books.ledgers.view(month).settled),
        FIVE_MINUTES: bool(books.dispatches_settled(month)),
    }
    return any(has_settled[e.cadence] and has_money(e, books, month) for e in every_charge())


def add_up(books: MarketState, month: int) -> Tally:
    """Every charge must have settled what is due."""
    tally, charges = Tally(month), layout_for(books, month).charges
    for lack, add_day in ((UNSETTLED, _add_half_hours), (UNDISPATCHED, _add_five_minutes)):
        if own := [each for each in charges if each.cadence is lack.cadence and each.billing.pools]:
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


def _add_half_hours(tally: Tally, day: ClosedDay, charges: Sequence[Charge]) -> None:
    _note_readings(tally, day)
    for charge in charges:
        _add_charge(tally, day, charge)


def _add_five_minutes(tally: Tally, day: ClosedDay, charges: Sequence[Charge]) -> None:
    """A day's part is remembered, since each statement goes over its whole month."""
    books = day.books

    def added_up() -> tuple[Tally, set[LargestReading]]:
        part = Tally(tally.month)
        for charge in charges:
            _add_charge(part, day, charge)
        books.trim()
        return part, day.assumed

    page = books[DISPATCH_DAYS].view(day.day)
    basis = books.registry.view().generation, books.rules, day.closed.tobytes()
    part, assumed = page.derive("tally", basis, added_up)
    if not still_hold(books, assumed):
        del page.derived["tally"]
        part, _ = page.derive("tally", basis, added_up)
    tally.merge(part)


def _add_charge(tally: Tally, day: ClosedDay, charge: Charge) -> None:
    tally.caveats[charge.name].merge(charge.caveats_in(day).by_half_hour())
    if charge.billing.add_up:
        charge.billing.add_up(tally, day)
    else:
        tally.add_grids(charge.billing.columns, charge.grids(day))


def _note_readings(tally: Tally, day: ClosedDay) -> None:
    for run in day.runs:
        tally.participants.update(run.roster.participants)
        source, place = readings_in(day.books, run).source, (run.day, run.slots)
        tally.lack_each(NO_READING.kind, *place, run.roster.facilities, source == MISSING)
        tally.lack_each(STAND_IN.kind, *place, run.roster.facilities, source == SCADA_STAND_IN)
        tally.lack_each(UNREGISTERED.kind, *place, *unregistered_in(day.books, run))
