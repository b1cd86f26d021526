"""The values of the five-minute runway."""

from typing import Any, Literal

from worker.model.fields import Fraction, QuantityMw
from worker.rules.parameter import Parameter

CLAUSE = "Appendix 2A, unconfirmed"

CONTINGENCY_SHARING_METHOD: Parameter[Literal["runway"]] = Parameter(
    CLAUSE,
    "runway",
    name="contingency_sharing_method",
    meaning="How Contingency Reserve Raise is shared. There is no other choice",
    kind=Literal["runway"],
    unconfirmed=True,
)
RISK_THRESHOLD_MW = Parameter(
    CLAUSE,
    10.0,
    name="risk_threshold_mw",
    meaning="A Facility Risk is 0 at or below this",
    kind=QuantityMw,
    unconfirmed=True,
)
SHORT_ENABLEMENT_RATIO = Parameter(
    "Not a market rule",
    0.99,
    name="short_enablement_ratio",
    meaning="With enablement below this share of the requirement, other payments are null",
    kind=Fraction,
)
CONTINGENCY_PARAMETERS: tuple[Parameter[Any], ...] = (
    CONTINGENCY_SHARING_METHOD,
    RISK_THRESHOLD_MW,
    SHORT_ENABLEMENT_RATIO,
)
