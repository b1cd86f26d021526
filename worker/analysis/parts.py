"""A part of a statement is someone's dollars in some of its time, such as a facility's on a day.

A row gives a part's dollars by column, as text. A null is not known, and `so_far` then has the
amount that is.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from worker.analysis.figures import COLUMNS
from worker.engine.result_types import RESULT_WITH
from worker.engine.statements.layout import NET_COST_COLUMN, columns_shown, counted_in
from worker.figures.billing import Column
from worker.figures.grids import Grid
from worker.model.calendar import FIVE_MINUTES
from worker.model.period import Period
from worker.rules.cents import format_cents, nearest_cents, parse_cents
from worker.rules.rulebook import Rulebook

Row = dict[str, Any]


class Whose(NamedTuple):
    """A participant, a facility, or a facility while one participant owned it. "" is anyone."""

    participant: str = ""
    facility: str = ""

    def has(self, participant: str, facility: str = "") -> bool:
        return self.participant in ("", participant) and self.facility in ("", facility)

    def columns_in(self, grid: Grid) -> list[int]:
        holders = zip(grid.participants, grid.facilities, strict=True)
        return [column for column, holder in enumerate(holders) if self.has(*holder)]


def signs_in(statement: Mapping[str, Any]) -> dict[str, int]:
    """By column that the statement shows, its sign in net cost. Those left out are absent."""
    counted = counted_in(statement)
    return {each.name: each.sign for each in columns_shown(statement) if each in counted}


def known_cents(row: Mapping[str, Any], column: str) -> int:
    return parse_cents(row.get(column, "0.00") or row["so_far"][column])


def row_from(cents: Mapping[str, int], unknown: Collection[str]) -> Row:
    """The row of some known cents, with a null in each of the `unknown` columns."""
    dollars = {column: format_cents(each) for column, each in cents.items()}
    so_far = {column: each for column, each in dollars.items() if column in unknown}
    return dollars | dict.fromkeys(so_far) | ({"so_far": so_far} if so_far else {})


def with_net_cost(cents: Mapping[str, int], unknown: set[str], signs: Mapping[str, int]) -> Row:
    """The row of some charges' cents, with the net cost that they come to."""
    net_cents = sum(sign * cents.get(column, 0) for column, sign in signs.items())
    if not unknown.isdisjoint(signs):
        unknown = unknown | {NET_COST_COLUMN.name}
    return row_from({**cents, NET_COST_COLUMN.name: net_cents}, unknown)


def added_rows(rows: Sequence[Mapping[str, Any]], columns: Collection[str]) -> Row:
    """The sum of some rows. A sum with a null in it is null."""
    cents = {column: sum(known_cents(row, column) for row in rows) for column in columns}
    unknown = {column for column in columns for row in rows if row.get(column, "") is None}
    return row_from(cents, unknown)


class IntervalDollars:
    """Someone's dollars in each interval of some grids, at the cadence of each charge."""

    def __init__(self, grids: Iterable[Grid], whose: Whose) -> None:
        # Both are by column. The first has only the part that is known.
        self.known = defaultdict[str, defaultdict[int, float]](lambda: defaultdict(float))
        self.unknown = defaultdict[str, set[int]](set)
        for grid in (each for each in grids if each.figure in COLUMNS):
            column, own = COLUMNS[grid.figure].name, grid.values[:, whose.columns_in(grid)]
            is_unknown = np.isnan(own).any(axis=1)
            if grid.is_anyones is not None and not whose.facility:
                is_unknown |= grid.is_anyones
            self.unknown[column].update(np.array(grid.intervals)[is_unknown].tolist())
            sums = np.nansum(own, axis=1).tolist()
            for interval, dollars in zip(grid.intervals, sums, strict=True):
                self.known[column][interval] += dollars

    def row(self, period: Period, statement: Mapping[str, Any], rules: Rulebook) -> Row:
        """The row of a day or less. A charge is absent if it has nothing there yet."""
        cents, unknown = {}, set()
        for column in (each for each in columns_shown(statement) if each is not NET_COST_COLUMN):
            own = self._intervals(column, period)
            is_due = column.is_reserve_cost and column.is_in_force(rules, period.days.start)
            if own or is_due:
                dollars = math.fsum(self.known[column.name][each] for each in own)
                cents[column.name] = nearest_cents(dollars)
                if not own or not self.unknown[column.name].isdisjoint(own):
                    unknown.add(column.name)
        return with_net_cost(cents, unknown, signs_in(statement))

    def _intervals(self, column: Column, period: Period) -> list[int]:
        """The intervals of the period that the charge has. Five minutes has no half hour's."""
        cadence = RESULT_WITH[column.figure].cadence
        if period.dispatch is not None and cadence is not FIVE_MINUTES:
            return []
        return [each for each in period.numbers(cadence) if each in self.known[column.name]]
