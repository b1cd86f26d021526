"""The refund that `marginal` would otherwise leave out of stopping a facility."""

from math import isnan

from worker.charges.refunds.assessment import assessment_of
from worker.model.calendar import INTERVAL_US, INTERVALS_PER_DAY
from worker.model.caveats import affecting, caveat_lines
from worker.model.text import NOT_KNOWN, money
from worker.state.market_state import MarketState

FORCED_STOP = "If it stops by a Forced Outage"


def forced_stop_note(state: MarketState, facility: str, interval: int) -> str:
    """A note of what a Forced Outage would cost. Nothing in `state` changes."""
    # Every command imports this module, and few need these.
    from worker.analysis.ahead.changes import lay_over
    from worker.analysis.ahead.outage import SupposedOutage
    from worker.analysis.ahead.outputs import cut_output

    if (was := _refund(state, facility, interval)) is None:
        return (
            f"{FORCED_STOP}, it also pays a refund on any Capacity Credits. None is known in this "
            "interval, so that is not worked out."
        )
    outage = SupposedOutage(facility, interval * INTERVAL_US, (interval + 1) * INTERVAL_US)
    lay_over(state.draft(), stopped := state.draft(), outage.changes(state))
    cut_output(stopped, facility, outage.intervals)
    dollars = (_refund(stopped, facility, interval) or 0) - was
    if isnan(dollars) and (assessment := assessment_of(stopped, interval // INTERVALS_PER_DAY)):
        causes = caveat_lines(affecting(assessment.doubts.caveats.at(interval), "refund"))
        return f"{FORCED_STOP}, its capacity refund is {NOT_KNOWN}: {' '.join(causes)}"
    return (
        f"{FORCED_STOP}, it also pays a capacity refund of {money(dollars)}{' more' * (was > 0)} "
        "for the half hour. `wemsettle what-if` shows all that an outage costs."
    )


def _refund(state: MarketState, facility: str, interval: int) -> float | None:
    """None if it has no credits, and NaN if the refund is not known."""
    day, slot = divmod(interval, INTERVALS_PER_DAY)
    assessment = assessment_of(state, day)
    if not (assessment and assessment.settled[slot] and facility in assessment.holders):
        return None
    figures, place = assessment.facility_figures, (slot, assessment.holders.index(facility))
    return float(figures["refund"][place]) if figures["credits_mw"][place] else None
