"""The caveats behind an answer, as the pages now stand."""

from collections.abc import Iterable, Mapping
from typing import Any

from worker.analysis.figures import COLUMNS
from worker.charges import CHARGES
from worker.engine.statements.layout import NET_COST_COLUMN
from worker.figures.caveat_map import CaveatMap
from worker.figures.days import ClosedDay, days_in
from worker.model.calendar import FIVE_MINUTES, HALF_HOUR, day_of
from worker.model.caveats import CODES, Caveat, affecting
from worker.model.period import Period
from worker.state.market_state import MarketState


def caveats_of_month(statement: Mapping[str, Any], figure: str) -> list[Caveat]:
    """The statement's caveats that bear on the figure's column."""
    return (
        affecting(statement.get("caveats", ()), COLUMNS[figure].name) if figure in COLUMNS else []
    )


def caveats_of_interval(state: MarketState, period: Period, figure: str) -> list[Caveat]:
    """The figure's caveats in a half hour, or in the Dispatch Interval that the period names."""
    half_hour = period.intervals.start
    found = CaveatMap(day_of(half_hour))
    for cadence in (HALF_HOUR, FIVE_MINUTES):
        for day in days_in(state, period, cadence):
            found.merge(caveats_of_day(day, figure).by_half_hour())
    return found.at(half_hour)


def caveats_of_day(day: ClosedDay, figure: str) -> CaveatMap:
    """A day's caveats that bear on the figure. Net cost rests on each charge that it counts."""
    found = CaveatMap(day.day, day.cadence)
    for charge in (each for each in CHARGES if each.cadence is day.cadence):
        parts = [figure] if figure in charge.fields else []
        if figure == NET_COST_COLUMN.figure:
            parts = [each.figure for each in charge.billing.columns if each.in_net_cost]
        if parts:
            names = {charge.fields[each]: [figure] for each in parts}
            found.merge(charge.caveats_in(day).renamed(names))
    return found


def first_of_each(caveats: Iterable[Caveat]) -> list[Caveat]:
    """The first caveat of each code and facility, made to affect all that the others do."""
    firsts: dict[tuple[int, str], Caveat] = {}
    for each in caveats:
        first = firsts.setdefault(
            (CODES.index(each["code"]), each.get("facility", "")), each.copy()
        )
        first["affects"] = sorted({*first.get("affects", ()), *each.get("affects", ())})
    return [firsts[key] for key in sorted(firsts)]
