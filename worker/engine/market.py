"""A `Market` takes one record into one market, as far as knowing what has closed.

1. `take` stores each piece of the record, and lets its dates bear on the clock.
2. `close` outlines any samples, and moves the watermarks.

What the record has touched is left in `touched`, for the publisher.
"""

from itertools import compress

import numpy as np

from worker.engine import inputs, sampling
from worker.engine.pieces import Piece, SampleRun
from worker.engine.reading_columns import ReadingColumns
from worker.engine.records import Timing
from worker.engine.watermark import Timekeeper
from worker.model.bad_event import BadEventError
from worker.model.calendar import (
    CADENCES,
    INTERVAL_US,
    SECOND_US,
    days_of,
    parse_day,
    parse_month,
    parse_time_us,
)
from worker.model.events.bases import DispatchValue, Event
from worker.model.events.core import (
    Facility,
    IntervalReading,
    MonthClose,
    ScadaSample,
    StatementRequest,
    WeekClose,
)
from worker.model.events.withdrawal import Withdrawal
from worker.model.period import Period
from worker.rules.weeks import week_of, weeks_with
from worker.state.day import ValueEvent
from worker.state.market_state import MarketState
from worker.state.precedence import Precedence, precedence_of
from worker.state.touched import Touched

Refusals = list[tuple[int, BadEventError]]  # each with its row in the piece


