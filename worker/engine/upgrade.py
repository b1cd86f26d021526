"""Migrations. Format 2 settles the outages and credits that 1 held, and 3 the prices.

Each runs at the journal's first record in its format. So state that was stored in an older one and
state that is rebuilt from the journal go through it at the same point, and give the same bytes.
"""

from collections.abc import Iterator, Sequence

from worker.charges.refunds.events import RefundEvent
from worker.charges.runway.shares import by_participant, shares_in
from worker.engine.batch import REFUNDS_FORMAT
from worker.engine.runs import readings_in, runs_of
from worker.engine.settlement import Settlement
from worker.engine.state.events_in_force import EventsInForce
from worker.engine.state.market_state import MarketState, market_of
from worker.engine.state.pages import PageName, Pages
from worker.model.calendar import INTERVALS_PER_DAY


def held_pages(pages: Pages) -> dict[str, list[PageName]]:
    """Every market, with the names of its EventsInForce pages."""
    held: dict[str, list[PageName]] = {}
    for group, name in sorted(pages.names()):
        if group:
            names = held.setdefault(market_of(group), [])
            if name.startswith("held"):
                names.append((group, name))
    return held


def move_held_events(
    pages: Pages, names: Sequence[PageName], settlement: Settlement
) -> Iterator[None]:
    """Hand a market's outages, credits and closed intervals to its refunds, with pauses."""
    books, recorder = settlement.books, settlement.recorder
    for name in names:
        page = pages.edit(name, EventsInForce)
        page.forget_caches()
        events = page.events
        for key, event in list(events.items()):
            if isinstance(event, RefundEvent):
                recorder.take(event)
                del events[key]
        if not events:
            pages.drop(name)
        books.trim()
        yield None
    for month in sorted(books.contents.view().months):
        recorder.note_closed(books.ledgers.view(month).runway)
    settlement.market.reload()


def cost_closed_intervals(
    pages: Pages, settlement: Settlement, holds_events: bool
) -> Iterator[None]:
    """Work out again the shares that were published, and call for costs and statements."""
    market = settlement.market
    books = MarketState(pages, settlement.books.market, settlement.books.rules, REFUNDS_FORMAT)
    months = sorted(books.contents.view().months)
    for month in months:
        for run in runs_of(books, books.ledgers.view(month).runway):
            fsrs = shares_in(books, run, readings_in(books, run)).fsrs
            published = books.cost_ledgers.edit(run.day).sr_shares
            for slot, row in zip(run.slots, fsrs, strict=True):
                published[run.day * INTERVALS_PER_DAY + slot] = by_participant(run.roster, row)
        books.trim()
        yield None
    market.changes.months.update(months)
    if holds_events:
        market.stale.months.update(months)
    market.reload()
