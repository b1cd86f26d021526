"""Records what bears on a market's refunds, and notes which Trading Days that changes."""

from bisect import insort
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from worker.charges.refunds.balances import NEVER
from worker.charges.refunds.credits import Holding
from worker.charges.refunds.events import (
    Capacity,
    DspLoad,
    FailedTest,
    Obligation,
    OpeningBalance,
    Outage,
    OutageSpan,
    RefundEvent,
    is_void,
)
from worker.charges.refunds.outages import (
    OutageRecorder,
    days_with,
    intervals_named,
)
from worker.charges.refunds.pages import (
    CREDITS,
    FAILED_TESTS,
    OBLIGATIONS,
    OPENING_BALANCES,
    OUTAGES,
    PROGRAMMES,
    TIMELINE,
)
from worker.charges.refunds.reach import YEAR_DAYS
from worker.charges.refunds.records import PowerDay, ProgrammeDay
from worker.charges.refunds.windows import year_of
from worker.engine.changes import ChangedPeriods
from worker.engine.limits import MAX_FACILITIES, too_many_facilities
from worker.engine.plain_work import page_with_room
from worker.engine.precedence import Precedence, precedence_of
from worker.engine.state.market_state import MarketState
from worker.engine.state.shelves import Shelf
from worker.model import calendar
from worker.model.calendar import (
    BEFORE_ANY_DAY,
    INTERVALS_PER_DAY,
    day_of,
    days_of,
    month_of_day,
    parse_interval,
)
from worker.model.event_bases import type_of
from worker.rules.appendix_2.energy import to_milliwatts, to_wh
from worker.rules.capacity.credit_assignment import CreditAssignment, assigned_credits_milliwatts

_Quantified = DspLoad | FailedTest | Obligation  # kept as numbers in a day's page
TimedEvent = Outage | OutageSpan | _Quantified


@dataclass
class RefundChanges(ChangedPeriods):
    outage_days: set[int] = field(default_factory=set)  # and so each window that holds them
    refunds: set[int] = field(default_factory=set)  # intervals whose result may be out of date

    @property
    def alters_results(self) -> bool:
        return self.has_days or bool(self.outage_days or self.refunds)


