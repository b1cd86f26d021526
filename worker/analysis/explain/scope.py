"""A scope is the time that an explanation is of, and the statement that its dollars are part of.

A day's cents are divided out of its month's or its week's, and can differ between the two. So a
question about a day says which it means.
"""

from contextlib import suppress
from typing import NamedTuple, get_args

from worker.model.bad_event import BadEventError
from worker.model.calendar import FIVE_MINUTES, HALF_HOUR, day_of, format_day, month_of_day
from worker.model.dialects.dates import WrongOrderError, read_time
from worker.model.errors import CannotRunError
from worker.model.period import Period
from worker.model.working import Question, SumOver
from worker.rules.reform import REFORM_DAY
from worker.rules.rulebook import Rulebook
from worker.rules.weeks import week_of


class Scope(NamedTuple):
    period: Period
    per: SumOver | None = None  # None where the period is a month, or one interval's own figure
    in_week: bool = False  # the period is part of a week's statement, and not of a month's

    @classmethod
    def around(cls, time: Period, per: SumOver | None, in_week: bool, rules: Rulebook) -> "Scope":
        """The week, day or half hour that holds a time. Raises CannotRunError."""
        if per is None:
            return cls(time)
        if time.interval is None:
            raise CannotRunError(f"a {per.replace('-', ' ')} is named by a date or a time in it")
        day = day_of(time.interval)
        if per == "week" or in_week:
            require_a_week(day)
        periods = {"day": Period.of_day(day), "half-hour": time.in_cadence(HALF_HOUR)}
        return cls(periods.get(per) or week_of(rules, day), per, per == "week" or in_week)

    def statement_period(self, rules: Rulebook) -> Period:
        first_day = self.period.days.start
        return week_of(rules, first_day) if self.in_week else Period(month_of_day(first_day))

    def question(self, name: str, figure: str, owner: str | None = None) -> Question:
        """The question about another name or figure in the same time."""
        in_week = self.in_week and self.per != "week"
        return Question(name, str(self.period), figure, self.per, in_week, owner)


def read_when(
    text: str, per: SumOver | None, month_first: bool = False
) -> tuple[Period, SumOver | None]:
    """A month or a time, and what to sum. A date is its Trading Day. Raises CannotRunError."""
    if per not in (None, *get_args(SumOver)):
        raise CannotRunError(f"a sum can be per {', '.join(get_args(SumOver))}")
    with suppress(BadEventError, WrongOrderError):
        if len(date := read_time("", text, month_first)) == len("2026-10-04"):
            text, per = f"{date}T08:00", per or "day"
    return Period.parse(text, month_first, FIVE_MINUTES), per


def require_a_week(day: int) -> None:
    """Raises CannotRunError for a day from before Trading Weeks."""
    if day < REFORM_DAY:
        raise CannotRunError(f"there are no Trading Weeks before {format_day(REFORM_DAY)}")
