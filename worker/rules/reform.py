"""The market's reform, which ended the half-hourly reserve charges on 1 October 2023."""

from worker.model.calendar import REFORM_TIME, parse_day
from worker.model.caveats import CaveatKind
from worker.rules.parameters import PRE_REFORM_CHARGES
from worker.rules.rulebook import Rulebook

REFORM_DAY = parse_day(REFORM_TIME)
SUPERSEDED = CaveatKind(
    "superseded_rules",
    "It follows rules that ended in October 2023.",
    "For what is charged now, see Contingency Reserve Raise.",
)


def has_old_charges(rules: Rulebook, day: int) -> bool:
    """Whether Spinning Reserve, Load Following and rebates are settled on a Trading Day."""
    return rules.value(PRE_REFORM_CHARGES, day)