class Recorder:
    def __init__(self, books: MarketState, changes: RefundChanges) -> None:
        self._books = books
        self._changes = changes
        self._outages = OutageRecorder(books)
        self._first_outage_may_move = False

    def check_room(self, event: RefundEvent) -> None:
        """Raises BadEventError if the event would name one facility or open record too many."""
        credits = self._books[CREDITS].view()
        if isinstance(event, OutageSpan) and event.id:
            if is_void(event.status):
                return
            self._outages.check_room(event)
        if isinstance(event, OpeningBalance) or event.facility in credits.history:
            return
        if isinstance(event, TimedEvent):
            shelf = (
                self._quantities_of(event)
                if isinstance(event, _Quantified)
                else self._books[OUTAGES]
            )
            for day in days_with(intervals_named(event)):
                named = shelf.view(day).facilities
                if len(named) >= MAX_FACILITIES and event.facility not in named:
                    raise too_many_facilities("have such events in this Trading Day")
        elif max(len(credits.history), len(credits.stated)) >= MAX_FACILITIES:
            raise too_many_facilities("have Capacity Credits in this market")

    def take(self, event: RefundEvent) -> None:
        if isinstance(event, Outage | OutageSpan):
            self._note_outages(self._outages.take(event))
        elif isinstance(event, _Quantified):
            self._take_timed(event, precedence_of(event), _quantities(event))
        elif isinstance(event, OpeningBalance):
            outcome = page_with_room(self._books, event, OPENING_BALANCES).keep(event)
            if self._books.losses.note(event, outcome):
                self._note_opening(event)
        else:
            self._take_credits(event, precedence_of(event), _holding(event))

    def withdraw(self, event: RefundEvent, precedence: Precedence) -> None:
        if isinstance(event, Outage | OutageSpan):
            self._note_outages(self._outages.withdraw(event, precedence))
        elif isinstance(event, _Quantified):
            self._take_timed(event, precedence, None)
        elif isinstance(event, OpeningBalance):
            page = page_with_room(self._books, event, OPENING_BALANCES)
            if self._books.losses.note(event, page.withdraw(event, precedence)):
                self._note_opening(event)
        else:
            self._take_credits(event, precedence, None)

    def note_history(self) -> None:
        """Carry open records up to the present, and find the first outage if it may have moved."""
        timeline = self._books[TIMELINE].view()
        if timeline.last_closed is not None:
            self._note_outages(self._outages.follow_open_records(day_of(timeline.last_closed)))
        if self._first_outage_may_move:
            self._first_outage_may_move = False
            before, first = timeline.first_outage, self._first_outage()
            if first != before:
                self._books[TIMELINE].edit().first_outage = first
                self._changes.note_from(day_of(min(first, before)))

    def note_closed(self, intervals: Collection[int]) -> None:
        if not intervals:
            return
        for day in set(map(day_of, intervals)):
            self._add_day(day)
            self._changes.days.add(day)
        timeline = self._books[TIMELINE].edit()
        before, last = timeline.last_closed, max(intervals)
        if before is None or last > before:
            # What came for intervals after the last closed one is in no account yet.
            first_day = BEFORE_ANY_DAY if before is None else day_of(before)
            self._changes.days.update(timeline.between(first_day, day_of(last)))
            timeline.last_closed = last

    def _take_timed(
        self, event: _Quantified, precedence: Precedence, values: tuple[int, ...] | None
    ) -> None:
        day, slot = divmod(interval := parse_interval(event.interval), INTERVALS_PER_DAY)
        outcome = (
            self._quantities_of(event).edit(day).state(event.facility, slot, precedence, values)
        )
        if self._books.losses.note(event, outcome):
            self._add_day(day)
            last_closed = self._books[TIMELINE].view().last_closed
            if last_closed is not None and interval <= last_closed:
                self._changes.days.add(day)

    def _note_outages(self, changed_from: Iterable[int]) -> None:
        for interval in changed_from:
            self._add_day(day := day_of(interval))
            self._changes.months.add(month_of_day(day))  # an orphan shows even with no refunds
            timeline = self._books[TIMELINE].view()
            if timeline.last_closed is not None and interval <= timeline.last_closed:
                self._changes.outage_days.add(day)
            self._first_outage_may_move |= day <= day_of(timeline.first_outage)

    def _note_opening(self, event: OpeningBalance) -> None:
        self._add_day(day := day_of(parse_interval(event.at)))
        self._changes.note_from(day)

    def _first_outage(self) -> int:
        for day in self._books[TIMELINE].view().days:
            if (slot := self._books[OUTAGES].view(day).first_slot()) is not None:
                return day * INTERVALS_PER_DAY + slot
        return NEVER

    def _take_credits(
        self, event: Capacity | CreditAssignment, precedence: Precedence, holding: Holding | None
    ) -> None:
        credits, from_us = self._books[CREDITS].edit(), calendar.parse_time_us(event.from_)
        is_new, day = event.facility not in credits.history, from_us // calendar.DAY_US
        outcome = credits.state(event.facility, from_us, type_of(event), precedence, holding)
        if self._books.losses.note(event, outcome):
            # A new holder needs an entry in every account. New credits move their year's cap.
            self._changes.note_from(BEFORE_ANY_DAY if is_new else self._year_start(day))
            # An outage may be an orphan no longer.
            months = self._books.contents.view().months
            self._changes.months.update(at for at in months if days_of(at).stop > day)

    def _year_start(self, day: int) -> int:
        """The first day with an account whose capacity year holds `day`."""
        earlier = self._books[TIMELINE].view().between(day - YEAR_DAYS, day)
        same = (at for at in earlier if day < days_of(year_of(self._books, at).stop).start)
        return next(same, day)

    def _quantities_of(self, event: _Quantified) -> Shelf[ProgrammeDay] | Shelf[PowerDay]:
        if isinstance(event, Obligation):
            return self._books[OBLIGATIONS]
        if isinstance(event, FailedTest):
            return self._books[FAILED_TESTS]
        return self._books[PROGRAMMES]

    def _add_day(self, day: int) -> None:
        if not self._books[TIMELINE].view().has(day):
            insort(self._books[TIMELINE].edit().days, day)


def _quantities(event: _Quantified) -> tuple[int, ...]:
    if isinstance(event, Obligation):
        return (to_milliwatts(event.mw),)
    if isinstance(event, FailedTest):
        return (to_milliwatts(event.shortfall_mw),)
    limits_mw = (event.minimum_consumption_mw, event.rcoq_mw)
    return (to_wh(event.load_mwh), *map(to_milliwatts, limits_mw), int(event.dispatched))


def _holding(event: Capacity | CreditAssignment) -> Holding:
    price = None if event.monthly_price is None else abs(event.monthly_price)  # -0.0 is valid
    if isinstance(event, Capacity):
        return Holding(to_milliwatts(event.credits_mw), price, event.whole_table)
    return Holding(assigned_credits_milliwatts(event), price)
