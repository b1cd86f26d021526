"""Where a market's pages are kept."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Literal, NamedTuple

from worker.engine.state.events_in_force import EventsInForce
from worker.engine.state.pages import P, PageName, Pages
from worker.model.calendar import (
    day_of,
    format_month,
    month_of,
    month_of_day,
    parse_interval,
    parse_month,
)
from worker.model.event_bases import DispatchEvent, Event, IntervalEvent, MonthEvent

Per = Literal["market", "month", "day", "interval", "bucket"]


def standing_group(market: str) -> str:
    """The group of a market's pages that belong to no month."""
    return f"{market}|standing"


def market_of(group: str) -> str:
    return group.rpartition("|")[0]


@dataclass(frozen=True, eq=False)
class Shelving(Generic[P]):
    """Declares pages of one kind: one for the market, or one for each period or bucket."""

    kind: type[P]
    name: str
    per: Per = "market"
    published: bool = False  # they say what has been or must be issued, so no shadow copies them

    def page_name(self, market: str, number: int) -> PageName:
        if self.per == "market":
            return standing_group(market), self.name
        if self.per == "bucket":
            return standing_group(market), f"{self.name} {number}"
        if self.per == "month":
            return f"{market}|{format_month(number)}", self.name
        month = month_of_day(number) if self.per == "day" else month_of(number)
        return f"{market}|{format_month(month)}", f"{self.name} {number}"


def shelving_name(page: PageName) -> str:
    return re.sub(r" -?[0-9]+$", "", page[1])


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


class EventShelves(NamedTuple):
    """Pages of events that are kept whole, by the kind of time that they name."""

    standing: Shelving[EventsInForce]
    monthly: Shelving[EventsInForce]
    timed: Shelving[EventsInForce]

    @classmethod
    def named(cls, name: str, per: Literal["day", "interval"] = "day") -> "EventShelves":
        pers: tuple[Per, ...] = ("market", "month", per)
        return cls(*(Shelving(EventsInForce, name, each) for each in pers))

    def place_of(self, event: Event) -> tuple[Shelving[EventsInForce], int]:
        if isinstance(event, IntervalEvent | DispatchEvent):
            interval = parse_interval(
                event.interval if isinstance(event, IntervalEvent) else event.dispatch_interval
            )
            return self.timed, day_of(interval) if self.timed.per == "day" else interval
        if isinstance(event, MonthEvent):
            return self.monthly, parse_month(event.month)
        return self.standing, 0
