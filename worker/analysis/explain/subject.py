"""One name in one published result of one interval."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from worker.analysis.case import Case
from worker.analysis.explain.parts import Input, Question, Step
from worker.calendar import INTERVALS_PER_DAY, day_of, format_interval
from worker.rules.parameters import Parameter, T


class Working(NamedTuple):
    """The last step gives the figure."""

    steps: list[Step]
    inputs: list[Input]
    notes: list[str]


@dataclass
class Subject:
    case: Case
    interval: int
    name: str
    result: Any

    @property
    def day(self) -> int:
        return day_of(self.interval)

    @property
    def slot(self) -> int:
        return self.interval % INTERVALS_PER_DAY

    def rule(self, parameter: Parameter[T]) -> T:
        return self.case.books.rules.value(parameter, self.day)

    def row(self, of: str) -> Any:
        """The result's row for the name as a `facility` or a `participant`, if it has one."""
        rows = self.result.get("facilities" if of == "facility" else "participants", ())
        return next((row for row in rows if row[of] == self.name), None)

    def owned(self) -> list[Any]:
        return [row for row in self.result["facilities"] if row["participant"] == self.name]

    def ask(self, name: str, figure: str) -> Question:
        return Question(name, format_interval(self.interval), figure)

    def input(self, event_type: str, subject: str, value: str, used: bool = True) -> Input:
        return Input(event_type, subject, value, used, self.case.origins.get((event_type, subject)))
