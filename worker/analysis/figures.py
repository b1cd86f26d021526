"""Each facility's and participant's figures in closed intervals, as the pages now stand."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

from worker.charges import CHARGES
from worker.engine.statements.layout import FULL_LAYOUT, counted_in
from worker.figures.days import ClosedDay, days_in, days_in_statement
from worker.figures.grids import Grid
from worker.figures.tally import sum_rows
from worker.model.calendar import FIVE_MINUTES, HALF_HOUR
from worker.model.period import Period
from worker.state.market_state import MarketState

# Each amount in an interval, and the column of the statement that sums it.
COLUMNS = {each.figure: each for each in FULL_LAYOUT.columns}
# By the statement's column, participant and facility, which is "" for a participant's own.
Dollars = dict[tuple[str, str, str], float]


def net_cost_signs(statement: Mapping[str, Any]) -> dict[str, int]:
    """The figures that make up its net cost."""
    return {each.figure: each.sign for each in counted_in(statement)}


def statement_grids(state: MarketState, period: Period, refunds: bool = True) -> Iterator[Grid]:
    """With the monthly means that its statement uses. Without `refunds`, it is `shares_only`."""
    days = statement_days(state, period) if refunds else days_in_statement(state, period)
    return grids_in(days, shares_only=not refunds)


def interval_grids(state: MarketState, period: Period) -> Iterator[Grid]:
    """With the monthly means that each interval's own result uses."""
    return grids_in(
        day for each in (HALF_HOUR, FIVE_MINUTES) for day in days_in(state, period, each)
    )


def dollars_in(grids: Iterable[Grid]) -> Dollars:
    """The grids' known dollars. `StatementFigures.is_known` says whether they will do."""
    dollars: Dollars = defaultdict(float)
    for grid in grids:
        if column := COLUMNS.get(grid.figure):
            sums = sum_rows(grid.values).tolist()
            for owner, facility, amount in zip(
                grid.participants, grid.facilities, sums, strict=True
            ):
                dollars[column.name, owner, facility] += amount
    return dollars


def statement_days(state: MarketState, period: Period) -> Iterator[ClosedDay]:
    """The closed days, at both cadences, that a period's statement adds up."""
    return chain(*(days_in_statement(state, period, each) for each in (HALF_HOUR, FIVE_MINUTES)))


def added(parts: Iterable[Dollars], weight: float = 1) -> Dollars:
    total: Dollars = defaultdict(float)
    for part in parts:
        for key, amount in part.items():
            total[key] += weight * amount
    return total


def grids_in(days: Iterable[ClosedDay], shares_only: bool = False) -> Iterator[Grid]:
    """`shares_only` leaves out the charges that do not rest on shares."""
    for day in days:
        for charge in CHARGES:
            figures = (each for kind in charge.results for each in kind.figures)
            is_wanted = not shares_only or any(each.by_shares for each in figures)
            if is_wanted and charge.cadence is day.cadence:
                yield from charge.grids(day)


def row_of(rows: Iterable[dict[str, Any]], participant: str) -> dict[str, Any]:
    """The participant's row among a statement's, or an empty one if it has none."""
    return next((each for each in rows if each["participant"] == participant), {})
