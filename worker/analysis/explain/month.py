"""A statement's amounts, as sums over the month's intervals."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from worker.analysis.caveats import caveats_of_month
from worker.analysis.explain.changes import history
from worker.analysis.figures import COLUMNS, net_cost_signs, row_of, statement_grids
from worker.engine.result_types import FIGURES, RESULT_WITH
from worker.engine.statements.body import StatementFigures
from worker.engine.statements.layout import NET_COST_COLUMN, columns_shown, layout_of, left_out_of
from worker.engine.statements.statement import is_same_statement
from worker.figures.evidence import Case
from worker.figures.grids import by_interval
from worker.files.output.statement_table import coverage, remarks
from worker.model.caveats import for_answer
from worker.model.period import Period
from worker.model.text import capitalised, minute, money
from worker.model.working import Explanation, Question, Step, Term, figure, filled, unconfirmed_note

_LARGEST = 5


class MonthExplainer:
    """An explainer of the month as it stands, which may be past its last published statement."""

    def __init__(self, case: Case, period: Period, name: str) -> None:
        self._case, self._period, self._name = case, period, name
        self._figures = StatementFigures(case.state, Period(period.month))
        self._body = self._figures.body()
        self._grids = list(statement_grids(case.state, Period(period.month)))
        self._row = row_of(self._body["participants"], name)
        self._is_facility = not (self._row or any(name in g.participants for g in self._grids))
        listed = (name for grid in self._grids for name in (*grid.facilities, *grid.participants))
        self.names = {*listed, *(row["participant"] for row in self._body["participants"])} - {""}

    def explain(self, name: str) -> Explanation | None:
        if COLUMNS.get(name) not in columns_shown(self._body) or self._name not in self.names:
            return None
        if self._is_facility and FIGURES[name].of == "participant":
            return None
        in_each = by_interval(self._grids, name, self._name, self._is_facility)
        amounts = {at: dollars for at, dollars in in_each.items() if not math.isnan(dollars)}
        title, clause, column = _title(name), COLUMNS[name].clause, COLUMNS[name].name
        formula, terms = f"sum over {len(amounts):,} intervals", self._parts(name)
        if name == NET_COST_COLUMN.figure:
            layout, shown = layout_of(self._body), columns_shown(self._body)
            not_in_force = (each.name for each in layout.columns if each not in shown)
            formula = layout.formula_without({*left_out_of(self._body), *not_in_force})
        is_known = self._figures.is_known(column, self._name, self._is_facility)
        value = self._known_part(name) if is_known else None
        published = self._case.revisions("statement", self._period)
        is_current = published and is_same_statement(published[-1], self._body)
        notes = [] if is_known else [f"The known part is {money(self._known_part(name))}."]
        notes += coverage(self._body, None if name == NET_COST_COLUMN.figure else [COLUMNS[name]])
        if column in (NET_COST_COLUMN.name, *left_out_of(self._body)):
            notes += remarks(self._body)
        if self._body["unconfirmed"]:
            notes.append(unconfirmed_note(self._body["unconfirmed"]))
        has_means = self._case.state.registry.view().intermittents
        if FIGURES[name].by_shares and has_means and self._body["status"] == "estimate":
            notes.append(
                "It uses the latest monthly means of intermittent facilities, so until the month "
                "closes an interval's own estimate can differ."
            )
        if not is_current:
            notes.insert(
                0, "This is the month as it stands. No statement has been published of it."
            )

        def value_in(statement: Any) -> float | None:
            row = row_of(statement["participants"], self._name)
            dollars = row.get(column, "0.00") if row else None
            return None if dollars is None else float(dollars)

        largest = sorted(amounts.items(), key=lambda each: -abs(each[1]))[:_LARGEST]
        return Explanation(
            market=self._case.state.market,
            period=str(self._period),
            name=self._name,
            figure=name,
            title=title,
            value=value,
            unit="dollars",
            status=self._body["status"],
            revision=published[-1]["revision"] if is_current else None,
            steps=[
                Step(
                    title,
                    clause,
                    f"{formula}, to the cent",
                    (terms or [Term("0", 0.0)]) if is_known else [],
                    value,
                    "dollars",
                )
            ],
            largest=[self._in_interval(name, *each) for each in largest if each[1]],
            revisions=history(published, self._name, value_in) if self._row else [],
            notes=notes,
            caveats=for_answer(caveats_of_month(self._body, name)),
        )

    def _parts(self, name: str) -> list[Term]:
        if name == NET_COST_COLUMN.figure:
            totals = {
                each: sign * self._known_part(each)
                for each, sign in net_cost_signs(self._body).items()
            }
            return [
                self._term(dollars, _title(each), self._name, each)
                for each, dollars in totals.items()
                if dollars
            ]
        parts: dict[str, list[float]] = defaultdict(list)
        for grid in (grid for grid in self._grids if grid.figure == name):
            for column in grid.columns_of(self._name, self._is_facility):
                parts[grid.facilities[column]] += np.nan_to_num(grid.values[:, column]).tolist()
        ranked = sorted(
            ((math.fsum(each), facility) for facility, each in parts.items()), reverse=True
        )
        return [
            self._term(dollars, facility, facility, name) for dollars, facility in ranked if dollars
        ]

    def _known_part(self, name: str) -> float:
        if self._row:
            column = COLUMNS[name].name
            return float(self._row[column] or self._row["so_far"][column])
        return math.fsum(term.value for term in self._parts(name))

    def _term(self, dollars: float, label: str, subject: str, name: str) -> Term:
        see = Question(subject, str(self._period), name) if subject else None
        return Term(filled("{}", dollars), dollars, label, see)

    def _in_interval(self, name: str, interval: int, dollars: float) -> Term:
        start = RESULT_WITH[name].cadence.format(interval)
        return Term(figure(dollars), dollars, minute(start), Question(self._name, start, name))


def _title(figure: str) -> str:
    return capitalised(COLUMNS[figure].title)
