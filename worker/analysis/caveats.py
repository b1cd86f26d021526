"""The caveats behind an answer, as the pages now stand."""

from collections.abc import Iterable

from worker.engine.caveat_map import CaveatMap
from worker.engine.charge import Charge, every_charge
from worker.engine.result_types import FIGURES
from worker.engine.runs import days_in
from worker.engine.state.market_state import MarketState
from worker.engine.statements.layout import NET_COST_COLUMN, layout_for
from worker.engine.statements.month import month_caveats
from worker.model.calendar import days_of
from worker.model.caveats import CODES, Caveat
from worker.model.period import Period

_OF_THE_RULES = ("stale_terms", "superseded_rules")


def charges_with(figure: str) -> list[Charge]:
    """The one that gives the figure. Net cost rests on all that are in force."""
    charges = [each for each in every_charge() if not each.is_option]
    own = [c for c in charges if any(figure == f.name for k in c.results for f in k.figures)]
    return own or charges


def caveats_behind(books: MarketState, period: Period, figure: str) -> list[Caveat]:
    charges, found = charges_with(figure), CaveatMap(days_of(period.month).start)
    if figure == NET_COST_COLUMN.figure:
        charges = [each for each in charges if each in layout_for(books, period.month).charges]
    for cadence in dict.fromkeys(each.cadence for each in charges):
        for day in days_in(books, period, cadence):
            for charge in (each for each in charges if each.cadence is cadence):
                found.merge(charge.caveats(day).by_half_hour())
    if period.interval is None:
        return bearing_on(figure, month_caveats(books, period.month, found, charges))
    return bearing_on(figure, found.at(period.interval))


def bearing_on(figure: str, caveats: Iterable[Caveat]) -> list[Caveat]:
    """Of its result's. Load Following, for one, rests on no reading."""
    declared = FIGURES[figure]
    needs_readings = declared.by_shares or declared.of != "participant"
    return [each for each in caveats if needs_readings or each["code"] in _OF_THE_RULES]


def first_of_each(caveats: Iterable[Caveat]) -> list[Caveat]:
    """For each code and facility, from several periods."""
    firsts = {(CODES.index(e["code"]), e.get("facility", "")): e for e in reversed(list(caveats))}
    return [firsts[key] for key in sorted(firsts)]
