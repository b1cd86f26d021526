"""The market's reform, from which the half-hourly rules are no longer those in force."""

from worker.model.calendar import FIVE_MINUTES, REFORM_TIME, parse_day
from worker.model.caveats import CaveatKind
from worker.model.results import Result, period_of

REFORM_NOTE = (
    "The market was reformed on 1 October 2023. Half-hourly results apply the earlier rules to "
    "later dates, so they are not what the operator charges."
)
REFORM_DAY = parse_day(REFORM_TIME)
SUPERSEDED = CaveatKind(
    "superseded_rules", "It applies the rules from before the reform of October 2023."
)


def is_after_reform(period: str) -> bool:
    """`period` is an interval or a month, as results write it."""
    return period >= REFORM_TIME[: len(period)]


def applies_old_rules(result: Result) -> bool:
    """Whether it applies the rules from before the reform to a time after it."""
    return FIVE_MINUTES.field not in result and is_after_reform(period_of(result))
