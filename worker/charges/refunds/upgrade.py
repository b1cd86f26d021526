"""Takes on the outages and credits that format 1 only held."""

from collections.abc import Iterator, Sequence

from worker.charges.refunds.events import RefundEvent
from worker.charges.refunds.issuer import RefundWork
from worker.engine.settling import Settlement
from worker.engine.state.events_in_force import EventsInForce
from worker.engine.state.pages import PageName, Pages


def move_held_events(
    pages: Pages, names: Sequence[PageName], settlement: Settlement
) -> Iterator[None]:
    """Hand a market's outages, credits and closed intervals to its refunds, with pauses."""
    books, recorder = settlement.books, settlement.work_of(RefundWork).recorder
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
        recorder.note_closed(books.ledgers.view(month).settled)
