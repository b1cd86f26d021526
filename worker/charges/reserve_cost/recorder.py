"""Records the inputs of clause 9.9.2, and notes which results they change."""

from worker.charges.reserve_cost.events import CostEvent, Lfas, Price, ReserveTerms
from worker.engine.market import Market
from worker.engine.state.events_in_force import EventsInForce
from worker.engine.state.market_state import MarketState
from worker.model.bad_event import BadEventError

# Each name is a row of a statement, which has to fit in one Kafka record.
MAX_LFAS_PARTICIPANTS = 200
MAX_RECORDS = 1000


def is_first_record(books: MarketState, event: CostEvent) -> bool:
    """Whether the event fills in an interval, and corrects nothing."""
    return isinstance(event, Price | Lfas) and not _page_of(books, event).has(event)


def take_cost_event(books: MarketState, market: Market, event: CostEvent) -> None:
    """May raise BadEventError, having changed nothing."""
    _check_room(_page_of(books, event), event)
    if books.hold(event):
        market.revise_for(event)


def _page_of(books: MarketState, event: CostEvent) -> EventsInForce:
    shelf, number = books.place_of(event)
    return shelf.view(number)


def _check_room(page: EventsInForce, event: CostEvent) -> None:
    if isinstance(event, Lfas):
        if len(page.subjects) >= MAX_LFAS_PARTICIPANTS and event.participant not in page.subjects:
            raise BadEventError(
                "too_many_records",
                f"`participant` is new, but {MAX_LFAS_PARTICIPANTS} others have `lfas` events "
                "in this Trading Day",
            )
    elif not isinstance(event, Price) and page.is_full_for(event, MAX_RECORDS):
        terms = isinstance(event, ReserveTerms)
        which = "`reserve_terms` in this market" if terms else "contracts and shares in this month"
        raise BadEventError("too_many_records", f"there are already {MAX_RECORDS:,} {which}")