class Market:
    """One market while it takes one record."""

    def __init__(
        self,
        state: MarketState,
        timing: Timing,
        received_us: int | None = None,
        touched: Touched | None = None,
    ) -> None:
        self.state, self.timing = state, timing
        self.touched = touched or Touched()
        self._clock = Timekeeper(state, timing, received_us)
        self._received_us = received_us
        self._has_news = False  # anything but samples that can wait
        self._review_from: int | None = None  # samples may have other limits from this half hour on
        self._ending_days: set[int] = set()  # whose open intervals wait no longer
        self._let_go: set[int] = set()  # half hours in which a facility's own samples are to go

    def take(self, piece: Piece) -> Refusals:
        """Take a piece of a batch. An event that is refused changes nothing."""
        if isinstance(piece, SampleRun):
            return self._take_samples(piece)
        self._has_news = True
        if isinstance(piece, ReadingColumns):
            return self._take_columns(piece)
        try:
            if isinstance(piece, Withdrawal):
                self._take_event(piece.target(), precedence_of(piece))
            else:
                self._take_event(piece, None)
        except BadEventError as error:
            return [(0, error)]
        return []

    def tick(self, wall_us: int) -> None:
        """Let the wall clock close intervals, once the market has been quiet for a while."""
        clock = self.state.clock.view()
        if wall_us - clock.last_heard_us < self.timing.quiet_seconds * SECOND_US:
            return
        if clock.is_live:
            self._clock.shown_us = wall_us
            return
        for each in self._clock.watermarks:  # no later reading may ever come to move the clock
            if finals := each.open_finals(wall_us):
                each.close(finals, self.touched)
                self._has_news = True

    @property
    def needs_ticks(self) -> bool:
        """Whether the wall clock could close any of its intervals."""
        watermarks = self._clock.watermarks
        return self.state.clock.view().is_live or any(each.open_finals() for each in watermarks)

    def change_rules(self, first: int) -> None:
        """Take it that the rules have changed from a half hour on."""
        self.touched.add_from(first)
        self._review_samples_from(first)
        self._has_news = True

    def end_input(self, finalise: bool) -> None:
        """Close every open interval and, if `finalise`, every month and week."""
        self._has_news = True
        self.close()
        for each in self._clock.watermarks:
            each.close(each.progress.open, self.touched)
        for month in self.state.settled_months() if finalise else ():
            inputs.set_final(self.state, self.touched, month, True)
            for week in weeks_with(self.state.rules, days_of(month)):
                inputs.set_week_final(self.state, self.touched, week.days.start, True)
        self._has_news = True

    def close(self) -> bool:
        """Close the intervals that can be closed. False means that nothing has been touched."""
        watermarks, shown_us = self._clock.watermarks, self._clock.shown_us
        if not self._has_news and all(each.passes_idly(shown_us) for each in watermarks):
            return False
        if self._review_from is not None:
            sampling.outline(self.state, self.touched)
            sampling.review(self.state, self.touched, self._review_from)
        sampling.outline(self.state, self.touched)
        for each in watermarks:
            each.advance(self.touched, shown_us)
            if self._ending_days:
                day_of = each.cadence.day_of
                ending = (at for at in each.progress.open if day_of(at) in self._ending_days)
                each.close(ending, self.touched)
        self._has_news, self._review_from, self._ending_days = False, None, set()
        return True

    def let_old_samples_go(self) -> None:
        """Call it after `close`, at the end of the record."""
        sampling.let_go(self.state, self._let_go)

    def _take_event(self, event: Event, withdrawal: Precedence | None) -> None:
        state, touched = self.state, self.touched
        if isinstance(event, IntervalReading | DispatchValue):
            inputs.take_value(state, touched, event, withdrawal)
            if not withdrawal and inputs.is_reading(type(event)):
                self._hear(type(event), event.number, [getattr(event, "facility", "")])
        elif isinstance(event, Facility):
            if (first := inputs.take_registration(state, touched, event, withdrawal)) is not None:
                self._review_samples_from(first)
        elif isinstance(event, MonthClose):
            inputs.take_month_close(state, touched, event, withdrawal)
            month = Period(parse_month(event.month))
            if state.is_final(month.month) and self._has_ended(month):
                self._ending_days.update(month.days)
        elif isinstance(event, WeekClose):
            inputs.take_week_close(state, touched, event, withdrawal)
            week = week_of(state.rules, parse_day(event.week))
            if not withdrawal and self._has_ended(week):
                self._ending_days.update(week.days)
        elif isinstance(event, StatementRequest):
            if event.week and not withdrawal:
                touched.requested_days.add(parse_day(event.week))
            elif not withdrawal:
                touched.requested_months.add(parse_month(event.month))
        elif isinstance(event, ScadaSample):
            assert withdrawal, "a sample itself comes as a SampleRun"
            time_us = parse_time_us(event.time)
            sampling.admit(state, event.facility, time_us // INTERVAL_US)
            sampling.contest(state, event.facility, time_us, withdrawal, None)
        else:
            inputs.take_for_charge(state, touched, event, withdrawal)

    def _has_ended(self, period: Period) -> bool:
        """By the wall clock. In files, nothing is still running."""
        end_us = period.intervals.stop * INTERVAL_US
        return self._received_us is None or self._received_us >= end_us

    def _take_columns(self, run: ReadingColumns) -> Refusals:
        if not inputs.has_room_for(self.state, run):
            events = enumerate(run.events(self.state.market))
            return [(row, error) for row, event in events for _, error in self.take(event)]
        inputs.take_columns(self.state, self.touched, run)
        if inputs.is_reading(run.kind):
            # Each half hour's date is heard from two of its facilities, which is enough.
            numbers, facilities = run.rows["interval"], run.rows["facility"]
            half_hours = numbers * run.cadence.length_us // INTERVAL_US
            starts = np.flatnonzero(np.diff(half_hours, prepend=half_hours[0] - 1))
            lasts = np.maximum.reduceat(numbers, starts)
            ones, others = (each.reduceat(facilities, starts) for each in (np.minimum, np.maximum))
            for number, one, other in np.column_stack([lasts, ones, others]).tolist():
                self._hear(run.kind, number, [run.names[one], run.names[other]])
        return []

    def _hear(self, kind: type[ValueEvent], number: int, witnesses: list[str]) -> None:
        """A reading for an interval shows the time to be that interval's end."""
        cadence = kind.CADENCE
        for facility in witnesses:
            self._clock.weigh_date(facility, cadence.interval_of(number))
        start_us = number * cadence.length_us
        self._clock.hear(start_us, start_us + cadence.length_us, inputs.cadences_of(kind))

    def _take_samples(self, run: SampleRun) -> Refusals:
        refusals: Refusals = []
        names = dict.fromkeys(run.facilities)
        if refused := self._admit(names, run.interval):
            refusals = [(row, refused[n]) for row, n in enumerate(run.facilities) if n in refused]
            if len(refusals) == len(run.facilities):
                return refusals
            is_taken = [name not in refused for name in run.facilities]
            facilities = list(compress(run.facilities, is_taken))
            run = run._replace(facilities=facilities, triples=run.triples[is_taken])
            names = dict.fromkeys(facilities)
        sampling.store(self.state, run)

        latest_us = run.latest_us
        is_believed = self._clock.hear(latest_us, latest_us, CADENCES)
        self._has_news |= self._clock.has_gone_live
        for each in self._clock.watermarks:
            number = latest_us // each.cadence.length_us
            if number < each.cadence.first:
                continue
            if is_believed and self._clock.has_begun(number * each.cadence.length_us):
                self._has_news |= each.note_samples(names, number)
            self._has_news = self._has_news or not each.is_routine(number)
        return refusals

    def _admit(self, names: dict[str, None], interval: int) -> dict[str, BadEventError]:
        """Make room for the facilities' samples in a half hour. Gives why any is refused."""
        horizon, known = self.state.clock.edit().horizon, self.state.samples.view(interval).series
        if (
            names.keys() <= known.keys()
            and not self._clock.needs_weighing(interval)
            and horizon.keeps_all(names, interval)
        ):
            return {}
        refused = {}
        for name in names:
            try:
                sampling.admit(self.state, name, interval)
            except BadEventError as error:
                refused[name] = error
                continue
            if (gone := horizon.keep(name, interval, self._clock.horizon_intervals)) is not None:
                self._let_go.add(gone)
                self._has_news = True
            self._clock.weigh_date(name, interval)
        return refused

    def _review_samples_from(self, first: int) -> None:
        self._review_from = first if self._review_from is None else min(first, self._review_from)
