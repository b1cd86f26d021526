"""A Trading Week is the period that the market has been invoiced by since its reform.

It starts at 08:00 on a Sunday, which is unconfirmed. Each runs until the next one starts, so no day
is in two weeks or in none, even where an override moves the day from some date on.
"""

from collections.abc import Iterable
from itertools import count
from typing import get_args

from worker.model.period import Period
from worker.rules.parameters import WEEK_FIRST_DAY, Weekday
from worker.rules.reform import REFORM_DAY
from worker.rules.rulebook import Rulebook

_WEEKDAYS = get_args(Weekday)
_WEEKDAY_OF_DAY_0 = _WEEKDAYS.index("thursday")  # 1 January 1970


def week_of(rules: Rulebook, day: int) -> Period:
    """The week that holds a Trading Day, which must be from the reform on."""
    return week_from(rules, next(at for at in count(day, -1) if _starts_a_week(rules, at)))


def week_from(rules: Rulebook, first_day: int) -> Period:
    """The week that starts on that day. It has no days if none does, as after an override."""
    if not _starts_a_week(rules, first_day):
        return Period.of_day(first_day, week_days=0)
    following = next(at for at in count(first_day + 1) if _starts_a_week(rules, at))
    return Period.of_day(first_day, week_days=following - first_day)


def weeks_with(rules: Rulebook, days: Iterable[int]) -> list[Period]:
    """The weeks that hold any of those Trading Days, in order. Days before the reform have none."""
    weeks: list[Period] = []
    for day in sorted(days):
        if day >= REFORM_DAY and not (weeks and day in weeks[-1].days):
            weeks.append(week_of(rules, day))
    return weeks


def _starts_a_week(rules: Rulebook, day: int) -> bool:
    weekday = _WEEKDAYS[(day + _WEEKDAY_OF_DAY_0) % len(_WEEKDAYS)]
    return day == REFORM_DAY or weekday == rules.value(WEEK_FIRST_DAY, day)
