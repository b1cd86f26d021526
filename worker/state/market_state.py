"""A market's state is its pages, with the rules that it is settled by.

An interval is *settled* once it has closed, and until its last reading is withdrawn. Only settled
intervals have figures. A month's figures are *final* while a `month_close` is in force, and are
*estimates* otherwise.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Set
from typing import Any

from worker.model.bad_event import BadEventError
from worker.model.calendar import CADENCES, HALF_HOUR, Cadence, day_of
from worker.model.events.bases import Event, type_of
from worker.model.period import Period
from worker.model.result_fields import Status
from worker.rules.parameters import IMPLAUSIBLE_MW
from worker.rules.rulebook import Rulebook
from worker.state.clock import Clock
from worker.state.day import Day, Series, ValueEvent
from worker.state.events_in_force import EventsInForce
from worker.state.limits import MAX_EVENTS_IN_A_PAGE
from worker.state.losses import Losses
from worker.state.outlines import BLOCK_INTERVALS, OutlineBlock
from worker.state.pages import P, Page, Pages
from worker.state.precedence import Precedence
from worker.state.registry import LimitedRoster, Registry
from worker.state.samples import IntervalSamples
from worker.state.shelves import EventShelves, Shelf, Shelving

_NONE: Set[int] = frozenset()


class Month(Page):
    """One Trading Month's status, and its intervals by the `field` of their cadence."""

    is_final: bool = False
    final_days: set[int] = set()  # a Trading Week that holds any of them is final
    settled: dict[str, set[int]] = {}
    # Not settled, but with a result all the same: a forecast, or one that says it is withdrawn.
    others: dict[str, set[int]] = {}

    def weight_bytes(self) -> int:
        return 4096 + 64 * sum(map(len, (*self.settled.values(), *self.others.values())))


class Contents(Page):
    """An index of the market's other pages."""

    months: set[int] = set()  # that may have a result of any kind
    settled_months: dict[str, set[int]] = {}  # by the `field` of a cadence
    sampled: set[int] = set()  # Trading Intervals whose samples are within the horizon
    unoutlined: dict[int, set[str]] = {}  # of those, the facilities whose outlines are out of date


_CLOCK = Shelving(Clock, "clock")
_CONTENTS = Shelving(Contents, "contents")
_REGISTRY = Shelving(Registry, "registry")
_MONTHS = Shelving(Month, "month", "month")
_SAMPLES = Shelving(IntervalSamples, "samples", "interval")
_DAYS = {each: Shelving(Day, f"{each.field} values", "day") for each in CADENCES}
# A block goes by the Trading Interval in which it starts.
_OUTLINES = {
    each: Shelving(OutlineBlock, f"{each.field} outlines", "interval") for each in CADENCES
}


