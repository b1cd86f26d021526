"""Our figures, in the form of the operator's."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache, partial
from typing import Any

from worker.analysis.caveats import caveats_behind
from worker.analysis.figures import NET_COST, STATEMENT_COLUMNS, grids_in, month_grids
from worker.engine.grids import Grid
from worker.engine.result_types import FIGURES
from worker.engine.runs import closed_days
from worker.engine.state.market_state import MarketState
from worker.engine.statements.issuer import statement_body
from worker.engine.statements.layout import NET_COST_COLUMN
from worker.engine.statements.shape import amounts_of
from worker.model.calendar import day_of, intervals_in
from worker.model.period import Period

Figures = dict[tuple[str, bool, str], float]  # by name, whether it is a facility's, and figure
_PERIODS_KEPT = 64


class Ours:
    """With `shares_only`, refunds are left out: other rules would need other accounts."""

    def __init__(self, books: MarketState, shares_only: bool = False) -> None:
        self.books = books
        self._shares_only = shares_only
        self.statement = lru_cache(_PERIODS_KEPT)(self._statement)
        self.of = lru_cache(_PERIODS_KEPT)(self._of)
        self.caveats = lru_cache(_PERIODS_KEPT)(partial(caveats_behind, books))
        self._day = lru_cache(4)(self._grids_of_day)

    def _statement(self, month: int) -> dict[str, Any]:
        return statement_body(self.books, month)

    def _of(self, period: Period) -> Figures:
        self.books.trim()
        if period.interval is not None:
            return _summed(self._day(day_of(period.interval)), period.interval)
        if not self.books.ledgers.view(period.month).settled:
            return {}
        grids = month_grids(self.books, period.month, refunds=not self._shares_only)
        figures = _summed((grid for grid in grids if grid.figure in STATEMENT_COLUMNS), None)
        for row in () if self._shares_only else self.statement(period.month)["participants"]:
            amounts = amounts_of(row)
            for figure, column in STATEMENT_COLUMNS.items():
                figures[row["participant"], False, figure] = float(amounts[column])
        return figures

    def _grids_of_day(self, day: int) -> list[Grid]:
        return list(grids_in(closed_days(self.books, intervals_in(day)), self._shares_only))


def _summed(grids: Iterable[Grid], interval: int | None) -> Figures:
    """Of one interval, or else of all."""
    parts: dict[tuple[str, bool, str], list[float]] = defaultdict(list)
    for grid in grids:
        if grid.figure not in FIGURES or (interval is not None and interval not in grid.intervals):
            continue
        summed = FIGURES[grid.figure].sums_to or grid.figure
        row = (
            grid.values.sum(axis=0)
            if interval is None
            else grid.values[grid.intervals.index(interval)]
        )
        for facility, owner, value in zip(
            grid.facilities, grid.participants, row.tolist(), strict=True
        ):
            for name, is_facility in [(owner, False), *[(facility, True)] * bool(facility)]:
                figure = grid.figure if is_facility else summed
                parts[name, is_facility, figure].append(value)
                if figure in NET_COST:
                    parts[name, is_facility, NET_COST_COLUMN.figure].append(
                        NET_COST[figure] * value
                    )
    return {key: math.fsum(values) for key, values in parts.items()}
