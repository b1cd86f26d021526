"""How events change one market's capacity refunds, and which results are then issued."""

from bisect import insort
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby

from worker import calendar
from worker.calendar import (
    BEFORE_ANY_DAY,
    INTERVALS_PER_DAY,
    day_of,
    days_of,
    intervals_in,
    month_of_day,
)
from worker.engine.books import Books, Shelf
from worker.engine.changes import Changes
from worker.engine.market import MAX_FACILITIES, too_many_facilities
from worker.engine.refunds.assessment import Assessment
from worker.engine.refunds.credits import Holding
from worker.engine.refunds.records import OutageDay, ProgrammeDay
from worker.engine.refunds.report import Report
from worker.engine.refunds.sweep import sweep
from worker.engine.refunds.windows import account_of, year_of
from worker.events import Capacity, CreditAssignment, DspLoad, OutageSpan, RefundEvent
from worker.results import Refund
from worker.rules.credit_assignment import assigned_credits_milliwatts
from worker.rules.energy import to_milliwatts, to_wh
from worker.rules.parameters import DISPATCHABLE_WINDOW_INTERVALS

_DAYS_BETWEEN_PAUSES = 16
_YEAR_DAYS = 366

_Records = Shelf[OutageDay] | Shelf[ProgrammeDay]


def intervals_named(event: RefundEvent) -> range | None:
    """None for a standing event."""
    if isinstance(event, Capacity | CreditAssignment):
        return None
    if isinstance(event, OutageSpan):
        return range(calendar.parse_interval(event.start), calendar.parse_interval(event.end))
    interval = calendar.parse_interval(event.interval)
    return range(interval, interval + 1)


