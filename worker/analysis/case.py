"""Checks that a market has settled what a question is about."""

from worker.engine.state.market_state import MarketState
from worker.model.calendar import format_interval
from worker.model.errors import CannotRunError
from worker.model.period import Period
from worker.model.text import minute


class NotFoundError(CannotRunError):
    """The market has no such interval, month, name or figure."""


def closed_intervals(books: MarketState) -> range:
    """From the first to the last. Raises NotFoundError if there is none."""
    months = books.contents.view().months
    if not months:
        raise NotFoundError(f"the market {books.market!r} has no settled interval. Check --market.")
    first, last = (books.ledgers.view(each(months)).settled for each in (min, max))
    return range(min(first), max(last) + 1)


def require_settled(books: MarketState, period: Period) -> None:
    closed = books.ledgers.view(period.month).settled
    if not any(interval in closed for interval in period.intervals):
        first, last = (minute(format_interval(closed_intervals(books)[at])) for at in (0, -1))
        raise NotFoundError(
            f"{books.market} has no result for {minute(str(period))}. "
            f"Its settled intervals run from {first} to {last}."
        )
