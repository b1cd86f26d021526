"""Records the inputs of clause 9.9.2, and notes which results they change."""

from worker.charges.reserve_cost.events import CostEvent, Lfas, Price, ReserveTerms
from worker.charges.reserve_cost.pages import COST_INPUTS
from worker.engine.market import Market
from worker.engine.state.events_in_force import EventsInForce
from worker.engine.state.market_state import MarketState
from worker.model.bad_event import BadEventError

# Each name is a row of a statement, which has to fit in one Kafka record.
MAX_LFAS_PARTICIPANTS = 200
MAX_RECORDS = 1000


def is_first_record(books: MarketState, event: CostEvent) -> bool:
    """Whether the event fills in an interval, and corrects nothing."""
    if not isinstance(event, Price | Lfas):
        return False
    shelf, number = books.place_of(event, COST_INPUTS)
    return not shelf.view(number).has(event)


def take_cost_event(books: MarketState, market: Market, event: CostEvent) -> None:
    """May raise BadEventError, having changed nothing."""
    shelf, number = books.place_of(event, COST_INPUTS)
    _check_room(shelf.view(number), event)
    if books.losses.note(event, shelf.edit(number).keep(event)):
        market.revise_for(event)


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