class Refunds:
    """Lives for one record. A None among its results is a moment to let other work run."""

    def __init__(self, books: Books, changes: Changes) -> None:
        self._books = books
        self._changes = changes
        self._outage_days: set[int] = set()  # changed, and so are the windows that hold them
        self._outdated: set[int] = set()

    @property
    def has_revisions(self) -> bool:
        return bool(self._outdated or self._outage_days or self._changes.alters_results)

    def check_room(self, event: RefundEvent) -> None:
        """Raises BadEventError if the event would name one facility too many."""
        intervals = intervals_named(event)
        holders = self._books.credits.view().history
        if event.facility in holders:
            return
        if intervals is None:
            if len(holders) >= MAX_FACILITIES:
                raise too_many_facilities("have Capacity Credits in this market")
            return
        for day in range(day_of(intervals[0]), day_of(intervals[-1]) + 1):
            named = self._shelf(event).view(day).cells
            if event.facility not in named and len(named) >= MAX_FACILITIES:
                raise too_many_facilities("have such events in this Trading Day")

    def take(self, event: RefundEvent) -> None:
        if isinstance(event, Capacity | CreditAssignment):
            self._take_credits(event)
            return
        intervals, values = intervals_named(event), _quantities(event)
        assert intervals is not None
        last_closed = self._books.timeline.view().last_closed
        for day in range(day_of(intervals[0]), day_of(intervals[-1]) + 1):
            start = day * INTERVALS_PER_DAY
            slots = range(INTERVALS_PER_DAY)[
                max(0, intervals.start - start) : intervals.stop - start
            ]
            if self._shelf(event).edit(day).put(event.facility, slots, values, event.version):
                self._add_day(day)
                if last_closed is not None and intervals.start <= last_closed:
                    changed = (
                        self._changes.days if isinstance(event, DspLoad) else self._outage_days
                    )
                    changed.add(day)
        if not isinstance(event, DspLoad):
            self._know_from(intervals.start)

    def issue_first(self) -> Iterator[Refund | None]:
        """The results of intervals that have just closed. Others that may change are noted."""
        closed, self._changes.closed = self._changes.closed, set()
        self.note_closed(closed)
        changed = self._take_changed_days()
        last_closed = self._books.timeline.view().last_closed
        if not changed or last_closed is None or not self._books.credits.view().history:
            return
        closed_days = set(map(day_of, closed))
        for count, visit in enumerate(sweep(self._books, changed, day_of(last_closed)), 1):
            if visit.assessment and visit.day in closed_days:
                report = Report(self._books, visit.assessment)
                outdated = report.outdated()
                self._outdated.update(outdated.keys() - closed)
                yield from report.issue(each for each in outdated.items() if each[0] in closed)
            elif visit.altered:  # comparing its results can wait for their turn
                has_closed = self._books.ledgers.view(month_of_day(visit.day)).runway.__contains__
                self._outdated.update(filter(has_closed, intervals_in(visit.day)))
            yield from self._pause_after(count)

    def take_outdated(self) -> set[int]:
        outdated, self._outdated = self._outdated, set()
        return outdated

    def issue_revisions(self, intervals: Collection[int]) -> Iterator[Refund | None]:
        """Of these intervals, those that are still outdated. Accounts must be up to date."""
        for count, (day, _) in enumerate(groupby(sorted(intervals), day_of), 1):
            assessment = Assessment(self._books, day, account_of(self._books, day).opening)
            report = Report(self._books, assessment)
            yield from report.issue(e for e in report.outdated().items() if e[0] in intervals)
            yield from self._pause_after(count)

    def note_closed(self, intervals: Collection[int]) -> None:
        if not intervals:
            return
        for day in set(map(day_of, intervals)):
            self._add_day(day)
            self._changes.days.add(day)
        self._know_from(min(intervals))
        timeline = self._books.timeline.edit()
        before, last = timeline.last_closed, max(intervals)
        if before is None or last > before:
            # What came for later intervals while these were open has no account yet.
            first_day = BEFORE_ANY_DAY if before is None else day_of(before)
            self._changes.days.update(timeline.between(first_day, day_of(last)))
            timeline.last_closed = last

    def _pause_after(self, days: int) -> Iterator[None]:
        if not days % _DAYS_BETWEEN_PAUSES:
            self._books.trim()
            yield None

    def _take_credits(self, event: Capacity | CreditAssignment) -> None:
        if isinstance(event, Capacity):
            milliwatts = to_milliwatts(event.credits_mw)
        else:
            milliwatts = assigned_credits_milliwatts(event)
        credits, from_us = self._books.credits.edit(), calendar.parse_time_us(event.from_)
        is_new = event.facility not in credits.history
        if credits.put(event.facility, from_us, Holding(milliwatts, abs(event.monthly_price))):
            # A new holder needs an entry in every account. New credits move their year's cap.
            day = from_us // calendar.DAY_US
            self._changes.note_from(BEFORE_ANY_DAY if is_new else self._year_start(day))

    def _year_start(self, day: int) -> int:
        """The first day with an account whose capacity year holds `day`."""
        earlier = self._books.timeline.view().between(day - _YEAR_DAYS, day)
        same = (at for at in earlier if day < days_of(year_of(self._books, at).stop).start)
        return next(same, day)

    def _shelf(self, event: RefundEvent) -> _Records:
        return self._books.programmes if isinstance(event, DspLoad) else self._books.outages

    def _add_day(self, day: int) -> None:
        if not self._books.timeline.view().has(day):
            insort(self._books.timeline.edit().days, day)

    def _know_from(self, interval: int) -> None:
        timeline = self._books.timeline.view()
        before = timeline.known_from
        if before is None or interval < before:
            self._books.timeline.edit().known_from = interval
            if before is not None and timeline.last_closed is not None:
                self._outage_days.add(day_of(before))  # windows that it cut short cover more

    def _take_changed_days(self) -> set[int]:
        timeline, changes = self._books.timeline.view(), self._changes
        days, changes.days = changes.days, set()
        reach_days = self._books.rules.longest(DISPATCHABLE_WINDOW_INTERVALS) // INTERVALS_PER_DAY
        for day in self._outage_days:
            days.update(timeline.between(day, day + reach_days + 1))
        if changes.from_day is not None:
            days.update(timeline.between(changes.from_day, -BEFORE_ANY_DAY))
        self._outage_days, changes.from_day = set(), None
        return days


def _quantities(event: RefundEvent) -> Sequence[int | None]:
    if isinstance(event, DspLoad):
        limits_mw = (event.minimum_consumption_mw, event.rcoq_mw)
        return (to_wh(event.load_mwh), *map(to_milliwatts, limits_mw), int(event.dispatched))
    assert not isinstance(event, Capacity | CreditAssignment)
    outages_mw = (event.forced_mw, event.planned_mw, event.consequential_mw)
    return [None if mw is None else to_milliwatts(mw) for mw in outages_mw]
