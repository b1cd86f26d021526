"""From format 1, which only held outages and credits, to format 2, which settles them.

It runs at the journal's first record in format 2. So state that was stored in format 1 and
state that is rebuilt from the journal go through it at the same point, and give the same bytes.
"""

from collections.abc import Iterator, Sequence

from worker.engine.books import market_of
from worker.engine.held import Held
from worker.engine.pages import PageName, Pages
from worker.engine.settlement import Settlement
from worker.events import RefundEvent


def held_pages(pages: Pages) -> dict[str, list[PageName]]:
    """Every market, with the names of its Held pages."""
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
        events = pages.edit(name, Held).events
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
