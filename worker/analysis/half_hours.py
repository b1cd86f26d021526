"""A Trading Day's half hours are the step on the page between a day and an interval's working."""

from collections.abc import Mapping
from typing import Any

from worker.analysis.case import require_settled
from worker.analysis.figures import interval_grids
from worker.analysis.parts import IntervalDollars, Whose
from worker.model.calendar import FIVE_MINUTES, HALF_HOUR
from worker.model.period import Period
from worker.state.market_state import MarketState


def half_hours(
    state: MarketState, day: Period, statement: Mapping[str, Any], participant: str
) -> dict[str, Any]:
    """A participant's dollars in each, or the market's for "". Raises NotFoundError.

    `statement` is that of the day's month, which says what net cost counts.
    """
    require_settled(state, day)
    dollars = IntervalDollars(interval_grids(state, day), Whose(participant))
    rows = []
    for interval in day.intervals:
        half_hour = Period.of_interval(interval)
        dispatches = [
            Period.of(FIVE_MINUTES, each)
            for each in half_hour.numbers(FIVE_MINUTES)
            if state.is_settled(each, FIVE_MINUTES)
        ]
        if (is_closed := state.is_settled(interval, HALF_HOUR)) or dispatches:
            five_minutes = [
                {FIVE_MINUTES.field: str(each)} | dollars.row(each, statement, state.rules)
                for each in dispatches
            ]
            rows.append(
                {"interval": str(half_hour), "is_closed": is_closed, "five_minutes": five_minutes}
                | dollars.row(half_hour, statement, state.rules)
            )
    return {"day": str(day), "status": statement["status"], "half_hours": rows}
