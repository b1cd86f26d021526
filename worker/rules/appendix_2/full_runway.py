"""The full runway (Appendix 2, Steps 2 and 3, as amended by RC_2018_06)."""

from worker.rules.arrays import Floats
from worker.rules.formula import Formula, Symbol, ratio

_STEP_MW = Symbol("mw", "MW(i)") - Symbol("mw_below", "MW(i-1)")
_SHARERS = Symbol("sharers", "(n + 1 - i)")

# FSRS(f) is the sum of this for i = 1..rank(f), with MW(0) = 0.
RUNWAY_STEP = Formula(
    "fsrs",
    "FSRS",
    "Appendix 2, Steps 2 and 3",
    ratio(_STEP_MW, Symbol("largest_mw", "MW(n)") * _SHARERS),
    "share",
)


def step_values(capacity_mw: Floats) -> list[dict[str, float]]:
    """For each rank in one interval."""
    mw = [0.0, *sorted(capacity_mw.tolist())]
    return [
        {"mw": mw[i], "mw_below": mw[i - 1], "largest_mw": mw[-1], "sharers": len(mw) - i}
        for i in range(1, len(mw))
    ]
