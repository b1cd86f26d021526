"""A market's clock, and the intervals that are waiting to close."""

from worker.engine.batch import Timing
from worker.engine.state.pages import Page
from worker.model.calendar import DISPATCH_US, INTERVAL_US, SECOND_US

_NEVER = -(2**62)


class Clock(Page):
    """Kept as its two effects, `overdue_before` and `oldest_sample_us`. Neither goes back."""

    overdue_before: int = _NEVER  # the clock has passed the grace of every earlier interval
    oldest_sample_us: int = _NEVER
    live_from: int | None = None  # silent intervals close from here on
    last_heard_us: int = _NEVER
    waiting: dict[int, set[str]] = {}  # open interval: facilities yet to report
    sampled_in: dict[str, int] = {}  # facility: the interval of its latest sample
    moved_means: set[int] = set()  # closed months whose finals have older means

    def hear(self, time_us: int, interval: int, received_us: int | None, timing: Timing) -> int:
        """Note a reading for `interval` made at `time_us`. Returns the time that it shows."""
        if received_us is not None:
            # One device with a fast clock must not close intervals for everyone else.
            time_us = min(time_us, received_us)
            self.last_heard_us = received_us
            if self._goes_live(time_us, received_us, timing):
                self.live_from = interval
        oldest_us = time_us - timing.sample_horizon_seconds * SECOND_US
        if oldest_us > self.oldest_sample_us:
            self.oldest_sample_us = oldest_us
        return time_us

    def lets_pass(
        self, earliest_us: int, latest_us: int, received_us: int | None, timing: Timing
    ) -> bool:
        """Whether samples between these times, in any order, are in time and close nothing."""
        horizon_us = latest_us - timing.sample_horizon_seconds * SECOND_US
        return not (
            earliest_us < max(self.oldest_sample_us, horizon_us)
            or self.is_moved_by(latest_us, timing)
            or (received_us is not None and self._goes_live(latest_us, received_us, timing))
        )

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
        if interval <= self.sampled_in.get(facility, _NEVER):
            return []
        self.sampled_in[facility] = interval
        earlier = [other for other in self.waiting if other < interval]
        return [other for other in earlier if self.report(facility, other)]

    def has_sample_after(self, facility: str, interval: int) -> bool:
        return self.sampled_in.get(facility, _NEVER) > interval

    def sampled_after(self, interval: int) -> set[str]:
        return {facility for facility, latest in self.sampled_in.items() if latest > interval}

    def _goes_live(self, time_us: int, received_us: int, timing: Timing) -> bool:
        window_us = timing.live_window_seconds * SECOND_US
        return self.live_from is None and received_us - time_us <= window_us

    def _first_within_grace(self, time_us: int, timing: Timing) -> int:
        return (time_us - timing.grace_seconds * SECOND_US - 1) // INTERVAL_US


class DispatchClock(Clock):
    """The same, with Dispatch Intervals for its intervals."""

    def _first_within_grace(self, time_us: int, timing: Timing) -> int:
        return (time_us - timing.dispatch_grace_seconds * SECOND_US - 1) // DISPATCH_US
