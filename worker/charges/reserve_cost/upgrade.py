"""Takes on the prices and terms that formats 1 and 2 only held."""

from collections.abc import Iterator

from worker.charges.runway.pages import COST_LEDGERS
from worker.charges.runway.shares import by_participant, shares_in
from worker.engine.formats import Capability
from worker.engine.runs import readings_in, runs_of
from worker.engine.settling import Settlement
from worker.engine.state.market_state import MarketState
from worker.engine.state.pages import Pages


def cost_closed_intervals(
    pages: Pages, settlement: Settlement, holds_events: bool
) -> Iterator[None]:
    """Work out again the shares that were published, and call for costs and statements."""
    market, before = settlement.market, Capability.RESERVE_COSTS - 1
    books = MarketState(pages, settlement.books.market, settlement.books.rules, before)
    months = sorted(books.contents.view().months)
    for month in months:
        for run in runs_of(books, books.ledgers.view(month).settled):
            fsrs = shares_in(books, run, readings_in(books, run)).fsrs
            published = books[COST_LEDGERS].edit(run.day).sr_shares
            for interval, row in zip(run.intervals, fsrs, strict=True):
                published[interval] = by_participant(run.roster, row)
        books.trim()
        yield None
    market.changes.months.update(months)
    if holds_events:
        market.stale.months.update(months)
