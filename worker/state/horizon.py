"""The sample horizon: which of a market's samples are still kept.

An interval's reading is worked out afresh from its samples, so that their order cannot matter.
Once they are let go, a further one can only be rejected. That cannot be undone, so no facility's
dates alone may cause it for another. Samples are let go in two ways:

- Everyone's, once they are a horizon behind the time that two witnesses agree on.
- Beyond that time, a facility's own, once it has over a horizon's worth. This bounds the memory of
  a market in which one facility samples, and of a facility with a wrong clock.
"""

from bisect import insort
from collections.abc import Iterable

from msgspec import Struct

from worker.state.market_time import LEAP_INTERVALS, LONG_AGO


class Horizon(Struct):
    """Which samples a market keeps. Times and lengths are in Trading Intervals."""

    oldest: int = LONG_AGO  # everyone's earlier samples are let go
    agreed: int = LONG_AGO  # the market's agreed time
    ahead: dict[str, list[int]] = {}  # facility: the intervals after `agreed` that it keeps, sorted
    let_go: dict[str, list[tuple[int, int]]] = {}  # facility: each stretch's first and last

    def has_let_go(self, facility: str, interval: int) -> bool:
        if interval < self.oldest:
            return True
        stretches = self.let_go.get(facility)
        return stretches is not None and any(first <= interval <= last for first, last in stretches)

    def keeps_all(self, facilities: Iterable[str], interval: int) -> bool:
        """Whether it is plain that none of the facilities has let the interval go."""
        return interval >= self.oldest and self.let_go.keys().isdisjoint(facilities)

    def follow(self, agreed: int, length: int) -> None:
        """Move up to the market's agreed time. A longer horizon brings nothing back."""
        if agreed <= self.agreed:
            return
        self.agreed, self.oldest = agreed, max(self.oldest, agreed - length)
        self.ahead = {
            facility: later
            for facility, kept in self.ahead.items()
            if (later := [at for at in kept if at > agreed])
        }
        self.let_go = {
            facility: recent
            for facility, stretches in self.let_go.items()
            if (recent := [(first, last) for first, last in stretches if last >= self.oldest])
        }

    def keep(self, facility: str, interval: int, length: int) -> int | None:
        """Make room for the facility's samples in an interval. Gives any that it lets go."""
        if interval <= self.agreed or interval in self.ahead.get(facility, ()):
            return None
        kept = self.ahead.setdefault(facility, [])
        insort(kept, interval)
        # One interval goes for each that comes, so a misdated sample cannot clear them all.
        if len(kept) > length + 1 and kept[0] < interval - length:
            return self._let_go(facility, kept.pop(0))
        # Later ones stay for longer, so that a sample dated far ahead can still be withdrawn.
        if len(kept) > 2 * (length + 1):
            return self._let_go(facility, kept.pop())
        return None

    def _let_go(self, facility: str, interval: int) -> int:
        """Join the interval to any stretch that is near it, so that the stretches stay few."""
        first = last = interval
        apart = []
        for start, end in self.let_go.get(facility, ()):
            if start - LEAP_INTERVALS <= interval <= end + LEAP_INTERVALS:
                first, last = min(first, start), max(last, end)
            else:
                apart.append((start, end))
        self.let_go[facility] = [*apart, (first, last)]
        return interval
