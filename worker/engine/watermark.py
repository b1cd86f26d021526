"""A watermark says which of a market's intervals have closed. There is one for each cadence.

An interval opens with its first reading. It closes once either of these holds:

1. Every applicable facility has reported, with a reading or with a sample after the interval.
2. The market's clock has passed its end and its grace.

In a live market, the clock also closes intervals that have no reading. In any other, an interval
whose last reading is withdrawn is as if it had never opened.

The clock is the time of the latest reading that is believed, and `MarketTime` decides whose dates
to believe. A watermark knows nothing of values or of charges.
"""

from collections.abc import Collection, Iterable, Sequence
from itertools import filterfalse, repeat

import numpy as np

from worker.engine.inputs import have_reported, with_readings
from worker.engine.records import Timing
from worker.figures.days import runs_of
from worker.figures.held_samples import HeldSamples
from worker.model.calendar import CADENCES, INTERVAL_US, SECOND_US, Cadence
from worker.state.clock import Progress
from worker.state.market_state import MarketState
from worker.state.market_time import LONG_AGO
from worker.state.touched import Touched

# A facility whose clock stays far ahead opens intervals that the market's clock does not reach.
_MOST_OPEN_INTERVALS = 1_000


class Watermark:
    """One cadence's closing in one market, while it takes one record."""

    def __init__(self, state: MarketState, cadence: Cadence, timing: Timing) -> None:
        self.cadence = cadence
        self._state = state
        self._grace_us = timing.grace_seconds_at(cadence) * SECOND_US
        self._sampled_up_to = LONG_AGO  # the latest interval that a facility has just sampled first

    @property
    def progress(self) -> Progress:
        return self._state.clock.edit().of(self.cadence)

    def note_samples(self, facilities: Collection[str], number: int) -> bool:
        """Let samples report for every earlier interval. Says whether that is news."""
        sampled_in = self.progress.sampled_in
        if min(map(sampled_in.get, facilities, repeat(LONG_AGO))) >= number:
            return False
        sampled_in.update(
            {name: number for name in facilities if sampled_in.get(name, LONG_AGO) < number}
        )
        self._sampled_up_to = max(self._sampled_up_to, number)
        return True

    def is_routine(self, number: int) -> bool:
        """Whether samples in the interval open nothing, and hold into nothing that is settled."""
        progress = self.progress
        if number not in progress.open:
            return False
        if number > progress.furthest_closed:
            return True
        reach = HeldSamples(self._state, self.cadence).reach
        return not any(map(self._is_settled, range(number + 1, number + reach + 1)))

    def passes_idly(self, time_us: int) -> bool:
        """Whether the clock can reach that time and close nothing. If so, it is moved there."""
        progress, now = self.progress, self._first_within_grace(time_us)
        if now <= max(progress.overdue_before, self.cadence.first):
            return True
        if any(at < now for at in progress.open) or self._silent_before(now):
            return False
        self._move_clock(now)
        return True

    def advance(self, touched: Touched, time_us: int) -> None:
        """Open and close what the touched readings call for, with the clock at `time_us`."""
        read, touched.read[self.cadence] = touched.read[self.cadence], set()
        have_readings = with_readings(self._state, read, self.cadence)
        self.progress.open.update(at for at in have_readings if not self._is_settled(at))
        self._empty(read - have_readings, touched)

        closing, now = set[int](), self._first_within_grace(time_us)
        if now > max(self.progress.overdue_before, self.cadence.first):
            closing = self._silent_before(now)
            self._move_clock(now)
        still_open = self.progress.open
        closing.update(at for at in still_open if at < self.progress.overdue_before)
        # A change to the fleet can complete any of them.
        may_be_complete = {
            at
            for at in still_open - closing
            if at in read or at < self._sampled_up_to or touched.first is not None
        }
        closing.update(self._complete(may_be_complete))
        closing.update(sorted(still_open - closing)[_MOST_OPEN_INTERVALS:])
        self.close(closing, touched)
        self._sampled_up_to = LONG_AGO

    def close(self, numbers: Iterable[int], touched: Touched) -> None:
        """Close those intervals, whoever has yet to report."""
        if numbers := set(numbers):
            progress = self.progress
            progress.open -= numbers
            progress.furthest_closed = max(progress.furthest_closed, *numbers)
            self._state.settle(numbers, self.cadence)
            touched.add(numbers, self.cadence)
            touched.closed[self.cadence] |= numbers

    def open_finals(self, wall_us: int | None = None) -> list[int]:
        """The open intervals of closed months, or those of them past their grace at `wall_us`."""
        stop = self._first_within_grace(wall_us) if wall_us else -LONG_AGO
        is_final, month_of = self._state.is_final, self.cadence.month_of
        return [at for at in self.progress.open if at < stop and is_final(month_of(at))]

    def go_back_to(self, interval: int) -> None:
        """Forget that any time after a half hour was shown. What has closed stays closed."""
        progress, number = self.progress, self.cadence.within(range(interval, interval + 1)).start
        progress.overdue_before = min(progress.overdue_before, number)
        progress.sampled_in = {name: at for name, at in progress.sampled_in.items() if at <= number}
        if progress.live_from is not None and progress.live_from > number:
            progress.live_from = None

    def _empty(self, numbers: set[int], touched: Touched) -> None:
        """Take back intervals that have no reading. A live market's silent ones stay."""
        progress = self.progress
        for number in numbers:
            if progress.live_from is not None and number >= progress.live_from:
                continue
            progress.open.discard(number)
            if self._is_settled(number):
                self._state.unsettle(number, self.cadence)
                touched.add([number], self.cadence)
                touched.urgent_months.add(self.cadence.month_of(number))

    def _move_clock(self, overdue_before: int) -> None:
        progress = self.progress
        progress.overdue_before = overdue_before
        # An earlier sample can no longer report for any interval that is open.
        progress.sampled_in = {
            f: at for f, at in progress.sampled_in.items() if at >= overdue_before
        }

    def _silent_before(self, stop: int) -> set[int]:
        """The intervals of a live market that the clock passes on its way to `stop`, unsettled."""
        progress = self.progress
        if progress.live_from is None:
            return set()
        passed = range(max(progress.overdue_before, progress.live_from), stop)
        runs = runs_of(self._state, filterfalse(self._is_settled, passed), self.cadence)
        return {at for run in runs if run.roster.facilities for at in run.intervals}

    def _complete(self, numbers: set[int]) -> list[int]:
        """The intervals for which every applicable facility has reported.

        With no applicable facility yet, registrations may be on their way, so the clock decides.
        """
        complete, sampled_in = [], self.progress.sampled_in
        for run in runs_of(self._state, numbers, self.cadence):
            if names := run.roster.facilities:
                latest = np.array([sampled_in.get(name, LONG_AGO) for name in names])
                intervals = np.array(run.intervals)
                reported = have_reported(self._state, run) | (latest > intervals[:, None])
                complete += intervals[reported.all(axis=1)].tolist()
        return complete

    def _first_within_grace(self, time_us: int) -> int:
        return (time_us - self._grace_us - 1) // self.cadence.length_us

    def _is_settled(self, number: int) -> bool:
        return self._state.is_settled(number, self.cadence)