class MarketState:
    """One market's pages and rules. Index it with a Shelving for any other kind of page."""

    def __init__(
        self, pages: Pages, market: str, rules: Rulebook | None = None, losses: Losses | None = None
    ) -> None:
        self.pages = pages
        self.market = market
        self.rules = rules or Rulebook()
        self.losses = losses or Losses()
        self._shelves: dict[Shelving[Any], Shelf[Any]] = {}
        self.clock, self.contents, self.registry = self[_CLOCK], self[_CONTENTS], self[_REGISTRY]
        self.months, self.samples = self[_MONTHS], self[_SAMPLES]

    def __getitem__(self, shelving: Shelving[P]) -> Shelf[P]:
        shelf = self._shelves.get(shelving)
        if shelf is None:
            shelf = self._shelves[shelving] = Shelf(self.pages, shelving, self.market)
        return shelf

    # Inputs

    def roster(self, interval: int) -> LimitedRoster:
        """The fleet in a Trading Interval, with the limits that its readings are held to."""
        implausible_mw = self.rules.value(IMPLAUSIBLE_MW, day_of(interval))
        return self.registry.view().limited_roster(interval, implausible_mw)

    def day(self, day: int, cadence: Cadence = HALF_HOUR) -> Day:
        """A Trading Day's values at one cadence, to read."""
        return self[_DAYS[cadence]].view(day)

    def series(self, kind: type[ValueEvent], day: int) -> Series:
        """A Trading Day's values of one type, to read."""
        return self.day(day, kind.CADENCE).of(kind)

    def series_to_edit(self, kind: type[ValueEvent], day: int) -> Series:
        page = self[_DAYS[kind.CADENCE]].edit(day)
        self.forget_derived(day, kind.CADENCE)
        if (name := type_of(kind)) not in page.series:
            page.series[name] = Series.blank(kind.CADENCE.per_day)
        return page.series[name]

    def forget_derived(self, day: int, cadence: Cadence) -> None:
        """Forget what has been worked out from a day's inputs, since one has changed."""
        # Half hours take in five-minute readings, but not the other way round.
        for each in {cadence, HALF_HOUR}:
            self.day(day, each).derived.clear()

    def outline_block(self, cadence: Cadence, number: int, to_edit: bool = False) -> OutlineBlock:
        """The block that has an interval's outlines."""
        shelf, first = self[_OUTLINES[cadence]], number - number % BLOCK_INTERVALS
        return (shelf.edit if to_edit else shelf.view)(cadence.interval_of(first))

    def place_of(self, event: Event, shelves: EventShelves) -> tuple[Shelf[EventsInForce], int]:
        """The shelf and the number of the page that keeps the event."""
        shelving, number = shelves.place_of(event)
        return self[shelving], number

    def keep(
        self,
        event: Event,
        withdrawal: Precedence | None,
        shelves: EventShelves,
        most_events: int = MAX_EVENTS_IN_A_PAGE,
    ) -> bool:
        """Keep an event whole, or else its withdrawal, and say whether that changed anything.

        Raises BadEventError if its page is full.
        """
        shelf, number = self.place_of(event, shelves)
        if shelf.view(number).is_full_for(event, most_events):
            raise BadEventError(
                "too_many_records", f"there are already {most_events:,} such events for that period"
            )
        return self.losses.note(event, shelf.edit(number).put(event, withdrawal))

    # What has closed

    def is_final(self, month: int) -> bool:
        return self.months.view(month).is_final

    def status(self, month: int) -> Status:
        return "final" if self.is_final(month) else "estimate"

    def settled(self, month: int, cadence: Cadence = HALF_HOUR) -> Set[int]:
        """The month's intervals that are settled."""
        return self.months.view(month).settled.get(cadence.field, _NONE)

    def settled_in(self, period: Period, cadence: Cadence = HALF_HOUR) -> Set[int]:
        """The same for a month, a week or a day."""
        if period.per == "month":
            return self.settled(period.month, cadence)
        by_month = (self.settled(month, cadence) for month in period.months)
        return {at for own in by_month for at in period.numbers(cadence) if at in own}

    def status_of(self, period: Period) -> Status:
        """A statement's status. A week is closed by itself, whatever its month is."""
        if period.per != "week":
            return self.status(period.month)
        closed_days = (day for month in period.months for day in self.months.view(month).final_days)
        return "final" if any(day in period.days for day in closed_days) else "estimate"

    def others(self, month: int, cadence: Cadence) -> Set[int]:
        """The month's intervals that may have a result without being settled."""
        return self.months.view(month).others.get(cadence.field, _NONE)

    def is_settled(self, number: int, cadence: Cadence = HALF_HOUR) -> bool:
        return number in self.settled(cadence.month_of(number), cadence)

    def settled_months(self, cadence: Cadence | None = None) -> list[int]:
        """The months with a settled interval of that cadence, or else of either. In order."""
        by_cadence = self.contents.view().settled_months
        own = (by_cadence.get(each.field, _NONE) for each in ([cadence] if cadence else CADENCES))
        return sorted(set[int]().union(*own))

    def first_settled(self, cadence: Cadence = HALF_HOUR) -> int | None:
        months = self.settled_months(cadence)
        return min(self.settled(months[0], cadence)) if months else None

    def last_settled(self, cadence: Cadence = HALF_HOUR) -> int | None:
        months = self.settled_months(cadence)
        return max(self.settled(months[-1], cadence)) if months else None

    def settle(self, numbers: Iterable[int], cadence: Cadence) -> None:
        """Mark intervals as settled."""
        contents = self.contents.edit()
        for day, own in by_day(numbers, cadence):
            month = cadence.month_of(own[0])
            self.months.edit(month).settled.setdefault(cadence.field, set()).update(own)
            contents.months.add(month)
            contents.settled_months.setdefault(cadence.field, set()).add(month)
            self.forget_derived(day, cadence)  # samples count only once it is settled

    def unsettle(self, number: int, cadence: Cadence) -> None:
        """Mark a settled interval as if it had never closed."""
        month = cadence.month_of(number)
        self.months.edit(month).settled[cadence.field].remove(number)
        self.add_others([number], cadence)
        self.forget_derived(cadence.day_of(number), cadence)
        if not self.settled(month, cadence):
            self.contents.edit().settled_months[cadence.field].remove(month)

    def add_others(self, numbers: Iterable[int], cadence: Cadence) -> None:
        """Note intervals that may have a result even while they are not settled."""
        for number in numbers:
            if number not in self.others(month := cadence.month_of(number), cadence):
                self.months.edit(month).others.setdefault(cadence.field, set()).add(number)
                self.contents.edit().months.add(month)

    # Copies

    def under(self, rules: Rulebook) -> "MarketState":
        """The same pages, for working figures out by other rules."""
        return MarketState(self.pages, self.market, rules)

    def draft(self) -> "MarketState":
        """A copy of the pages, for supposing things that must never be stored."""
        return MarketState(self.pages.draft(), self.market, self.rules)

    def revert_day(self, day: int) -> None:
        """In a draft, undo all that has been changed through this object in a Trading Day."""
        for shelving in (each for each in self._shelves if each.per == "day"):
            self.pages.revert(shelving.page_name(self.market, day))

    def trim(self) -> None:
        """Let pages leave memory. Long work calls it between days, with no page in hand."""
        self.pages.trim()


def by_day(numbers: Iterable[int], cadence: Cadence) -> Iterator[tuple[int, list[int]]]:
    """Each Trading Day that has any of the intervals, with its own. All are in order."""
    ordered, start = sorted(numbers), 0
    while start < len(ordered):
        day = cadence.day_of(ordered[start])
        stop = bisect_left(ordered, cadence.in_day(day).stop, start)
        yield day, ordered[start:stop]
        start = stop
