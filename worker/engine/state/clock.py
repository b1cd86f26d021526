"""A market's clocks, and the intervals that are waiting to close.

There is a clock for Trading Intervals and one for Dispatch Intervals. Both follow the one
`MarketTime`, which decides whose dates to believe.
"""

from msgspec import field

from worker.engine.batch import Timing
from worker.engine.state.horizon import Horizon
from worker.engine.state.market_time import LONG_AGO, MarketTime
from worker.engine.state.pages import Page
from worker.model.calendar import DISPATCH_US, INTERVAL_US, SECOND_US

# A facility whose clock stays far ahead opens intervals that the market's clock does not reach.
_MOST_OPEN_INTERVALS = 1_000


def is_recent(time_us: int, received_us: int, timing: Timing) -> bool:
    """Whether a reading is new enough by the wall clock to be a live market's."""
    return received_us - time_us <= timing.live_window_seconds * SECOND_US


def has_begun(start_us: int, received_us: int | None, timing: Timing) -> bool:
    """Whether an interval has begun by the wall clock, if there is one, give or take the grace.

    A sample from one that has not is no sign that its facility has finished with those before.
    """
    return received_us is None or start_us <= received_us + timing.grace_seconds * SECOND_US


class _IntervalClock(Page):
    """The clock for one length of interval. It goes back only when the market's time does."""

    overdue_before: int = LONG_AGO  # the clock has passed the grace of every earlier interval
    live_from: int | None = None  # silent intervals close from here on
    last_heard_us: int = LONG_AGO
    waiting: dict[int, set[str]] = {}  # open interval: facilities yet to report
    sampled_in: dict[str, int] = {}  # facility: the interval of its latest believed sample
    last_sampled: int = LONG_AGO  # the furthest interval that has had a sample, believed or not

    @property
    def is_full(self) -> bool:
        """Whether so many intervals are open that one with a doubted date must not wait."""
        return len(self.waiting) >= _MOST_OPEN_INTERVALS

    def hear(self, time_us: int, interval: int, received_us: int | None, timing: Timing) -> int:
        """Note a believed reading for `interval` made at `time_us`. Returns the time it shows."""
        if received_us is not None:
            # One device with a fast clock must not close intervals for everyone else.
            time_us = min(time_us, received_us)
            self.last_heard_us = received_us
            if self._goes_live(time_us, received_us, timing):
                self.live_from = interval
        return time_us

    def lets_pass(self, latest_us: int, received_us: int | None, timing: Timing) -> bool:
        """Whether samples up to this time close nothing, and leave the market as live as it was."""
        return not (
            self.is_moved_by(latest_us, timing)
            or (received_us is not None and self._goes_live(latest_us, received_us, timing))
        )

    def go_back_to(self, interval: int) -> None:
        """Forget that any later time was shown. Intervals that have closed stay closed."""
        self.overdue_before = min(self.overdue_before, interval)
        self.sampled_in = {f: at for f, at in self.sampled_in.items() if at <= interval}
        if self.live_from is not None and self.live_from > interval:
            self.live_from = None

    def is_quiet(self, wall_us: int, timing: Timing) -> bool:
        return wall_us - self.last_heard_us >= timing.quiet_seconds * SECOND_US

    def is_moved_by(self, time_us: int, timing: Timing) -> bool:
        return self._first_within_grace(time_us, timing) > self.overdue_before

    def move_to(self, time_us: int, timing: Timing) -> tuple[list[int], range]:
        """Returns the open intervals that this closes, and the live intervals that it passes."""
        before, self.overdue_before = self.overdue_before, self._first_within_grace(time_us, timing)
        assert self.overdue_before > before
        overdue = [interval for interval in self.waiting if interval < self.overdue_before]
        for interval in overdue:
            del self.waiting[interval]
        # An earlier sample can no longer report for any interval that is open.
        self.sampled_in = {f: at for f, at in self.sampled_in.items() if at >= self.overdue_before}
        if self.live_from is None:
            return overdue, range(0)
        return overdue, range(max(before, self.live_from), self.overdue_before)

    def report(self, facility: str, interval: int) -> bool:
        """Note that a facility has reported for an open interval. True if that closes it."""
        waiting = self.waiting[interval]
        if facility not in waiting:
            return False
        waiting.remove(facility)
        if not waiting:
            del self.waiting[interval]
        return not waiting

    def report_sample(self, facility: str, interval: int) -> list[int]:
        """A sample reports for every earlier interval. Returns those that this closes."""
        if interval <= self.sampled_in.get(facility, LONG_AGO):
            return []
        self.sampled_in[facility] = interval
        earlier = [other for other in self.waiting if other < interval]
        return [other for other in earlier if self.report(facility, other)]

    def has_sample_after(self, facility: str, interval: int) -> bool:
        return self.sampled_in.get(facility, LONG_AGO) > interval

    def sampled_after(self, interval: int) -> set[str]:
        return {facility for facility, latest in self.sampled_in.items() if latest > interval}

    def _goes_live(self, time_us: int, received_us: int, timing: Timing) -> bool:
        return self.live_from is None and is_recent(time_us, received_us, timing)

    def _first_within_grace(self, time_us: int, timing: Timing) -> int:
        raise NotImplementedError


class Clock(_IntervalClock):
    """The clock for Trading Intervals, with what the whole market knows of the time."""

    time: MarketTime = field(default_factory=MarketTime)
    horizon: Horizon = field(default_factory=Horizon)
    moved_means: set[int] = set()  # closed months whose finals have older means

    def believes(self, interval: int, received_us: int | None) -> bool:
        """Whether a reading for the Trading Interval may move the clocks."""
        latest = self.time.latest
        return interval <= latest or (
            received_us is not None and received_us // INTERVAL_US <= latest
        )

    def _first_within_grace(self, time_us: int, timing: Timing) -> int:
        return (time_us - timing.grace_seconds * SECOND_US - 1) // INTERVAL_US


class DispatchClock(_IntervalClock):
    """The clock for Dispatch Intervals."""

    def _first_within_grace(self, time_us: int, timing: Timing) -> int:
        return (time_us - timing.dispatch_grace_seconds * SECOND_US - 1) // DISPATCH_US
