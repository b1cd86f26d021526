"""What the engine asks of a charge while it settles one record."""

from collections.abc import Iterator, Set
from typing import Any

from worker.engine.changes import Due
from worker.engine.market import Market
from worker.engine.precedence import Precedence
from worker.engine.state.market_state import MarketState
from worker.model.bad_event import BadEventError
from worker.model.calendar import parse_interval
from worker.model.event_bases import DispatchEvent, IntervalEvent, type_of
from worker.model.results import Result
from worker.rules.arrays import Flags

# None is a pause: long work offers one now and then, so that its caller can do other things.
Steps = Iterator[Result | None]


class Work:
    """One charge in one market, for one record. A charge overrides what it needs."""

    def __init__(self, books: MarketState, market: Market) -> None:
        self._books = books
        self._market = market

    @property
    def has_revisions(self) -> bool:
        """Whether it has any to issue that the market does not know of."""
        return False

    @property
    def backlog(self) -> int:
        """How many results wait in a backlog of its own."""
        return 0

    def must_issue_before(self, event: Any) -> bool:
        """Whether one of its events could change an interval that has just closed."""
        if isinstance(event, DispatchEvent):
            return self._market.dispatch.must_issue_before(event.dispatch)
        at = parse_interval(event.interval) if isinstance(event, IntervalEvent) else None
        return self._market.must_issue_before(at)

    def take(self, event: Any) -> None:
        """Take one of its events. May raise BadEventError, having changed nothing."""
        raise NotImplementedError(f"{type(self).__name__} must take `{type_of(event)}` events")

    def withdraw(self, event: Any, precedence: Precedence) -> None:
        """Withdraw the event that has this one's key. It may raise as `take` may."""
        raise BadEventError("invalid_field", f"`of` is {type_of(event)!r}, which has no withdrawal")

    def retract(self, intervals: Set[int]) -> Steps:
        """Withdraw the results of intervals that are no longer settled."""
        return iter(())

    def revise_from(self, first: int) -> None:
        """The rules have changed from this interval on. Closed intervals will be due anyway."""

    def revise_month(self, month: int) -> None:
        """The month has been closed or reopened. Its closed intervals will be due anyway."""

    def looking_back(self, intervals: set[int]) -> set[int]:
        """Other closed intervals whose results rest on these."""
        return set()

    def settle(self, due: Due) -> Steps:
        return self.restate(due.intervals)

    def restate(self, intervals: set[int]) -> Steps:
        """The results of these closed intervals that are new or have changed."""
        return iter(())

    def restate_dispatches(self, day: int, slots: Flags) -> Steps:
        """The same for those Dispatch Intervals of a day. Any that is not settled has none."""
        return iter(())

    def after_statements(self, has_issued: bool) -> Steps:
        """Results that rest on the statements, which are now up to date."""
        return iter(())
