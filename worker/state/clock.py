"""A market's clock is how far its time has got, and which intervals are still open.

This is only the page. `worker.engine.watermark` has the rules that move it.
"""

from msgspec import Struct, field

from worker.model.calendar import CADENCES, Cadence
from worker.state.horizon import Horizon
from worker.state.market_time import LONG_AGO, MarketTime
from worker.state.pages import Page


class Progress(Struct):
    """How far closing has got at one cadence. Each number is an interval of that cadence."""

    overdue_before: int = LONG_AGO  # the clock has passed the grace of every earlier interval
    live_from: int | None = None  # from here on, an interval closes even if it has no reading
    furthest_closed: int = LONG_AGO
    open: set[int] = set()  # these have a reading, and have yet to close
    sampled_in: dict[str, int] = {}  # by facility, the interval of its latest believed sample


class Clock(Page):
    """The market's time, and its progress at each cadence."""

    time: MarketTime = field(default_factory=MarketTime)
    horizon: Horizon = field(default_factory=Horizon)
    last_heard_us: int = LONG_AGO  # by the wall clock, when a believed reading last came
    progress: dict[str, Progress] = field(
        default_factory=lambda: {each.field: Progress() for each in CADENCES}
    )

    @property
    def is_live(self) -> bool:
        """Whether the market has had a reading that was recent by the wall clock."""
        return any(each.live_from is not None for each in self.progress.values())

    def of(self, cadence: Cadence) -> Progress:
        return self.progress[cadence.field]
