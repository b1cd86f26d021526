"""The market's reform, from which the rules that wemsettle applies are no longer those in force."""

from worker.model.calendar import parse_day
from worker.model.caveats import CaveatKind

REFORM_NOTE = (
    "The market was reformed on 1 October 2023. These results apply the earlier rules to later "
    "dates, so they are not what the operator charges."
)
_FIRST_INTERVAL = "2023-10-01T08:00:00+08:00"
REFORM_DAY = parse_day(_FIRST_INTERVAL)
SUPERSEDED = CaveatKind(
    "superseded_rules", "It applies the rules from before the reform of October 2023."
)


def is_after_reform(period: str) -> bool:
    """`period` is an interval or a month, as results write it."""
    return period >= _FIRST_INTERVAL[: len(period)]
