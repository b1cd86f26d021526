"""One market's pages, with those that the engine keeps for every charge."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from worker.engine.losses import Losses
from worker.engine.state.backlog import Backlog
from worker.engine.state.clock import Clock, DispatchClock
from worker.engine.state.day import Day
from worker.engine.state.dispatch_day import DispatchDay, DispatchMonth
from worker.engine.state.dispatch_outlines import OutlineBlock
from worker.engine.state.events_in_force import EventsInForce
from worker.engine.state.ledger import (
    LastStatement,
    Ledger,
    ReadingsAssumed,
    ResultLedger,
    Superseded,
)
from worker.engine.state.pages import P, Page, Pages
from worker.engine.state.registry import LimitedRoster, Registry
from worker.engine.state.sample_day import SampleDay
from worker.engine.state.samples import IntervalSamples
from worker.engine.state.shelves import EventShelves, Shelf, Shelving
from worker.model.calendar import DISPATCHES_PER_DAY, day_of
from worker.model.event_bases import Event
from worker.model.period import Period
from worker.rules.parameters import IMPLAUSIBLE_MW
from worker.rules.rulebook import Rulebook


class Contents(Page):
    months: set[int] = set()  # that have results
    sampled: set[int] = set()  # intervals whose samples are still kept
    emptied: set[int] = set()  # months whose results have all been withdrawn
    dispatch_months: set[int] = set()  # that have had a five-minute result


_CLOCK = Shelving(Clock, "clock")
_CONTENTS = Shelving(Contents, "contents")
_REGISTRY = Shelving(Registry, "registry")
_DAYS = Shelving(Day, "day", "day")
_SAMPLES = Shelving(IntervalSamples, "samples", "interval")
SAMPLE_DAYS = Shelving(SampleDay, "sample outlines", "day")
MONTH_CLOSES = Shelving(EventsInForce, "month close", "month")
LEDGERS = Shelving(Ledger, "ledger", "month", published=True)
RESULT_LEDGERS = Shelving(ResultLedger, "result ledger", "month", published=True)
STATEMENTS = Shelving(LastStatement, "statement", "month", published=True)
SUPERSEDED = Shelving(Superseded, "superseded", "month", published=True)
READINGS_ASSUMED = Shelving(ReadingsAssumed, "readings assumed", "month", published=True)
INTERVAL_BACKLOG = Shelving(Backlog, "runway backlog", published=True)
STATEMENT_BACKLOG = Shelving(Backlog, "statement backlog", published=True)
DISPATCH_CLOCK = Shelving(DispatchClock, "dispatch clock")
DISPATCH_DAYS = Shelving(DispatchDay, "dispatch day", "day")
DISPATCH_MONTHS = Shelving(DispatchMonth, "dispatch month", "month")
OUTLINE_BLOCKS = Shelving(OutlineBlock, "dispatch outlines", "interval")  # by its first half hour
DISPATCH_LEDGERS = Shelving(ResultLedger, "dispatch ledger", "day", published=True)
DISPATCH_BACKLOG = Shelving(Backlog, "dispatch backlog", published=True)  # of half hours
CORE_PAGES: tuple[Shelving[Any], ...] = (
    *(_CLOCK, _CONTENTS, _REGISTRY, _DAYS, _SAMPLES, SAMPLE_DAYS, MONTH_CLOSES),
    *(LEDGERS, RESULT_LEDGERS, STATEMENTS, SUPERSEDED, INTERVAL_BACKLOG, STATEMENT_BACKLOG),
    *(DISPATCH_CLOCK, DISPATCH_DAYS, DISPATCH_MONTHS, OUTLINE_BLOCKS),
    *(DISPATCH_LEDGERS, DISPATCH_BACKLOG, READINGS_ASSUMED),
)


class MarketState:
    """One market's pages, and the rules that it is settled by.

    Index it with a Shelving for the pages that a charge declares.
    """

    def __init__(
        self,
        pages: Pages,
        market: str,
        rules: Rulebook | None = None,
        hide_estimates: bool = False,
        columns_sink: Callable[[Any], None] | None = None,
        losses: Losses | None = None,
    ) -> None:
        self.market = market
        self.rules = rules or Rulebook()
        self.hide_estimates = hide_estimates
        self.columns_sink = columns_sink
        self.losses = losses or Losses()
        self.pages = pages
        self._shelves: dict[Shelving[Any], Shelf[Any]] = {}
        self.clock, self.contents, self.registry = self[_CLOCK], self[_CONTENTS], self[_REGISTRY]
        self.days, self.samples, self.ledgers = self[_DAYS], self[_SAMPLES], self[LEDGERS]

    def __getitem__(self, shelving: Shelving[P]) -> Shelf[P]:
        shelf = self._shelves.get(shelving)
        if shelf is None:
            name = partial(shelving.page_name, self.market)
            shelf = self._shelves[shelving] = Shelf(self.pages, shelving.kind, name)
        return shelf

    def roster(self, interval: int) -> LimitedRoster:
        """The fleet in the interval, with the limits that its readings are held to."""
        implausible_mw = self.rules.value(IMPLAUSIBLE_MW, day_of(interval))
        return self.registry.view().limited_roster(interval, implausible_mw)

    def last_closed(self) -> int | None:
        months = self.contents.view().months
        return max(self.ledgers.view(max(months)).settled) if months else None

    def first_closed(self) -> int | None:
        months = self.contents.view().months
        return min(self.ledgers.view(min(months)).settled) if months else None

    def last_dispatch(self) -> int | None:
        """The last Dispatch Interval that is settled."""
        for month in sorted(self.contents.view().dispatch_months, reverse=True):
            if span := self[DISPATCH_MONTHS].view(month).span():
                return span[-1]
        return None

    def dispatches_settled(self, month: int) -> int:
        is_known = month in self.contents.view().dispatch_months
        return self[DISPATCH_MONTHS].view(month).count if is_known else 0

    def result_ledger(self, period: Period) -> tuple[Shelf[ResultLedger], int]:
        """The shelf and the number of the page that has the period's revisions."""
        if period.dispatch is None:
            return self[RESULT_LEDGERS], period.month
        return self[DISPATCH_LEDGERS], period.dispatch // DISPATCHES_PER_DAY

    def place_of(self, event: Event, shelves: EventShelves) -> tuple[Shelf[EventsInForce], int]:
        shelving, number = shelves.place_of(event)
        return self[shelving], number

    def under(self, rules: Rulebook) -> "MarketState":
        """The same pages, for working figures out by other rules."""
        return MarketState(self.pages, self.market, rules, hide_estimates=True)

    def draft(self) -> "MarketState":
        """A copy of the pages, for supposing things that must never be stored."""
        pages = self.pages.draft()
        return MarketState(pages, self.market, self.rules, hide_estimates=True)

    def ledgers_of(self, months: Iterable[int]) -> Iterator[tuple[int, Ledger]]:
        """One at a time, since years of them would not fit in memory."""
        for month in months:
            yield month, self.ledgers.view(month)
            self.trim()

    def trim(self) -> None:
        self.pages.trim()
