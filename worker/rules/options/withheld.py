"""Capacity withheld at the price cap (RC_2018_06 final report, Appendix C).

The report's Figure 2 calls an unchanged price scenario B, though by its Table 4 that case is in A
and has a gain.
"""

from collections.abc import Iterator, Sequence
from typing import Literal

from worker.rules.formula import Formula, Symbol
from worker.rules.options.merit_order import Tranche

Scenario = Literal["A", "B", "C", "D", "E"]


# The gain is its sum over the prices. MWh that are released count as negative.
EFFICIENCY_GAIN = Formula(
    "efficiency_gain",
    "Efficiency gain",
    "RC_2018_06, Appendix C",
    Symbol("mwh", "MWh no longer used") * Symbol("price", "their price"),
)


def scenario_of(
    at_cap_mw: float, withheld_mw: float, offered_at: float | None, price: float
) -> Scenario:
    """Table 4. `offered_at` is the owner's highest price below the cap.

    Chosen: a price above the marginal one is C, whether or not anything is at the cap too.
    """
    if offered_at == price:
        return "B"
    if offered_at is None or at_cap_mw > withheld_mw:
        return "E"
    if offered_at > price:
        return "C"
    return "A" if at_cap_mw else "D"


def released(
    tranches: Sequence[Tranche], analysis_mw: float, offered_at: float, cap_price: float
) -> Iterator[Tranche]:
    """One facility's tranches, with the lowest `analysis_mw` of those at the cap priced again."""
    for each in tranches:
        if each.price >= cap_price and analysis_mw > 0:
            edge_mw = min(each.high_mw, each.low_mw + analysis_mw)
            analysis_mw -= edge_mw - each.low_mw
            yield each._replace(price=offered_at, high_mw=edge_mw)
            each = each._replace(low_mw=edge_mw)
        if each.mw or each.kind == "offload":
            yield each
