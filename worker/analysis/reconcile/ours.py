"""Our figures, in the form of the operator's."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np

from worker.analysis.case import is_settled
from worker.analysis.caveats import caveats_of_day, caveats_of_interval, caveats_of_month
from worker.analysis.figures import COLUMNS, grids_in, net_cost_signs, statement_grids
from worker.engine.result_types import FIGURES
from worker.engine.statements.body import StatementFigures
from worker.engine.statements.layout import NET_COST_COLUMN
from worker.figures.caveat_map import CaveatMap
from worker.figures.days import closed_days
from worker.figures.grids import Grid
from worker.model.calendar import (
    DISPATCHES_PER_DAY,
    FIVE_MINUTES,
    HALF_HOUR,
    Cadence,
    day_of,
)
from worker.model.caveats import Caveat
from worker.model.period import Period
from worker.state.market_state import MarketState

# By name, whether it is a facility's, and figure. NaN is not known.
Figures = dict[tuple[str, bool, str], float]
_PERIODS_KEPT = 64


class Ours:
    """With `shares_only`, refunds are left out: other rules would need other accounts."""

    def __init__(self, state: MarketState, shares_only: bool = False) -> None:
        self.state = state
        self._shares_only = shares_only
        self._figures = lru_cache(4)(partial(StatementFigures, state))
        self._statements = lru_cache(_PERIODS_KEPT)(lambda period: self._figures(period).body())
        self.of = lru_cache(_PERIODS_KEPT)(self._of)
        self.caveats = lru_cache(_PERIODS_KEPT)(self._caveats)
        self._day_caveats = lru_cache(8)(self._caveats_of_day)
        self._day = lru_cache(4)(self._grids_of_day)

    def statement(self, period: Period) -> dict[str, Any]:
        """The statement of a month, a week or a day. An interval has its month's."""
        return self._statements(period if period.interval is None else Period(period.month))

    def net_cost_signs(self, period: Period) -> dict[str, int]:
        return net_cost_signs({} if self._shares_only else self.statement(period))

    def _of(self, period: Period) -> Figures:
        self.state.trim()
        if period.interval is not None:
            day = day_of(period.interval)
            fine = _rows_in(self._day(day, FIVE_MINUTES), period.numbers(FIVE_MINUTES))
            if period.dispatch is not None:
                return _summed(fine, {})
            dollars = (grid for grid in fine if grid.figure in COLUMNS)
            signs = self.net_cost_signs(period)
            return _summed(
                [*_rows_in(self._day(day, HALF_HOUR), period.intervals), *dollars], signs
            )
        if not is_settled(self.state, period):
            return {}
        grids = statement_grids(self.state, period, refunds=not self._shares_only)
        signs = self.net_cost_signs(period)
        known = (
            each._replace(values=np.nan_to_num(each.values), is_anyones=None)
            for each in grids
            if each.figure in COLUMNS
        )
        figures = _summed(known, signs)
        if self._shares_only:
            return figures
        statement, whole = self.statement(period), self._figures(period)
        for name, is_facility, figure in figures:
            column = COLUMNS[figure].name
            if column in statement["totals"] and not whole.is_known(column, name, is_facility):
                figures[name, is_facility, figure] = math.nan
        for row in statement["participants"]:
            for figure, column in ((f, c.name) for f, c in COLUMNS.items() if c.name in row):
                figures[row["participant"], False, figure] = float(row[column] or math.nan)
        return figures

    def _grids_of_day(self, day: int, cadence: Cadence) -> list[Grid]:
        return list(
            grids_in(closed_days(self.state, cadence.in_day(day), cadence), self._shares_only)
        )

    def _caveats(self, period: Period, figure: str) -> list[Caveat]:
        if period.interval is None:
            return caveats_of_month(self.statement(period), figure)
        if period.dispatch is None:
            return caveats_of_interval(self.state, period, figure)
        return self._day_caveats(period.dispatch // DISPATCHES_PER_DAY, figure).at(period.dispatch)

    def _caveats_of_day(self, day: int, figure: str) -> CaveatMap:
        found = CaveatMap(day, FIVE_MINUTES)
        for closed in closed_days(self.state, FIVE_MINUTES.in_day(day), FIVE_MINUTES):
            found.merge(caveats_of_day(closed, figure))
        return found


def _rows_in(grids: Iterable[Grid], numbers: range) -> Iterator[Grid]:
    for grid in grids:
        rows = slice(*(bisect_left(grid.intervals, at) for at in (numbers.start, numbers.stop)))
        if grid.intervals[rows]:
            is_anyones = None if grid.is_anyones is None else grid.is_anyones[rows]
            yield grid._replace(
                intervals=grid.intervals[rows], values=grid.values[rows], is_anyones=is_anyones
            )


def _summed(grids: Iterable[Grid], net_signs: Mapping[str, int]) -> Figures:
    """Over all of their intervals."""
    parts: dict[tuple[str, bool, str], list[float]] = defaultdict(list)
    for grid in (each for each in grids if each.figure in FIGURES):
        summed = FIGURES[grid.figure].sums_to or grid.figure
        is_anyones = grid.is_anyones is not None and grid.is_anyones.any()
        for facility, owner, own in zip(
            grid.facilities, grid.participants, grid.values.sum(axis=0).tolist(), strict=True
        ):
            for name, is_facility in [(owner, False), *[(facility, True)] * bool(facility)]:
                figure = grid.figure if is_facility else summed
                value = math.nan if is_anyones and not is_facility else own
                parts[name, is_facility, figure].append(value)
                if sign := net_signs.get(figure):
                    parts[name, is_facility, NET_COST_COLUMN.figure].append(sign * value)
    return {key: math.fsum(values) for key, values in parts.items()}
