"""The Spinning Reserve requirement (RC_2018_06 proposal, section 1)."""

from typing import cast

from worker.rules.formula import Formula, Symbol, greater

REQUIREMENT = Formula(
    "requirement_mw",
    "Reserve requirement",
    "RC_2018_06 proposal, 1",
    greater(
        Symbol("ratio", "ratio") * Symbol("largest_mw", "the largest output"),
        Symbol("load_ramp_mw", "the load ramp expected in 15 minutes"),
    ),
    "MW",
)


def sr_requirement_mw(largest_mw: float, load_ramp_mw: float, ratio: float) -> float:
    return cast(float, REQUIREMENT(largest_mw=largest_mw, load_ramp_mw=load_ramp_mw, ratio=ratio))
