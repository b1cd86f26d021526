"""A statement's amounts, as sums over the month's intervals."""

import math
from collections import defaultdict
from typing import Any

from worker.analysis.caveats import caveats_behind
from worker.analysis.explain.changes import history
from worker.analysis.figures import COLUMNS, month_grids, net_cost_signs
from worker.engine.evidence import Case
from worker.engine.grids import by_interval
from worker.engine.result_types import FIGURES, RESULT_WITH
from worker.engine.statements.issuer import is_same_statement, statement_body
from worker.engine.statements.layout import NET_COST_COLUMN, layout_of, left_out_of
from worker.engine.statements.shape import FULL_LAYOUT
from worker.files.statement_table import replacements, shortcomings
from worker.model.calendar import FIVE_MINUTES
from worker.model.caveats import for_answer
from worker.model.period import Period
from worker.model.text import capitalised, minute
from worker.model.working import Explanation, Question, Step, Term, figure, filled, unconfirmed_note

_LARGEST = 5
_GAPS_SHOWN = 3


class MonthExplainer:
    """It explains the month as it stands, which may be past its last published statement."""

    def __init__(self, case: Case, period: Period, name: str) -> None:
        self._case, self._period, self._name = case, period, name
        self._body = statement_body(case.books, period.month)
        self._grids = list(month_grids(case.books, period.month))
        self._row = _row_of(self._body, name)
        self._is_facility = not any(name in grid.participants for grid in self._grids)
        listed = (name for grid in self._grids for name in (*grid.facilities, *grid.participants))
        self.names = set(listed) - {""}

    def explain(self, name: str) -> Explanation | None:
        if COLUMNS.get(name) not in layout_of(self._body).columns or self._name not in self.names:
            return None
        if self._is_facility and FIGURES[name].of == "participant":
            return None
        amounts = by_interval(self._grids, name, self._name, self._is_facility)
        title, clause, column = _title(name), COLUMNS[name].clause, COLUMNS[name].name
        formula, terms = f"sum over {len(amounts):,} intervals", self._parts(name)
        if name == NET_COST_COLUMN.figure:
            formula = layout_of(self._body).formula_without(left_out_of(self._body))
        value = float(self._row[column]) if self._row else math.fsum(term.value for term in terms)
        published = self._case.revisions("statement", self._period)
        is_current = published and is_same_statement(published[-1], self._body)
        gaps = self._body["gaps"]
        if RESULT_WITH[name].cadence is FIVE_MINUTES:
            gaps = [each for each in gaps if FULL_LAYOUT.lacks[each["kind"]] in FIGURES[name].lacks]
        notes = shortcomings(self._body | {"gaps": gaps}, _GAPS_SHOWN)
        if column in (NET_COST_COLUMN.name, *left_out_of(self._body)):
            notes += replacements(self._body)
        if self._body["unconfirmed"]:
            notes.append(unconfirmed_note(self._body["unconfirmed"]))
        has_means = self._case.books.registry.view().intermittents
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
            row = _row_of(statement, self._name)
            return row and float(row.get(column, "0.00"))

        largest = sorted(amounts.items(), key=lambda each: -abs(each[1]))[:_LARGEST]
        return Explanation(
            market=self._case.books.market,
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
                    terms or [Term("0", 0.0)],
                    value,
                    "dollars",
                )
            ],
            largest=[self._in_interval(name, *each) for each in largest if each[1]],
            revisions=history(published, self._name, value_in) if self._row else [],
            notes=notes,
            caveats=for_answer(caveats_behind(self._case.books, self._period, name)),
        )

    def _parts(self, name: str) -> list[Term]:
        if name == NET_COST_COLUMN.figure:
            totals = {
                each: sign * self._total(each) for each, sign in net_cost_signs(self._body).items()
            }
            return [
                self._term(dollars, _title(each), self._name, each)
                for each, dollars in totals.items()
                if dollars
            ]
        parts: dict[str, list[float]] = defaultdict(list)
        for grid in (grid for grid in self._grids if grid.figure == name):
            for column in grid.columns_of(self._name, self._is_facility):
                parts[grid.facilities[column]] += grid.values[:, column].tolist()
        ranked = sorted(
            ((math.fsum(each), facility) for facility, each in parts.items()), reverse=True
        )
        return [
            self._term(dollars, facility, facility, name) for dollars, facility in ranked if dollars
        ]

    def _total(self, name: str) -> float:
        if self._row:
            return float(self._row[COLUMNS[name].name])
        return math.fsum(term.value for term in self._parts(name))

    def _term(self, dollars: float, label: str, subject: str, name: str) -> Term:
        see = Question(subject, str(self._period), name) if subject else None
        return Term(filled("{}", dollars), dollars, label, see)

    def _in_interval(self, name: str, interval: int, dollars: float) -> Term:
        start = RESULT_WITH[name].cadence.format(interval)
        return Term(figure(dollars), dollars, minute(start), Question(self._name, start, name))


def _title(figure: str) -> str:
    return capitalised(COLUMNS[figure].title)


def _row_of(statement: Any, participant: str) -> Any:
    return next(
        (row for row in statement["participants"] if row["participant"] == participant), None
    )
