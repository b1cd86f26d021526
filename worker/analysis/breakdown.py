"""A breakdown is a statement's dollars by facility or by Trading Day.

Each participant's cents are apportioned among its parts, so the parts add up to its row exactly,
with `so_far` in place of any null. A part is known or not by the statement's own rule. Where the
statement has a null, so has every part that adds to the doubt.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any, Literal

import numpy as np

from worker.analysis.figures import COLUMNS, grids_in, statement_days
from worker.analysis.parts import signs_in, with_net_cost
from worker.engine.statements.layout import NET_COST_COLUMN, layout_of
from worker.figures.billing import Column
from worker.figures.grids import Grid
from worker.figures.tally import sum_rows
from worker.model.calendar import format_day
from worker.model.period import Period
from worker.rules.cents import apportion, parse_cents
from worker.rules.parameters import MAX_UNKNOWN_RATIO
from worker.state.market_state import MarketState

By = Literal["facility", "day"]
LIST_OF: dict[By, str] = {"facility": "facilities", "day": "days"}  # its name in a statement


@dataclass
class _Part:
    """One column's dollars, on one day or for one facility."""

    known_dollars: float = 0.0
    not_zero: int = 0  # intervals, with those that are not known
    unknown: int = 0

    def add(self, dollars: float, not_zero: int, unknown: int) -> None:
        self.known_dollars += dollars
        self.not_zero += not_zero
        self.unknown += unknown


_Parts = defaultdict[str, defaultdict[str, _Part]]  # by day or facility, and then by column


class Breakdown:
    """The parts of each row of a statement, whose body must be of the `state` as it stands."""

    def __init__(self, state: MarketState, period: Period, statement: Mapping[str, Any]) -> None:
        self._rules, self._layout = state.rules, layout_of(statement)
        self._max_ratio = state.rules.value(MAX_UNKNOWN_RATIO, period.days.start)
        self._rows = {row["participant"]: row for row in statement["participants"]}
        self._covers = statement["covers"]
        self._signs = signs_in(statement)
        self._days: set[int] = set()
        self._covered_days = defaultdict[str, set[int]](set)  # by column
        self._anyones = defaultdict[tuple[str, str], int](int)  # intervals, by date and column
        no_parts: Any = partial(defaultdict, partial(defaultdict, _Part))
        self._by_day = defaultdict[str, _Parts](no_parts)  # both are by participant
        self._by_facility = defaultdict[str, _Parts](no_parts)
        for day in statement_days(state, period):
            self._days.add(day.day)
            for grid in (each for each in grids_in([day]) if each.figure in COLUMNS):
                if COLUMNS[grid.figure].name in self._covers:
                    self._add(day.day, grid)
            state.trim()

    def rows(self, by: By, participant: str) -> Iterator[dict[str, Any]]:
        """A facility of "" has what is the participant's own, such as Load Following."""
        return self._day_rows(participant) if by == "day" else self._facility_rows(participant)

    def _add(self, day: int, grid: Grid) -> None:
        name, date = COLUMNS[grid.figure].name, format_day(day)
        if grid.is_covered is None or grid.is_covered.any():
            self._covered_days[name].add(day)
        # Intervals after the last that the charge covers are still to come.
        last, cadence = self._covers[name]["last"], self._layout.cadence_of[name]
        is_due = np.array(grid.intervals) <= (cadence.parse(last) if last else -1)
        flags = grid.values[is_due] != 0, np.isnan(grid.values[is_due])
        if grid.is_anyones is not None:
            self._anyones[date, name] += int(grid.is_anyones[is_due].sum())

        dollars, places = sum_rows(grid.values), defaultdict[str, list[int]](list)
        counts = zip(*(each.sum(axis=0).tolist() for each in flags), strict=True)
        for place, (not_zero, unknown) in enumerate(counts):
            places[owner := grid.participants[place]].append(place)
            part = self._by_facility[owner][grid.facilities[place]][name]
            part.add(dollars.item(place), not_zero, unknown)
        for owner, own in places.items():
            not_zero, unknown = (int(each[:, own].any(axis=1).sum()) for each in flags)
            self._by_day[owner][date][name].add(sum(dollars[own].tolist()), not_zero, unknown)

    def _day_rows(self, participant: str) -> Iterator[dict[str, Any]]:
        days = {format_day(day): day for day in sorted(self._days)}
        parts = {date: self._by_day[participant][date] for date in days}
        cents = self._cents(participant, parts)
        for date, own in parts.items():
            unknown = {
                each.name
                for each in self._layout.columns
                if self._is_uncovered(each, days[date])
                or self._is_in_doubt(participant, each, own[each.name], date)
            }
            yield {"day": date} | with_net_cost(cents[date], unknown, self._signs)

    def _facility_rows(self, participant: str) -> Iterator[dict[str, Any]]:
        uncovered = {
            name
            for name, cover in self._covers.items()
            if not cover["intervals"] and self._whole(participant, name) is None
        }
        parts = dict(sorted(self._by_facility[participant].items()))
        cents = self._cents(participant, parts)
        for facility, own in parts.items():
            if facility or any(each.not_zero or each.known_dollars for each in own.values()):
                unknown = uncovered | {
                    each.name
                    for each in self._layout.columns
                    if self._is_in_doubt(participant, each, own[each.name])
                }
                yield {"facility": facility} | with_net_cost(cents[facility], unknown, self._signs)

    def _whole(self, participant: str, column: str) -> str | None:
        dollars: str | None = self._rows.get(participant, {}).get(column, "0.00")
        return dollars

    def _cents(
        self, participant: str, parts: Mapping[str, Mapping[str, _Part]]
    ) -> dict[str, dict[str, int]]:
        """By part and column. A part with no dollars gets no cent of the rounding."""
        cents = {key: dict.fromkeys(self._layout.amounts, 0) for key in parts}
        for name in (each for each in self._layout.amounts if each != NET_COST_COLUMN.name):
            exact = {key: 100 * Fraction(own[name].known_dollars) for key, own in parts.items()}
            sharing = {key: each for key, each in exact.items() if each} or exact
            dollars = self._whole(participant, name) or self._rows[participant]["so_far"][name]
            for key, each in apportion(parse_cents(dollars), sharing).items():
                cents[key][name] = each
        return cents

    def _is_uncovered(self, column: Column, day: int) -> bool:
        """Whether a column is a cost that no interval of the day is known for."""
        is_due = column.is_reserve_cost and column.is_in_force(self._rules, day)
        return is_due and day not in self._covered_days[column.name]

    def _is_in_doubt(self, participant: str, column: Column, part: _Part, date: str = "") -> bool:
        """On a `date`, a facility that we know nothing of could be the participant's too."""
        max_ratio = 0 if self._whole(participant, column.name) is None else self._max_ratio
        return max(part.unknown, self._anyones[date, column.name]) > max_ratio * part.not_zero
