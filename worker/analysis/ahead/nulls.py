"""Which of a month's dollars are not known when looking ahead, and why."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from worker.analysis.caveats import first_of_each
from worker.engine.statements.body import StatementFigures
from worker.engine.statements.layout import FULL_LAYOUT, NET_COST_COLUMN, counted_in, left_out_of
from worker.model.calendar import days_of
from worker.model.caveats import Caveat, affecting
from worker.model.period import Period
from worker.state.market_state import MarketState

_Cells = frozenset[tuple[str, str]]  # each is a column of the statement, and a name


@dataclass(frozen=True)
class Nulls:
    """The null cells of the columns that net cost counts. `|` gives those null in either."""

    participants: _Cells = frozenset()
    facilities: _Cells = frozenset()
    caveats: tuple[Caveat, ...] = ()  # also those that only state an assumption

    def __or__(self, other: "Nulls") -> "Nulls":
        return Nulls(
            self.participants | other.participants,
            self.facilities | other.facilities,
            tuple(first_of_each((*self.caveats, *other.caveats))),
        )


class _WholeMonth(StatementFigures):
    """The figures of a month that has been filled to its end.

    A statement takes what follows a charge's last known interval as still to come. Here nothing
    is to come, so those intervals count as not known.
    """

    def __init__(self, state: MarketState, period: Period) -> None:
        super().__init__(state, period)
        for name in (each.name for each in self._charged):
            if self._tally.count_covered(name):
                self._tally.cover(name, period.numbers(self._layout.cadence_of[name])[-1:])


def statement_with_nulls(
    state: MarketState, month: int, is_whole: bool
) -> tuple[dict[str, Any], Nulls]:
    """A month's statement and its null cells. With `is_whole`, no interval is still to come."""
    figures = (_WholeMonth if is_whole else StatementFigures)(state, Period(month))
    statement = figures.body()
    columns = [each.name for each in counted_in(statement)]

    def unknown_among(names: Iterable[str], is_facility: bool) -> _Cells:
        cells = product(columns, names)
        return frozenset(each for each in cells if not figures.is_known(*each, is_facility))

    return statement, Nulls(
        unknown_among((row["participant"] for row in statement["participants"]), False),
        unknown_among(state.registry.view().history, True),
        tuple(affecting(statement.get("caveats", ()), NET_COST_COLUMN.name)),
    )


def charges_in_force(state: MarketState, month: int, statement: Mapping[str, Any]) -> list[str]:
    """The columns of net cost that are charged in a month, even if none of it is settled yet."""
    return [
        each.name
        for each in FULL_LAYOUT.counted(left_out_of(statement))
        if each.name in statement["covers"]
        or any(each.is_in_force(state.rules, day) for day in days_of(month))
    ]
