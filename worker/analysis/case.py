"""Checks that a market has settled what a question is about."""

from worker.figures.days import days_in
from worker.model.calendar import CADENCES, FIVE_MINUTES, HALF_HOUR, format_interval
from worker.model.errors import CannotRunError
from worker.model.period import Period
from worker.model.text import minute
from worker.state.market_state import MarketState


class NotFoundError(CannotRunError):
    """The market has no such interval, month, name or figure."""


def closed_intervals(state: MarketState) -> range:
    """The half hours from the first that is settled to the last. Raises NotFoundError.

    A market with only Dispatch Intervals has the half hours around those.
    """
    for cadence in CADENCES:
        first, last = state.first_settled(cadence), state.last_settled(cadence)
        if first is not None and last is not None:
            return range(cadence.interval_of(first), cadence.interval_of(last) + 1)
    raise NotFoundError(f"the market {state.market!r} has no settled interval. Check --market.")


def is_settled(state: MarketState, period: Period) -> bool:
    """Whether any interval that overlaps it is, of either length."""
    return any(any(days_in(state, period, each)) for each in (HALF_HOUR, FIVE_MINUTES))


def require_settled(state: MarketState, period: Period) -> None:
    if not is_settled(state, period):
        first, last = (minute(format_interval(closed_intervals(state)[at])) for at in (0, -1))
        raise NotFoundError(
            f"{state.market} has no result for {minute(str(period))}. "
            f"Its settled intervals run from {first} to {last}."
        )


def last_dispatch_in(state: MarketState, interval: int) -> int | None:
    """The last of its Dispatch Intervals that is settled."""
    own = FIVE_MINUTES.within(range(interval, interval + 1))
    return max((at for at in own if state.is_settled(at, FIVE_MINUTES)), default=None)


def last_settled_in(state: MarketState, month: int) -> Period:
    """Its last interval, to five minutes if it has those. Raises NotFoundError."""
    require_settled(state, Period(month))
    if not (settled := state.settled(month)):
        return Period.of(FIVE_MINUTES, max(state.settled(month, FIVE_MINUTES)))
    return Period(month, max(settled), last_dispatch_in(state, max(settled)))
