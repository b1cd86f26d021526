"""Records what bears on a market's refunds, and notes which Trading Days that changes."""

from bisect import insort
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from worker.charges.refunds.credits import Holding, Stated
from worker.charges.refunds.events import (
    Capacity,
    DspLoad,
    FailedTest,
    OpeningBalance,
    Outage,
    OutageSpan,
    RefundEvent,
    is_void,
)
from worker.charges.refunds.outage_day import OutageDay
from worker.charges.refunds.outages import (
    OutageRecorder,
    days_with,
    intervals_named,
    slots_in,
)
from worker.charges.refunds.pages import (
    CREDITS,
    FAILED_TESTS,
    OPENING_BALANCES,
    OUTAGES,
    PROGRAMMES,
    TIMELINE,
)
from worker.charges.refunds.records import FailedTestDay, ProgrammeDay
from worker.charges.refunds.windows import year_of
from worker.engine.changes import ChangedPeriods, Due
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
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.capacity.credit_assignment import CreditAssignment, assigned_credits_milliwatts

_YEAR_DAYS = 366

TimedEvent = Outage | OutageSpan | DspLoad | FailedTest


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
        self._history_may_move = False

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
            for day in days_with(intervals_named(event)):
                named = self._shelf(event).view(day).facilities
                if len(named) >= MAX_FACILITIES and event.facility not in named:
                    raise too_many_facilities("have such events in this Trading Day")
        elif max(len(credits.history), len(credits.stated)) >= MAX_FACILITIES:
            raise too_many_facilities("have Capacity Credits in this market")

    def take(self, event: RefundEvent) -> None:
        if isinstance(event, Outage | OutageSpan):
            self._note_outages(self._outages.take(event))
        elif isinstance(event, DspLoad | FailedTest):
            self._take_timed(event, _quantities(event), event.version)
        elif isinstance(event, OpeningBalance):
            if page_with_room(self._books, event, OPENING_BALANCES).keep(event):
                self._note_opening(event)
        else:
            self._take_credits(event, Stated(precedence_of(event), _holding(event)))

    def withdraw(self, event: RefundEvent, precedence: Precedence) -> None:
        if isinstance(event, Outage | OutageSpan):
            self._note_outages(self._outages.withdraw(event, precedence[0]))
        elif isinstance(event, DspLoad | FailedTest):
            nothing = [ABSENT] * (
                ProgrammeDay if isinstance(event, DspLoad) else FailedTestDay
            ).QUANTITIES
            self._take_timed(event, nothing, precedence[0])
        elif isinstance(event, OpeningBalance):
            if page_with_room(self._books, event, OPENING_BALANCES).withdraw(event, precedence):
                self._note_opening(event)
        else:
            self._take_credits(event, Stated(precedence, None))

    def note_history(self, due: Due) -> None:
        """Carry open records up to the present, and find where history starts if that may move."""
        timeline = self._books[TIMELINE].view()
        if timeline.last_closed is None:
            return
        self._note_outages(self._outages.extend_open_records(day_of(timeline.last_closed)))
        before = timeline.known_from, (read_from := timeline.read_from)
        is_earlier = read_from is None or min(due.closed, default=read_from) < read_from
        if is_earlier or due.withdrawn or self._history_may_move:
            self._history_may_move, read_from = False, self._books.first_closed()
            starts = (read_from, self._first_outage(read_from))
            known_from = min((each for each in starts if each is not None), default=None)
            if (known_from, read_from) != before:
                timeline = self._books[TIMELINE].edit()
                timeline.known_from, timeline.read_from = known_from, read_from
                self._changes.note_from(BEFORE_ANY_DAY)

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

    def _take_timed(self, event: DspLoad | FailedTest, values: Sequence[int], version: int) -> None:
        intervals, last_closed = intervals_named(event), self._books[TIMELINE].view().last_closed
        for day in days_with(intervals):
            page = self._shelf(event).edit(day)
            if page.put(event.facility, slots_in(day, intervals), values, version):
                self._add_day(day)
                if last_closed is not None and intervals.start <= last_closed:
                    self._changes.days.add(day)

    def _note_outages(self, changed_from: Iterable[int]) -> None:
        for interval in changed_from:
            self._add_day(day := day_of(interval))
            self._changes.months.add(month_of_day(day))  # an orphan shows even with no refunds
            timeline = self._books[TIMELINE].view()
            if timeline.last_closed is not None and interval <= timeline.last_closed:
                self._changes.outage_days.add(day)
            if timeline.read_from is None or interval < timeline.read_from:
                self._history_may_move = True
                self._changes.note_from(day)  # its refunds may be missing from the year's

    def _note_opening(self, event: OpeningBalance) -> None:
        self._add_day(day := day_of(parse_interval(event.at)))
        self._changes.note_from(day)

    def _first_outage(self, before: int | None) -> int | None:
        last_day = -BEFORE_ANY_DAY if before is None else day_of(before)
        for day in self._books[TIMELINE].view().between(BEFORE_ANY_DAY, last_day):
            if (slot := self._books[OUTAGES].view(day).first_slot()) is not None:
                return day * INTERVALS_PER_DAY + slot
        return None

    def _take_credits(self, event: Capacity | CreditAssignment, stated: Stated) -> None:
        credits, from_us = self._books[CREDITS].edit(), calendar.parse_time_us(event.from_)
        is_new, day = event.facility not in credits.history, from_us // calendar.DAY_US
        if credits.state(event.facility, from_us, type_of(event), stated):
            # A new holder needs an entry in every account. New credits move their year's cap.
            self._changes.note_from(BEFORE_ANY_DAY if is_new else self._year_start(day))
            # An outage may be an orphan no longer.
            months = self._books.contents.view().months
            self._changes.months.update(at for at in months if days_of(at).stop > day)

    def _year_start(self, day: int) -> int:
        """The first day with an account whose capacity year holds `day`."""
        earlier = self._books[TIMELINE].view().between(day - _YEAR_DAYS, day)
        same = (at for at in earlier if day < days_of(year_of(self._books, at).stop).start)
        return next(same, day)

    def _shelf(
        self, event: TimedEvent
    ) -> Shelf[OutageDay] | Shelf[ProgrammeDay] | Shelf[FailedTestDay]:
        if isinstance(event, FailedTest):
            return self._books[FAILED_TESTS]
        return self._books[PROGRAMMES] if isinstance(event, DspLoad) else self._books[OUTAGES]

    def _add_day(self, day: int) -> None:
        if not self._books[TIMELINE].view().has(day):
            insort(self._books[TIMELINE].edit().days, day)


def _quantities(event: DspLoad | FailedTest) -> Sequence[int]:
    if isinstance(event, FailedTest):
        return [to_milliwatts(event.shortfall_mw)]
    limits_mw = (event.minimum_consumption_mw, event.rcoq_mw)
    return (to_wh(event.load_mwh), *map(to_milliwatts, limits_mw), int(event.dispatched))


def _holding(event: Capacity | CreditAssignment) -> Holding:
    if isinstance(event, Capacity):
        milliwatts = to_milliwatts(event.credits_mw)
    else:
        milliwatts = assigned_credits_milliwatts(event)
    return Holding(milliwatts, abs(event.monthly_price))  # -0.0 is a valid price
