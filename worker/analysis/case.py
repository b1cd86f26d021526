"""Checks that a market has settled what a question is about."""

from worker.engine.runs import days_in
from worker.engine.state.market_state import DISPATCH_MONTHS, MarketState
from worker.model.calendar import FIVE_MINUTES, HALF_HOUR, format_interval, month_of
from worker.model.errors import CannotRunError
from worker.model.period import Period
from worker.model.text import minute


class NotFoundError(CannotRunError):
    """The market has no such interval, month, name or figure."""


def closed_intervals(books: MarketState) -> range:
    """From the first to the last, or else around its Dispatch Intervals. Raises NotFoundError."""
    contents = books.contents.view()
    if contents.months:
        first, last = (books.ledgers.view(each(contents.months)).settled for each in (min, max))
        return range(min(first), max(last) + 1)
    spans = (books[DISPATCH_MONTHS].view(month).span() for month in contents.dispatch_months)
    ends = [FIVE_MINUTES.interval_of(span[at]) for span in spans if span for at in (0, -1)]
    if not ends:
        raise NotFoundError(f"the market {books.market!r} has no settled interval. Check --market.")
    return range(min(ends), max(ends) + 1)


def settled_months(books: MarketState) -> list[int]:
    contents = books.contents.view()
    return sorted(contents.months.union(filter(books.dispatches_settled, contents.dispatch_months)))


def is_settled(books: MarketState, period: Period) -> bool:
    """Whether any interval that overlaps it is, of either length."""
    return any(any(days_in(books, period, each)) for each in (HALF_HOUR, FIVE_MINUTES))


def require_settled(books: MarketState, period: Period) -> None:
    if not is_settled(books, period):
        first, last = (minute(format_interval(closed_intervals(books)[at])) for at in (0, -1))
        raise NotFoundError(
            f"{books.market} has no result for {minute(str(period))}. "
            f"Its settled intervals run from {first} to {last}."
        )


def last_dispatch_in(books: MarketState, interval: int) -> int | None:
    """The last of its Dispatch Intervals that is settled."""
    own = FIVE_MINUTES.within(range(interval, interval + 1))
    return max(filter(books[DISPATCH_MONTHS].view(month_of(interval)).has, own), default=None)


def last_settled_in(books: MarketState, month: int) -> Period:
    """Its last interval, to five minutes if it has those. Raises NotFoundError."""
    require_settled(books, Period(month))
    if not (settled := books.ledgers.view(month).settled):
        return Period.of(FIVE_MINUTES, books[DISPATCH_MONTHS].view(month).span()[-1])
    return Period(month, max(settled), last_dispatch_in(books, max(settled)))
