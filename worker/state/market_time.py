"""A market's time: how far its readings have got, when any one facility's clock may be wrong.

The engine has no clock but the dates on its input, so it asks for a second witness. A date within
two hours of the market's time is believed. A date further ahead is a leap, and is doubted. The
reading is kept all the same, but it closes nothing. A leap is believed once one of these follows,
with no reading from the old time in between:

- Another facility leaps too, as they all do after a real gap.
- The same facility goes on for over two hours of its own time, as if the rest had stopped.

It is also believed once the facility has kept pace with the wall clock for half an hour.

The time is `agreed` as far as two witnesses have shown it, and that never goes back. Beyond there
it rests on one facility's word. While that facility is over two hours ahead it is alone: the time
follows it wherever it goes, and goes back to any reading that is far behind it. So even a wrong
date that comes first of all is forgotten at the next right one.

Times here are numbers of Trading Intervals, so only a facility's first sample in each can matter.
"""

from typing import NamedTuple

from msgspec import Struct

from worker.model.calendar import INTERVAL_US

LONG_AGO = -(2**62)
# Well under the eight hours by which UTC, taken for AWST, is out.
LEAP_INTERVALS = 4


class _Claim(NamedTuple):
    """One facility's word for the time."""

    facility: str
    interval: int
    received_us: int = LONG_AGO


class MarketTime(Struct):
    """The time that is believed, and on whose word."""

    latest: int = LONG_AGO  # the latest interval that is believed to have begun
    leader: str = ""  # the facility that showed it
    agreed: int = LONG_AGO  # the latest that two witnesses have reached
    doubted: _Claim | None = None  # a leap, with nothing from the old time since
    pacing: _Claim | None = None  # a recent reading, to see if its facility keeps pace

    def is_unmoved_by(self, facility: str, interval: int) -> bool:
        """Whether the reading says nothing new about the time, which is true of most."""
        return (
            interval <= (self.latest if facility == self.leader else self.agreed)
            and self.doubted is None
            and not self.goes_back_to(interval)
        )

    def is_unmoved_by_anyone(self, interval: int) -> bool:
        """Whether no facility's reading for the interval would say anything new about the time."""
        return interval <= self.agreed and self.doubted is None and not self.goes_back_to(interval)

    def goes_back_to(self, interval: int) -> bool:
        """Whether a reading for the interval overturns the word of a facility that is alone."""
        is_far_behind = interval < self.latest - LEAP_INTERVALS
        # One from long before the agreed time is merely late, or is itself misdated.
        return is_far_behind and self._is_alone and interval >= self.agreed - LEAP_INTERVALS

    def hear(self, facility: str, interval: int, recent_us: int | None) -> None:
        """Weigh a date. `recent_us` is when it came, if it is recent enough to be live."""
        if recent_us is not None and self._keeps_pace(_Claim(facility, interval, recent_us)):
            self.agreed = max(self.agreed, interval)
            if interval > self.latest:
                self.latest, self.leader = interval, facility
        if self.doubted and interval > self.latest + LEAP_INTERVALS:
            is_repeat = facility == self.doubted.facility
            if is_repeat and 0 <= interval - self.doubted.interval <= LEAP_INTERVALS:
                return
            if not is_repeat or interval > self.doubted.interval:
                self.latest, self.leader = self.doubted.interval, self.doubted.facility
        if self._is_leap(facility, interval):
            self.doubted = _Claim(facility, interval)
        else:
            self._believe(facility, interval)

    @property
    def _is_alone(self) -> bool:
        return self.latest > self.agreed + LEAP_INTERVALS

    def _is_leap(self, facility: str, interval: int) -> bool:
        is_followed = self.latest == LONG_AGO or (facility == self.leader and self._is_alone)
        return interval > self.latest + LEAP_INTERVALS and not is_followed

    def _believe(self, facility: str, interval: int) -> None:
        self.doubted = None
        if self.goes_back_to(interval):
            self.latest, self.leader = max(interval, self.agreed), facility
            return
        if facility != self.leader:
            self.agreed = max(self.agreed, min(interval, self.latest))
        if interval > self.latest:
            self.latest, self.leader = interval, facility

    def _keeps_pace(self, claim: _Claim) -> bool:
        """Whether the facility's time has moved on with the wall clock, which is then a witness."""
        earlier = self.pacing
        if (
            earlier is None
            or claim.received_us > earlier.received_us + LEAP_INTERVALS * INTERVAL_US
        ):
            self.pacing = claim
            return False
        if (
            claim.facility != earlier.facility
            or claim.received_us < earlier.received_us + INTERVAL_US
        ):
            return False
        self.pacing = claim
        return 0 < claim.interval - earlier.interval <= LEAP_INTERVALS
