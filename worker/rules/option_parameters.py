"""The options, which are all off until overridden, and the values that they use.

"Refunds" and "Balancing" are the two design papers for the 2011 working group.
"""

from itertools import pairwise
from typing import Annotated, Any, Literal

from msgspec import Meta

from worker.model.fields import Dollars, Fraction, QuantityMw
from worker.rules.parameter import Parameter

RefundDesign = Literal["in_force", "dynamic_2011"]
FundApproach = Literal["off", "single", "cyclic"]
Curve = tuple[tuple[QuantityMw, Annotated[float, Meta(ge=0, le=1000)]], ...]
_Bands = Annotated[int, Meta(ge=1, le=100)]


class _Curve(Parameter[Curve]):
    def convert(self, value: object) -> Curve:
        curve = super().convert(value)
        if any(later[0] <= earlier[0] for earlier, later in pairwise(curve)):
            raise ValueError("the breakpoints must run from the least reserve to the most")
        return curve


def _switch(name: str, clause: str, meaning: str) -> Parameter[bool]:
    return Parameter(clause, False, name=name, meaning=f"Option: {meaning}", kind=bool)


SR_REQUIREMENT = _switch("sr_requirement", "RC_2018_06 proposal, 1", "the reserve requirement")
SR_REQUIREMENT_RATIO = Parameter(
    "RC_2018_06 proposal, 1",
    0.7,
    name="sr_requirement_ratio",
    meaning="Reserve covers this share of the largest output",
    kind=Fraction,
)
WITHHELD_WHAT_IF = _switch(
    "withheld_what_if", "RC_2018_06, Appendix C", "reprice withheld capacity"
)
REFUND_DESIGN: Parameter[RefundDesign] = Parameter(
    "Refunds, 5.4 and 6.1",
    "in_force",
    name="refund_design",
    meaning="Option: in_force, or dynamic_2011",
    kind=RefundDesign,
)
REFUND_CURVE: Parameter[Curve] = _Curve(
    "Refunds, 5.4",
    ((750.0, 6.0), (1500.0, 0.25), (2000.0, 0.0)),
    name="refund_curve",
    meaning="The dynamic curve's [reserve MW, factor]",
    kind=Annotated[Curve, Meta(min_length=1, max_length=100)],
    unconfirmed=True,
)
SRC_FUND: Parameter[FundApproach] = Parameter(
    "Refunds, 7.4",
    "off",
    name="src_fund",
    meaning="Option: off, single or cyclic",
    kind=FundApproach,
)
SRC_FUND_CAP_MW = Parameter(
    "Refunds, 7.5",
    50.0,
    name="src_fund_cap_mw",
    meaning="The fund's cap is this times the maximum price",
    kind=QuantityMw,
    unconfirmed=True,
)
BALANCING = _switch("balancing", "Balancing, 3.5 to 3.11", "forecasts, prices and settlement")
DERIVED_PRICE = _switch("derived_price", "Balancing, 3.10", "the ex-post price for a missing one")
LFAS_SELECTION = _switch("lfas_selection", "Balancing, 3.4.2", "select Load Following from offers")
OFFER_BANDS_LIMIT = Parameter(
    "Balancing, 3.4.2",
    5,
    name="offer_bands_limit",
    meaning="A facility's bands above its plan, and below it",
    kind=_Bands,
    unconfirmed=True,
)
PORTFOLIO_BANDS_LIMIT = Parameter(
    "Balancing, 3.4.2",
    35,
    name="portfolio_bands_limit",
    meaning="The bands of a Portfolio Supply Curve",
    kind=_Bands,
    unconfirmed=True,
)
OFFER_PRICE_FLOOR = Parameter(
    "Balancing, 3.5.4",
    -275.0,
    name="offer_price_floor",
    meaning="The lowest price that may be offered",
    kind=Dollars,
    unconfirmed=True,
)
OFFER_PRICE_CAP = Parameter(
    "Balancing, 3.5.4",
    420.0,
    name="offer_price_cap",
    meaning="The highest price that may be offered",
    kind=Dollars,
    unconfirmed=True,
)
GATE_CLOSURE_MINUTES = Parameter(
    "Balancing, 3.8.2",
    120,
    name="gate_closure_minutes",
    meaning="A facility's offers close this long before an interval",
    kind=Annotated[int, Meta(ge=0, le=10_080)],
    unconfirmed=True,
)
FORECAST_SENSITIVITY = Parameter(
    "Balancing, 3.6.2",
    0.01,
    name="forecast_sensitivity",
    meaning="Prices are also forecast this far from demand",
    kind=Fraction,
)
LFAS_REVIEWS_A_DAY = Parameter(
    "Balancing, 3.4.2",
    4,
    name="lfas_reviews_a_day",
    meaning="How often Load Following is selected, from 08:00",
    kind=Literal[1, 2, 3, 4, 6, 8, 12, 16, 24, 48],
    unconfirmed=True,
)

SWITCHES: tuple[Parameter[Any], ...] = (
    *(SR_REQUIREMENT, WITHHELD_WHAT_IF, SRC_FUND, BALANCING, DERIVED_PRICE, LFAS_SELECTION),
)
OFFER_PARAMETERS: tuple[Parameter[Any], ...] = (
    *(OFFER_BANDS_LIMIT, PORTFOLIO_BANDS_LIMIT, OFFER_PRICE_FLOOR, OFFER_PRICE_CAP),
    GATE_CLOSURE_MINUTES,
)
OPTION_PARAMETERS: tuple[Parameter[Any], ...] = (
    *SWITCHES,
    *(REFUND_DESIGN, REFUND_CURVE, SR_REQUIREMENT_RATIO, SRC_FUND_CAP_MW),
    *(*OFFER_PARAMETERS, FORECAST_SENSITIVITY, LFAS_REVIEWS_A_DAY),
)
