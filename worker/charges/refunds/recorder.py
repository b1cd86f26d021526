"""Records what bears on a market's refunds, and notes which Trading Days that changes."""

from bisect import insort
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from worker.charges.refunds.credits import Holding
from worker.charges.refunds.events import (
    Capacity,
    DspLoad,
    FailedTest,
    Outage,
    OutageSpan,
    RefundEvent,
)
from worker.charges.refunds.pages import CREDITS, FAILED_TESTS, OUTAGES, PROGRAMMES, TIMELINE
from worker.charges.refunds.records import FailedTestDay, OutageDay, ProgrammeDay
from worker.charges.refunds.windows import year_of
from worker.engine.changes import ChangedPeriods
from worker.engine.market import MAX_FACILITIES, too_many_facilities
from worker.engine.precedence import as_at_us_of
from worker.engine.state.market_state import MarketState
from worker.engine.state.shelves import Shelf
from worker.model import calendar
from worker.model.calendar import BEFORE_ANY_DAY, INTERVALS_PER_DAY, day_of, days_of, parse_interval
from worker.rules.appendix_2.energy import to_milliwatts, to_wh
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


def intervals_named(event: TimedEvent) -> range:
    if isinstance(event, OutageSpan):
        return range(parse_interval(event.start), parse_interval(event.end))
    interval = parse_interval(event.interval)
    return range(interval, interval + 1)


class Recorder:
    def __init__(self, books: MarketState, changes: RefundChanges) -> None:
        self._books = books
        self._changes = changes

    def check_room(self, event: RefundEvent) -> None:
        """Raises BadEventError if the event would name one facility too many."""
        holders = self._books[CREDITS].view().history
        if event.facility in holders:
            return
        if isinstance(event, TimedEvent):
            for day in _days(intervals_named(event)):
                named = self._shelf(event).view(day).cells
                if event.facility not in named and len(named) >= MAX_FACILITIES:
                    raise too_many_facilities("have such events in this Trading Day")
        elif len(holders) >= MAX_FACILITIES:
            raise too_many_facilities("have Capacity Credits in this market")

    def take(self, event: RefundEvent) -> None:
        if isinstance(event, TimedEvent):
            self._take_timed(event)
        else:
            self._take_credits(event)

    def note_closed(self, intervals: Collection[int]) -> None:
        if not intervals:
            return
        for day in set(map(day_of, intervals)):
            self._add_day(day)
            self._changes.days.add(day)
        self._know_from(min(intervals))
        timeline = self._books[TIMELINE].edit()
        before, last = timeline.last_closed, max(intervals)
        if before is None or last > before:
            # What came for intervals after the last closed one is in no account yet.
            first_day = BEFORE_ANY_DAY if before is None else day_of(before)
            self._changes.days.update(timeline.between(first_day, day_of(last)))
            timeline.last_closed = last

    def _take_timed(self, event: TimedEvent) -> None:
        intervals, values = intervals_named(event), _quantities(event)
        is_outage = isinstance(event, Outage | OutageSpan)
        changed = self._changes.outage_days if is_outage else self._changes.days
        last_closed = self._books[TIMELINE].view().last_closed
        for day in _days(intervals):
            start = day * INTERVALS_PER_DAY
            slots = range(
                max(intervals.start - start, 0), min(intervals.stop - start, INTERVALS_PER_DAY)
            )
            if self._shelf(event).edit(day).put(event.facility, slots, values, event.version):
                self._add_day(day)
                if last_closed is not None and intervals.start <= last_closed:
                    changed.add(day)
        if is_outage:
            self._know_from(intervals.start)

    def _take_credits(self, event: Capacity | CreditAssignment) -> None:
        if isinstance(event, Capacity):
            milliwatts = to_milliwatts(event.credits_mw)
        else:
            milliwatts = assigned_credits_milliwatts(event)
        holding = Holding(milliwatts, abs(event.monthly_price))  # -0.0 is a valid price
        credits, from_us = self._books[CREDITS].edit(), calendar.parse_time_us(event.from_)
        is_new = event.facility not in credits.history
        if credits.put(event.facility, from_us, holding, as_at_us_of(event)):
            # A new holder needs an entry in every account. New credits move their year's cap.
            day = from_us // calendar.DAY_US
            self._changes.note_from(BEFORE_ANY_DAY if is_new else self._year_start(day))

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

    def _know_from(self, interval: int) -> None:
        timeline = self._books[TIMELINE].view()
        before = timeline.known_from
        if before is None or interval < before:
            self._books[TIMELINE].edit().known_from = interval
            if before is not None and timeline.last_closed is not None:
                self._changes.outage_days.add(day_of(before))  # its windows now cover more


def _days(intervals: range) -> range:
    return range(day_of(intervals[0]), day_of(intervals[-1]) + 1)


def _quantities(event: TimedEvent) -> Sequence[int | None]:
    if isinstance(event, FailedTest):
        return [to_milliwatts(event.shortfall_mw)]
    if isinstance(event, DspLoad):
        limits_mw = (event.minimum_consumption_mw, event.rcoq_mw)
        return (to_wh(event.load_mwh), *map(to_milliwatts, limits_mw), int(event.dispatched))
    outages_mw = (event.forced_mw, event.planned_mw, event.consequential_mw)
    return [None if mw is None else to_milliwatts(mw) for mw in outages_mw]