class Timekeeper:
    """A market's clock while it takes one record. It hears the dates, and moves the watermarks."""

    def __init__(self, state: MarketState, timing: Timing, received_us: int | None) -> None:
        """`received_us` is the wall time at which the record came. Files have none."""
        self.watermarks = [Watermark(state, each, timing) for each in CADENCES]
        self.shown_us = LONG_AGO  # the latest time that has been believed in this record
        self.has_gone_live = False  # in this record
        self.horizon_intervals = -(-timing.sample_horizon_seconds * SECOND_US // INTERVAL_US)
        self._state, self._timing, self._received_us = state, timing, received_us

    def weigh_date(self, facility: str, interval: int) -> None:
        """Let a reading's half hour bear on the market's time. Call it before `hear`."""
        clock, received_us = self._state.clock.edit(), self._received_us
        interval = self._no_later_than_now(interval)
        if clock.time.is_unmoved_by(facility, interval):
            return
        before = clock.time.latest
        is_recent = self._is_recent((interval + 1) * INTERVAL_US)
        clock.time.hear(facility, interval, received_us if is_recent else None)
        if clock.time.latest < before:
            self.shown_us = LONG_AGO
            for each in self.watermarks:
                each.go_back_to(clock.time.latest)
        clock.horizon.follow(clock.time.agreed, self.horizon_intervals)

    def needs_weighing(self, interval: int) -> bool:
        """Whether any facility's reading for the half hour could move the market's time."""
        time = self._state.clock.view().time
        return not time.is_unmoved_by_anyone(self._no_later_than_now(interval))

    def hear(self, moment_us: int, shown_us: int, cadences: Sequence[Cadence]) -> bool:
        """Move the clock to `shown_us` if a reading dated `moment_us` is believed, and say so.

        If it is also recent, the market is live from then on at the cadences that it reports for.
        """
        clock = self._state.clock.edit()
        if self._no_later_than_now(moment_us // INTERVAL_US) > clock.time.latest:
            return False
        if self._received_us is not None:
            # One device with a fast clock must not close intervals for everyone else.
            shown_us = min(shown_us, self._received_us)
            clock.last_heard_us = self._received_us
        self.shown_us = max(self.shown_us, shown_us)
        for cadence in cadences:
            progress, number = clock.of(cadence), moment_us // cadence.length_us
            if progress.live_from is None and number >= cadence.first and self._is_recent(shown_us):
                progress.live_from, self.has_gone_live = number, True
        return True

    def has_begun(self, start_us: int) -> bool:
        """Whether an interval has begun by the wall clock, if there is one, give or take the grace.

        A sample from one that has not is no sign that its facility has finished with those before.
        """
        grace_us = self._timing.grace_seconds * SECOND_US
        return self._received_us is None or start_us <= self._received_us + grace_us

    def _no_later_than_now(self, interval: int) -> int:
        if self._received_us is None:
            return interval
        return min(interval, self._received_us // INTERVAL_US)

    def _is_recent(self, time_us: int) -> bool:
        """Whether a reading is new enough by the wall clock to be a live market's."""
        window_us = self._timing.live_window_seconds * SECOND_US
        return self._received_us is not None and self._received_us - time_us <= window_us
