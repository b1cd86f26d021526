"""A market's choices are what there is to ask the page about: whom, and when."""

from typing import Any

from worker.analysis.ahead.limits import Limits
from worker.analysis.case import closed_intervals
from worker.model.calendar import CADENCES, HALF_HOUR, day_of, days_of, format_day, format_month
from worker.model.period import Period
from worker.rules.weeks import weeks_with
from worker.state.market_state import MarketState


def choices(state: MarketState) -> dict[str, Any]:
    """Raises NotFoundError if nothing is settled."""
    half_hours, months = closed_intervals(state), state.settled_months()
    ends = [
        Period.of(cadence, number)
        for cadence in CADENCES
        for number in (state.first_settled(cadence), state.last_settled(cadence))
        if number is not None
    ]
    first, last = min(ends, key=str), max(ends, key=str)
    days = range(first.days.start, last.days.stop)
    weeks = weeks_with(state.rules, (d for month in months for d in days_of(month) if d in days))
    return {
        "first_interval": str(first),
        "last_interval": str(last),
        "months": [*map(format_month, months)],
        "weeks": [{"week": str(each), "last_day": format_day(each.days[-1])} for each in weeks],
        "participants": sorted(state.registry.view().participants()),
        "facilities": _facilities(state, half_hours[-1]),
    }


def _facilities(state: MarketState, interval: int) -> list[dict[str, Any]]:
    """The facilities that are registered in an interval, with what is stated of their size."""
    limits, slot = Limits(state, day_of(interval)), interval % HALF_HOUR.per_day
    registered = state.registry.view().roster(interval).registered
    return [
        {
            "facility": name,
            "participant": registered[name].participant,
            "max_mw": limits.max_mw.item(slot, column) or None,
            "credits_mw": limits.credits_mw.item(slot, column) or None,
        }
        for column, name in enumerate(limits.names)
        if name in registered
    ]
