"""A case is the evidence for a question: a market's state, and the results that it is about.

A subject is one name in one of those results. Each charge's `explain` works its figure out again.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from worker.model.calendar import INTERVALS_PER_DAY, day_of, month_of
from worker.model.period import Period
from worker.model.words import in_words
from worker.model.working import Input, Question, Term, Working, figure, step
from worker.rules.formula import Formula
from worker.rules.parameter import Parameter, T
from worker.state.market_state import MarketState


@dataclass
class Case:
    """One market's pages, and some of its published results."""

    state: MarketState
    # By type and period, then by revision: those that were asked for when the case was opened.
    published: dict[tuple[str, str], dict[int, Any]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    # By event type and subject, where the event in force came from, if that is known.
    origins: dict[tuple[str, str], str] = field(default_factory=dict)
    rejected: int = 0  # lines of the files

    def revisions(self, result_type: str, period: Period) -> list[Any]:
        return [
            each for _, each in sorted(self.published.get((result_type, str(period)), {}).items())
        ]


def with_nans(result: Any) -> Any:
    """A result with NaN for each figure that is not known, so that formulas can take it."""
    in_doubt = {name for each in result.get("caveats", ()) for name in each.get("affects", ())}

    def converted(fields: Any) -> Any:
        return fields | {name: math.nan for name in in_doubt if fields.get(name, 0) is None}

    lists = (name for name in ("facilities", "participants") if name in result)
    return converted(result) | {name: [*map(converted, result[name])] for name in lists}


@dataclass
class Subject:
    """One name in one published result of one interval, as `with_nans` gives it."""

    case: Case
    interval: int
    name: str
    result: Any
    dispatch: int | None = None  # within the interval, for a five-minute result

    @property
    def day(self) -> int:
        return day_of(self.interval)

    @property
    def slot(self) -> int:
        return self.interval % INTERVALS_PER_DAY

    def rule(self, parameter: Parameter[T]) -> T:
        return self.case.state.rules.value(parameter, self.day)

    def row(self, of: str) -> Any:
        """The result's row for the name as a `facility` or a `participant`, if it has one."""
        rows = self.result.get("facilities" if of == "facility" else "participants", ())
        return next((row for row in rows if row[of] == self.name), None)

    def owned(self) -> list[Any]:
        return [row for row in self.result["facilities"] if row["participant"] == self.name]

    def ask(self, name: str, figure: str) -> Question:
        return Question(
            name, str(Period(month_of(self.interval), self.interval, self.dispatch)), figure
        )

    def terms(self, rows: list[Any], key: str) -> list[Term]:
        """One for each facility's row, largest first."""
        return [
            Term(figure(row[key]), row[key], row["facility"], self.ask(row["facility"], key))
            for row in sorted(rows, key=lambda row: -row[key])
        ]

    def sum_of_facilities(self, formula: Formula, plural: str) -> Working | None:
        """For a participant, where the formula gives a facility's figure."""
        if not (owned := self.owned()):
            return None
        terms, words = self.terms(owned, formula.key), f"sum of its facilities' {plural}"
        total = math.fsum(term.value for term in terms)
        last = step(formula.name, formula.clause, words, terms, total, formula.unit)
        return Working([last], [], [])

    def input(self, event_type: str, subject: str, value: str, used: bool = True) -> Input:
        origin = self.case.origins.get((event_type, subject))
        return Input(event_type, subject, value, used, origin, in_words(event_type))
