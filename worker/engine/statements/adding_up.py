"""Adding a month or a week up gives its tally, and rounding brings that to cents.

It goes by the inputs as they are now, and not by the published results. Those may be waiting in the
backlog, and each estimate has the monthly means of its own time.

What is charged must equal what is paid. So only a pool's total is rounded to the nearest cent. It
is apportioned among each side's items, and each item among its participants, which leaves every
figure within a cent of its exact value. Where one side is known and the other is not, the
difference stays off the statement.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from math import fsum

import numpy as np

from worker.charges import CHARGES
from worker.engine.statements.layout import FULL_LAYOUT, has_money, layout_for
from worker.figures.billing import (
    NO_READING,
    STAND_IN,
    UNDISPATCHED,
    UNREGISTERED,
    UNSETTLED,
    items_by_figure,
)
from worker.figures.charge import Charge
from worker.figures.days import (
    ClosedDay,
    LargestReading,
    days_in_statement,
)
from worker.figures.largest_readings import still_hold
from worker.figures.readings import readings_in, unregistered_in
from worker.figures.tally import Tally
from worker.model.period import Period
from worker.rules.appendix_2.readings import MISSING, SCADA_STAND_IN
from worker.rules.cents import apportion
from worker.state.market_state import MarketState


def involves_money(state: MarketState, period: Period) -> bool:
    """Whether any charge has dollars, or inputs for them, in a closed interval of the period."""
    return any(state.settled_in(period, e.cadence) and has_money(e, state, period) for e in CHARGES)


def add_up(state: MarketState, period: Period) -> Tally:
    """The period's tally. Every charge's running sums must be up to date."""
    tally, charges = Tally(period), layout_for(state, period).charges
    for lack, add_day in ((UNSETTLED, _add_half_hours), (UNDISPATCHED, _add_five_minutes)):
        if own := [each for each in charges if each.cadence is lack.cadence and each.billing.pools]:
            unsettled = dict.fromkeys(period.days, np.ones(lack.cadence.per_day, dtype=bool))
            for day in days_in_statement(state, period, lack.cadence):
                unsettled[day.day] = ~day.closed
                add_day(tally, day, own)
            for number, slots in unsettled.items():
                tally.lack(lack, number, slots)
    for charge in charges:
        if charge.billing.conclude:
            charge.billing.conclude(tally, state)
    return tally


def _add_half_hours(tally: Tally, day: ClosedDay, charges: Sequence[Charge]) -> None:
    _note_readings(tally, day)
    for charge in charges:
        _add_charge(tally, day, charge)


def _add_five_minutes(tally: Tally, day: ClosedDay, charges: Sequence[Charge]) -> None:
    """A day's part is remembered, since each statement goes over its whole period."""
    state = day.state

    def added_up() -> tuple[Tally, set[LargestReading]]:
        part = Tally(Period.of_day(day.day))
        for charge in charges:
            _add_charge(part, day, charge)
        return part, day.assumed

    page = state.day(day.day, day.cadence)
    basis = state.registry.view().generation, state.rules, day.closed.tobytes()
    part, assumed = page.derive("tally", basis, added_up)
    if not still_hold(state, assumed):
        del page.derived["tally"]
        part, _ = page.derive("tally", basis, added_up)
    tally.merge(part)
    state.trim()


def _add_charge(tally: Tally, day: ClosedDay, charge: Charge) -> None:
    tally.caveats[charge.name].merge(charge.caveats_in(day).by_half_hour())
    if charge.billing.add_up:
        charge.billing.add_up(tally, day)
    else:
        tally.add_grids(items_by_figure(charge.billing.columns), charge.grids(day))


def _note_readings(tally: Tally, day: ClosedDay) -> None:
    for run in day.runs:
        tally.participants.update(run.roster.participants)
        source, place = readings_in(day.state, run).source, (run.day, run.slots)
        tally.lack_each(NO_READING, *place, run.roster.facilities, source == MISSING)
        tally.lack_each(STAND_IN, *place, run.roster.facilities, source == SCADA_STAND_IN)
        tally.lack_each(UNREGISTERED, *place, *unregistered_in(day.state, run))


Cents = dict[str, dict[str, int]]  # by item, then by participant

_NOT_KNOWN = ""  # no item has this name


def round_to_cents(tally: Tally) -> Cents:
    cents: Cents = {}
    for sides in FULL_LAYOUT.pools:
        exact = [{item.name: _exact_cents(tally, item.name) for item in side} for side in sides]
        exact_total = sum(map(_total, exact[0].values()), Fraction())
        for side in exact:
            parts = {item: _total(each) for item, each in side.items()}
            parts[_NOT_KNOWN] = exact_total - sum(parts.values())
            totals = apportion(round(exact_total), parts)
            cents |= {item: apportion(totals[item], each) for item, each in side.items()}
    return cents


def _exact_cents(tally: Tally, item: str) -> dict[str, Fraction]:
    return {
        name: 100 * Fraction(fsum(parts)) for name, parts in sorted(tally.dollars[item].items())
    }


def _total(cents: Mapping[str, Fraction]) -> Fraction:
    return sum(cents.values(), Fraction())
