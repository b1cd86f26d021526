"""Decides when statements are issued. A None among them is a pause."""

from collections.abc import Collection, Iterable
from math import inf

from worker.engine.market import Market
from worker.engine.state.market_state import STATEMENT_BACKLOG, MarketState
from worker.engine.statements.issuer import issue_statement
from worker.engine.work import Steps
from worker.model.calendar import (
    FIVE_MINUTES,
    INTERVALS_PER_DAY,
    day_of,
    intervals_in,
    intervals_of,
    month_of,
)

# A month can take as long as several days of other results. Two allow for a month's turn.
_MONTHS_AT_ONCE = 2


class Schedule:
    """Lives for one record. Before each call, every charge must have settled what is due."""

    def __init__(self, books: MarketState, market: Market, paced: bool) -> None:
        self.requested: set[int] = set()
        self.has_issued = False  # the caller may reset it
        self._books = books
        self._market = market
        self._months_at_once = _MONTHS_AT_ONCE if paced else None
        self._last_closed: int | None = None
        self._await_day_end()

    def at_day_end(self, closed: Collection[int]) -> Steps:
        """An estimate, if the intervals that have just closed end a Trading Day."""
        before = self._last_closed
        self._await_day_end()
        if self._last_closed is None or not (closed or self._has_moved_on(before)):
            return
        open_day = day_of(self._last_closed + 1)
        if before is None or day_of(before + 1) < open_day:
            ended = [
                at
                for at in (before, *(closed or [self._last_closed]))
                if at is not None and day_of(at) < open_day
            ]
            months = {month for month in set(map(month_of, ended)) if not self._is_final(month)}
            yield from self._issue(months)

    def revise(self, final_only: bool = False) -> Steps:
        """Answer requests, and revise the changed months that have no day's end to wait for."""
        requested, self.requested = self.requested, set()
        yield from self._issue(requested, requested=True)
        changed = self._books.ledgers_of(self._market.changes.months)
        due = {
            at for at, ledger in changed if ledger.closed or (not final_only and self._is_over(at))
        }
        urgent, self._market.changes.urgent_months = self._market.changes.urgent_months, set()
        yield from self._admit(due | urgent)

    def at_end_of_input(self) -> Steps:
        if self._last_closed is not None:
            dispatch = self._books.last_dispatch()
            lasts = [self._last_closed, *([FIVE_MINUTES.interval_of(dispatch)] if dispatch else [])]
            yield from self._issue(set(map(month_of, lasts)))

    def restate(self) -> Steps:
        waiting = self._books[STATEMENT_BACKLOG].edit().take(self._months_at_once)
        yield from self._issue(map(month_of, waiting))

    def _admit(self, months: set[int]) -> Steps:
        if months:
            self._market.changes.months -= months
            firsts = {intervals_of(month).start for month in months}  # a backlog holds intervals
            now = self._books[STATEMENT_BACKLOG].edit().admit(firsts, self._months_at_once)
            yield from self._issue(map(month_of, now))

    def _issue(self, months: Iterable[int], requested: bool = False) -> Steps:
        for month in sorted(months):
            self.has_issued = True
            yield issue_statement(self._books, month, requested)
            self._books.trim()

    def _await_day_end(self) -> None:
        last, dispatch = self._books.last_closed(), self._books.last_dispatch()
        if dispatch is not None:
            # Half hours end a day, unless the market has had none in the last day or so.
            ended = FIVE_MINUTES.interval_of(dispatch + 1) - 1
            last = ended if last is None or ended - last > INTERVALS_PER_DAY else last
        self._last_closed = last
        self._market.issue_at = -inf if last is None else intervals_in(day_of(last + 1))[-1]

    def _has_moved_on(self, before: int | None) -> bool:
        """By Dispatch Intervals alone."""
        return self._last_closed not in (before, self._books.last_closed())

    def _is_final(self, month: int) -> bool:
        return self._books.ledgers.view(month).closed

    def _is_over(self, month: int) -> bool:
        return self._last_closed is not None and self._last_closed >= intervals_of(month)[-1]
