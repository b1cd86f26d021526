"""Where each of a market's pages is kept. The names are part of the stored format."""

from collections.abc import Callable
from typing import Generic

from worker.charges.options.pages import Derived, InputIndex, OptionLedger
from worker.charges.refunds.balances import Accounts, Timeline
from worker.charges.refunds.credits import Credits
from worker.charges.refunds.records import FailedTestDay, OutageDay, ProgrammeDay
from worker.charges.runway.columns import RunwaySink
from worker.engine.batch import RECORD_FORMAT
from worker.engine.state.backlog import Backlog
from worker.engine.state.clock import Clock
from worker.engine.state.day import Day
from worker.engine.state.events_in_force import EventsInForce
from worker.engine.state.ledger import CostLedger, LastStatement, Ledger
from worker.engine.state.pages import P, Page, PageName, Pages
from worker.engine.state.registry import Registry
from worker.engine.state.samples import IntervalSamples
from worker.model.calendar import (
    day_of,
    format_month,
    month_of,
    month_of_day,
    parse_interval,
    parse_month,
)
from worker.model.event_bases import Event, IntervalEvent, MonthEvent
from worker.rules.rulebook import Rulebook


def standing_group(market: str) -> str:
    """The group of a market's pages that belong to no month."""
    return f"{market}|standing"


def market_of(group: str) -> str:
    return group.rpartition("|")[0]


class Contents(Page):
    months: set[int] = set()  # that have results
    sampled: set[int] = set()  # intervals whose samples are still kept


class Shelf(Generic[P]):
    """Pages of one kind, by number."""

    def __init__(self, pages: Pages, kind: type[P], name: Callable[[int], PageName]) -> None:
        self._pages = pages
        self._kind = kind
        self._name = name
        self._names: dict[int, PageName] = {}

    def view(self, number: int = 0) -> P:
        return self._pages.view(self._name_of(number), self._kind)

    def edit(self, number: int = 0) -> P:
        return self._pages.edit(self._name_of(number), self._kind)

    def drop(self, number: int) -> None:
        self._pages.drop(self._name_of(number))

    def _name_of(self, number: int) -> PageName:
        name = self._names.get(number)
        if name is None:
            name = self._names[number] = self._name(number)
        return name


class MarketState:
    """One market's pages, and the rules and journal format that it is settled by."""

    def __init__(
        self,
        pages: Pages,
        market: str,
        rules: Rulebook | None = None,
        record_format: int = RECORD_FORMAT,
        hide_estimates: bool = False,
        runway_sink: RunwaySink | None = None,
    ) -> None:
        self.market = market
        self.rules = rules or Rulebook()
        self.record_format = record_format
        self.hide_estimates = hide_estimates
        self.runway_sink = runway_sink
        self.pages = pages
        standing = standing_group(market)
        self.clock = Shelf(pages, Clock, lambda _: (standing, "clock"))
        self.contents = Shelf(pages, Contents, lambda _: (standing, "contents"))
        self.registry = Shelf(pages, Registry, lambda _: (standing, "registry"))
        self.ledgers = Shelf(pages, Ledger, lambda month: (self._group(month), "ledger"))
        self.days = self._daily(Day, "day")
        self.samples = Shelf(
            pages, IntervalSamples, lambda at: (self._group(month_of(at)), f"samples {at}")
        )
        self.credits = Shelf(pages, Credits, lambda _: (standing, "credits"))
        self.timeline = Shelf(pages, Timeline, lambda _: (standing, "timeline"))
        self.accounts = Shelf(pages, Accounts, lambda month: (self._group(month), "accounts"))
        self.outages = self._daily(OutageDay, "outages")
        self.programmes = self._daily(ProgrammeDay, "programmes")
        self.runway_backlog = Shelf(pages, Backlog, lambda _: (standing, "runway backlog"))
        self.refund_backlog = Shelf(pages, Backlog, lambda _: (standing, "refund backlog"))
        self.standing_held = Shelf(pages, EventsInForce, lambda _: (standing, "held"))
        self.monthly_held = Shelf(pages, EventsInForce, lambda month: (self._group(month), "held"))
        self.daily_held = self._daily(EventsInForce, "held")
        self.cost_ledgers = self._daily(CostLedger, "cost ledger")
        self.statements = Shelf(
            pages, LastStatement, lambda month: (self._group(month), "statement")
        )
        self.statement_backlog = Shelf(pages, Backlog, lambda _: (standing, "statement backlog"))
        self.failed_tests = self._daily(FailedTestDay, "failed tests")
        self.standing_inputs = Shelf(pages, EventsInForce, lambda _: (standing, "option inputs"))
        self.monthly_inputs = Shelf(
            pages, EventsInForce, lambda month: (self._group(month), "option inputs")
        )
        self.interval_inputs = Shelf(
            pages, EventsInForce, lambda at: (self._group(month_of(at)), f"option inputs {at}")
        )
        self.input_months = Shelf(pages, InputIndex, lambda _: (standing, "option index"))
        self.input_intervals = Shelf(
            pages, InputIndex, lambda month: (self._group(month), "option index")
        )
        self.option_ledgers = Shelf(
            pages, OptionLedger, lambda month: (self._group(month), "option ledger")
        )
        self.derived = self._daily(Derived, "derived")

    def hold(self, event: Event) -> bool:
        """Keep an event whole, and say whether that changed anything."""
        shelf, number = self.place_of(event)
        return shelf.edit(number).keep(event)

    def place_of(self, event: Event) -> tuple[Shelf[EventsInForce], int]:
        if isinstance(event, IntervalEvent):
            return self.daily_held, day_of(parse_interval(event.interval))
        if isinstance(event, MonthEvent):
            return self.monthly_held, parse_month(event.month)
        return self.standing_held, 0

    def under(self, rules: Rulebook) -> "MarketState":
        """The same pages, for working shares and costs out by other rules."""
        return MarketState(self.pages, self.market, rules, self.record_format, hide_estimates=True)

    def trim(self) -> None:
        self.pages.trim()

    def _daily(self, kind: type[P], name: str) -> Shelf[P]:
        return Shelf(
            self.pages, kind, lambda day: (self._group(month_of_day(day)), f"{name} {day}")
        )

    def _group(self, month: int) -> str:
        return f"{self.market}|{format_month(month)}"
