"""Revisions that wait their turn, so that a large restatement cannot hold up current intervals."""

from worker.engine.state.pages import Page
from worker.model.calendar import day_of


class Backlog(Page):
    """Intervals whose published result may be out of date."""

    intervals: set[int] = set()

    def weight_bytes(self) -> int:
        return super().weight_bytes() + 64 * len(self.intervals)

    def admit(self, intervals: set[int], days: int | None) -> set[int]:
        """Give the intervals back to be issued now, or keep them if they cover too many days."""
        if days is None or len(set(map(day_of, intervals))) <= days:
            self.intervals -= intervals
            return intervals
        self.intervals |= intervals
        return set()

    def take(self, days: int | None) -> set[int]:
        """Remove and give the intervals of the earliest Trading Days; all of them if None."""
        chosen = set(sorted(set(map(day_of, self.intervals)))[:days])
        taken = {interval for interval in self.intervals if day_of(interval) in chosen}
        self.intervals -= taken
        return taken
