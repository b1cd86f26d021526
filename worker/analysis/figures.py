"""Each facility's and participant's figures in closed intervals, as the pages now stand."""

from collections.abc import Iterable, Iterator

from worker.engine.grids import Grid
from worker.engine.runs import ClosedDay, days_in_statement
from worker.engine.state.market_state import MarketState
from worker.engine.statements.layout import layout_in
from worker.engine.statements.shape import LAYOUT

# Each amount in an interval, and the column of the statement that sums it.
COLUMN_OF = {each.figure: each for each in LAYOUT.columns}
STATEMENT_COLUMNS = {figure: each.name for figure, each in COLUMN_OF.items()}
NET_COST: dict[str, int] = {each.figure: each.sign for each in LAYOUT.net_columns}


def month_grids(books: MarketState, month: int, refunds: bool = True) -> Iterator[Grid]:
    """With the monthly means that its statement uses. Without `refunds`, it is `shares_only`."""
    return grids_in(days_in_statement(books, month), shares_only=not refunds)


def grids_in(days: Iterable[ClosedDay], shares_only: bool = False) -> Iterator[Grid]:
    """`shares_only` leaves out the charges that do not rest on shares."""
    for day in days:
        for charge in layout_in(day.books.record_format).charges:
            figures = (each for kind in charge.results for each in kind.figures)
            if not shares_only or any(each.by_shares for each in figures):
                yield from charge.grids(day)
