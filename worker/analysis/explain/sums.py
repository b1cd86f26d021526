"""The dollars of a statement, or of a part of one, as sums over intervals.

The value is always the one that a statement, its breakdown or the page gives, to the cent.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from worker.analysis.breakdown import Breakdown, By
from worker.analysis.caveats import caveats_of_interval, caveats_of_month
from worker.analysis.explain.changes import history
from worker.analysis.explain.scope import Scope
from worker.analysis.figures import COLUMNS, interval_grids, row_of, statement_grids
from worker.analysis.overview import month_notes
from worker.analysis.parts import IntervalDollars, Row, Whose, added_rows, known_cents, signs_in
from worker.engine.result_types import FIGURES, RESULT_WITH
from worker.engine.statements.body import statement_body
from worker.engine.statements.layout import NET_COST_COLUMN, columns_shown, layout_of, left_out_of
from worker.engine.statements.statement import is_same_statement
from worker.figures.billing import Column
from worker.figures.evidence import Case
from worker.files.output.statement_table import coverage, remarks
from worker.model.calendar import HALF_HOUR
from worker.model.caveats import Caveat, for_answer
from worker.model.text import capitalised, minute, money
from worker.model.working import Explanation, Question, Step, Term, figure, filled, unconfirmed_note

_LARGEST = 5


class SumExplainer:
    """An explainer of one name's dollars as they stand, which may be past the last statement.

    With an `owner` the name is a facility, and only its time with that participant counts.
    """

    def __init__(self, case: Case, scope: Scope, name: str, owner: str | None = None) -> None:
        self._state, self._scope, self._name = case.state, scope, name
        self._whole = scope.statement_period(case.state.rules)
        self._is_whole = scope.period == self._whole
        self._body = statement_body(case.state, self._whole)
        grids = statement_grids if scope.period.interval is None else interval_grids
        self._grids = list(grids(case.state, scope.period))
        participants = {row["participant"] for row in self._body["participants"]}
        participants.update(each for grid in self._grids for each in grid.participants)
        facilities = {each for grid in self._grids for each in grid.facilities}
        self.names = {*participants, *facilities} - {""}
        if name in participants and not owner:
            self._whose = Whose(name)
        elif name == case.state.market and name not in facilities:
            self._whose = Whose()
        else:
            self._whose = Whose(owner or "", name)
        has_columns = any(map(self._whose.columns_in, self._grids))
        self._is_found = has_columns if self._whose.facility else bool(self.names)
        self._in_intervals = IntervalDollars(self._grids, self._whose)
        self._row = self._own_row()
        kind = "weekly_statement" if scope.in_week else "statement"
        self._published = case.revisions(kind, self._whole) if self._is_whole else []

    def explain(self, figure: str) -> Explanation | None:
        column = COLUMNS.get(figure)
        if not (column and column in columns_shown(self._body) and self._is_found):
            return None
        if self._whose.facility and FIGURES[figure].of == "participant":
            return None
        is_known = self._row.get(column.name, "0.00") is not None
        value = known_cents(self._row, column.name) / 100 if is_known else None
        terms = (self._terms(column) or [Term("0", 0.0)]) if is_known else []
        title, formula = capitalised(column.title), f"{self._formula(column)}, to the cent"
        is_current = self._published and is_same_statement(self._published[-1], self._body)
        is_a_row = self._whose.participant and not self._whose.facility

        def value_in(statement: Any) -> float | None:
            row = row_of(statement["participants"], self._name)
            dollars = row.get(column.name, "0.00") if row else None
            return None if dollars is None else float(dollars)

        return Explanation(
            market=self._state.market,
            period=str(self._scope.period),
            per=self._scope.per,
            name=self._name,
            figure=figure,
            title=title,
            value=value,
            unit="dollars",
            status=self._body["status"],
            revision=self._published[-1]["revision"] if is_current else None,
            steps=[Step(title, column.clause, formula, terms, value, "dollars")],
            largest=self._largest(column),
            revisions=history(self._published, self._name, value_in) if is_a_row else [],
            notes=list(self._notes(column, is_known, bool(is_current))),
            caveats=for_answer(self._caveats(figure)),
        )

    def _own_row(self) -> Row:
        period, whose, body = self._scope.period, self._whose, self._body
        if period.interval is not None or (whose.facility and not self._is_whole):
            return self._in_intervals.row(period, body, self._state.rules)
        rows = [
            row for row in body["participants"] if whose.participant in ("", row["participant"])
        ]
        if whose.facility or not self._is_whole:
            breakdown = Breakdown(self._state, self._whole, body)
            by: By = "facility" if whose.facility else "day"
            parts = (part for row in rows for part in breakdown.rows(by, row["participant"]))
            rows = [part for part in parts if part[by] == (whose.facility or str(period))]
        return added_rows(rows, layout_of(body).amounts)

    def _formula(self, column: Column) -> str:
        if column is NET_COST_COLUMN:
            layout = layout_of(self._body)
            return layout.formula_without({*layout.amounts} - signs_in(self._body).keys())
        count = len(self._known_intervals(column))
        return f"sum over {count:,} interval{'s' * (count != 1)}"

    def _known_intervals(self, column: Column) -> dict[int, float]:
        known, unknown = self._in_intervals.known, self._in_intervals.unknown[column.name]
        return {at: dollars for at, dollars in known[column.name].items() if at not in unknown}

    def _terms(self, column: Column) -> list[Term]:
        """Net cost goes by charge, the market's by participant, and anyone else's by facility."""
        if column is NET_COST_COLUMN:
            signs = signs_in(self._body)
            charges = (each for each in columns_shown(self._body) if each.name in signs)
            terms = [self._charge_term(each, signs[each.name]) for each in charges]
            return [each for each in terms if each.value]

        parts = defaultdict[str, list[float]](list)
        for grid in (each for each in self._grids if each.figure == column.figure):
            names = grid.facilities if any(self._whose) else grid.participants
            for at in self._whose.columns_in(grid):
                parts[names[at]] += np.nan_to_num(grid.values[:, at]).tolist()
        ranked = sorted(((math.fsum(each), name) for name, each in parts.items()), reverse=True)
        owner = self._whose.participant or None
        return [
            Term(filled("{}", dollars), dollars, name, self._see(name, column, owner))
            for dollars, name in ranked
            if dollars
        ]

    def _charge_term(self, column: Column, sign: int) -> Term:
        dollars = sign * known_cents(self._row, column.name) / 100
        owner = self._whose.participant if self._whose.facility else ""
        see = self._see(self._name, column, owner or None)
        return Term(filled("{}", dollars), dollars, capitalised(column.title), see)

    def _see(self, name: str, column: Column, owner: str | None) -> Question | None:
        """The next question. In one interval of a charge, that is for its working."""
        if not name:
            return None
        period, cadence = self._scope.period, RESULT_WITH[column.figure].cadence
        if period.interval is not None and (cadence is HALF_HOUR or period.dispatch is not None):
            return Question(name, str(period), column.figure)
        return self._scope.question(name, column.figure, owner)

    def _largest(self, column: Column) -> list[Term]:
        """A half hour lists all of its five minutes."""
        ranked = sorted(self._known_intervals(column).items(), key=lambda each: -abs(each[1]))
        if self._scope.period.interval is None:
            ranked = ranked[:_LARGEST]
        elif self._scope.per is None:
            return []
        starts = ((RESULT_WITH[column.figure].cadence.format(at), amount) for at, amount in ranked)
        return [
            Term(figure(dollars), dollars, minute(at), Question(self._name, at, column.figure))
            for at, dollars in starts
            if dollars
        ]

    def _notes(self, column: Column, is_known: bool, is_current: bool) -> Iterator[str]:
        body, (owner, facility) = self._body, self._whose
        if self._is_whole and not is_current:
            per = self._whole.per
            yield f"This is the {per} as it stands. No statement has been published of it."
        if not is_known:
            yield f"The known part is {money(known_cents(self._row, column.name) / 100)}."
        if owner and facility and self._has_other_owner():
            yield f"This is for the time in which {owner} owned it."
        if self._is_whole:
            yield from coverage(body, None if column is NET_COST_COLUMN else [column])
        if column.name in (NET_COST_COLUMN.name, *left_out_of(body)):
            yield from remarks(body) if self._is_whole else month_notes(body)
        if body["unconfirmed"]:
            yield unconfirmed_note(body["unconfirmed"])
        has_means = self._state.registry.view().intermittents and body["status"] == "estimate"
        if FIGURES[column.figure].by_shares and has_means and self._scope.period.interval is None:
            yield (
                "It uses the latest monthly means of intermittent facilities, so until the month "
                "closes an interval's own estimate can differ."
            )

    def _has_other_owner(self) -> bool:
        anyones = Whose(facility=self._whose.facility)
        return any(anyones.columns_in(g) != self._whose.columns_in(g) for g in self._grids)

    def _caveats(self, figure: str) -> list[Caveat]:
        period = self._scope.period
        if period.interval is not None:
            return caveats_of_interval(self._state, period, figure)
        return caveats_of_month(self._body if self._is_whole else self._body_of_day, figure)

    @cached_property
    def _body_of_day(self) -> dict[str, Any]:
        return statement_body(self._state, self._scope.period)
