"""The work of a charge that keeps its events whole, and works each day out afresh."""

from worker.engine.charge import Charge
from worker.engine.market import Market
from worker.engine.revisions import revised
from worker.engine.runs import closed_days
from worker.engine.state.market_state import MarketState
from worker.engine.work import Steps, Work
from worker.model.bad_event import BadEventError
from worker.model.event_bases import Event
from worker.model.period import Period

MAX_EVENTS_IN_A_PAGE = 50_000


class PlainWork(Work):
    def __init__(self, charge: Charge, books: MarketState, market: Market) -> None:
        super().__init__(books, market)
        self._charge = charge

    def take(self, event: Event) -> None:
        assert self._charge.inputs, "a charge with events has them or its own work"
        shelf, number = self._books.place_of(event, self._charge.inputs)
        if shelf.view(number).is_full_for(event, MAX_EVENTS_IN_A_PAGE):
            raise BadEventError(
                "too_many_records",
                f"there are already {MAX_EVENTS_IN_A_PAGE:,} such events for that period",
            )
        if shelf.edit(number).keep(event):
            self._market.revise_for(event)

    def restate(self, intervals: set[int]) -> Steps:
        for day in closed_days(self._books, intervals):
            for kind in self._charge.results:
                for at, figures in kind.work_out(day) if kind.work_out else ():
                    yield from revised(self._books, kind.name, Period.of_interval(at), figures)
            self._books.trim()
