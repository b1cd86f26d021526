"""The work of a charge that keeps its events whole, and works each day out afresh."""

from collections.abc import Set
from itertools import compress, product

from worker.engine.charge import Charge
from worker.engine.market import Market
from worker.engine.precedence import Precedence
from worker.engine.revisions import retracted, revised
from worker.engine.runs import closed_days
from worker.engine.state.events_in_force import EventsInForce
from worker.engine.state.market_state import MarketState
from worker.engine.state.shelves import EventShelves
from worker.engine.work import Steps, Work
from worker.model.bad_event import BadEventError
from worker.model.calendar import intervals_in
from worker.model.caveats import caveat_field
from worker.model.event_bases import Event
from worker.model.period import Period

MAX_EVENTS_IN_A_PAGE = 50_000


def page_with_room(books: MarketState, event: Event, shelves: EventShelves | None) -> EventsInForce:
    """To keep the event in, or its withdrawal. May raise BadEventError."""
    assert shelves, "a charge with events has shelves or its own work"
    shelf, number = books.place_of(event, shelves)
    if shelf.view(number).is_full_for(event, MAX_EVENTS_IN_A_PAGE):
        raise BadEventError(
            "too_many_records",
            f"there are already {MAX_EVENTS_IN_A_PAGE:,} such events for that period",
        )
    return shelf.edit(number)


class PlainWork(Work):
    def __init__(self, charge: Charge, books: MarketState, market: Market) -> None:
        super().__init__(books, market)
        self._charge = charge

    def take(self, event: Event) -> None:
        outcome = page_with_room(self._books, event, self._charge.inputs).keep(event)
        if self._books.losses.note(event, outcome):
            self._market.revise_for(event)

    def withdraw(self, event: Event, precedence: Precedence) -> None:
        page = page_with_room(self._books, event, self._charge.inputs)
        if self._books.losses.note(event, page.withdraw(event, precedence)):
            self._market.revise_for(event)

    def restate(self, intervals: set[int]) -> Steps:
        for day in closed_days(self._books, intervals):
            caveats = self._charge.caveats_in(day)
            for kind in self._charge.results:
                unworked = set(compress(intervals_in(day.day), day.closed))
                for at, figures in kind.work_out(day) if kind.work_out else ():
                    unworked.discard(at)
                    figures = figures | caveat_field(caveats.at(at))
                    yield from revised(self._books, kind.name, Period.of_interval(at), figures)
                for at in sorted(unworked):
                    yield from retracted(self._books, kind, Period.of_interval(at))
            self._books.trim()

    def retract(self, intervals: Set[int]) -> Steps:
        for at, kind in product(sorted(intervals), self._charge.results):
            yield from retracted(self._books, kind, Period.of_interval(at))
