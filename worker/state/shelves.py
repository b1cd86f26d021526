"""A shelf is a market's pages of one kind, such as one for each Trading Day.

A `Shelving` declares the kind, and `state[shelving]` gives one market's shelf of it.
"""

import re
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Generic, Literal, NamedTuple

from worker.model.calendar import (
    day_of,
    format_month,
    month_of,
    month_of_day,
    parse_month,
)
from worker.model.events.bases import DispatchEvent, Event, IntervalEvent, MonthEvent
from worker.state.events_in_force import EventsInForce
from worker.state.pages import P, PageName, Pages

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

    def page_name(self, market: str, number: int) -> PageName:
        return _page_name(self.name, self.per, market, number)


@lru_cache(maxsize=4096)
def _page_name(name: str, per: Per, market: str, number: int) -> PageName:
    if per == "market":
        return standing_group(market), name
    if per == "bucket":
        return standing_group(market), f"{name} {number}"
    if per == "month":
        return f"{market}|{format_month(number)}", name
    month = month_of_day(number) if per == "day" else month_of(number)
    return f"{market}|{format_month(month)}", f"{name} {number}"


def shelving_name(page: PageName) -> str:
    return re.sub(r" -?[0-9]+$", "", page[1])


class Shelf(Generic[P]):
    """Pages of one kind, by number."""

    def __init__(self, pages: Pages, shelving: Shelving[P], market: str) -> None:
        self._pages, self._kind = pages, shelving.kind
        self._name_of = partial(_page_name, shelving.name, shelving.per, market)

    def view(self, number: int = 0) -> P:
        return self._pages.view(self._name_of(number), self._kind)

    def edit(self, number: int = 0) -> P:
        return self._pages.edit(self._name_of(number), self._kind)

    def drop(self, number: int) -> None:
        self._pages.drop(self._name_of(number))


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
            interval = event.CADENCE.interval_of(event.number)
            return self.timed, day_of(interval) if self.timed.per == "day" else interval
        if isinstance(event, MonthEvent):
            return self.monthly, parse_month(event.month)
        return self.standing, 0
