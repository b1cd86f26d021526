"""The closed intervals that a record has changed, and that are still to be looked at."""

from dataclasses import dataclass, field

from worker.engine.state.market_state import MarketState
from worker.model.calendar import intervals_of


@dataclass
class Stale:
    intervals: set[int] = field(default_factory=set)
    months: set[int] = field(default_factory=set)  # every closed interval in them
    first: int | None = None  # every closed interval from this one on

    def __bool__(self) -> bool:
        return bool(self.intervals or self.months) or self.first is not None

    def add_from(self, first: int) -> None:
        self.first = first if self.first is None else min(first, self.first)

    def withdrawn(self, books: MarketState) -> set[int]:
        """Those of its months that are no longer settled, whose results still have a status."""
        months, contents = set(self.months), books.contents.view()
        if self.first is not None:
            known = contents.months | contents.emptied
            months.update(month for month in known if intervals_of(month).stop > self.first)
        return {at for _, ledger in books.ledgers_of(months) for at in ledger.withdrawn}

    def take(self, books: MarketState) -> set[int]:
        stale, months, first = self.intervals, self.months, self.first
        self.intervals, self.months, self.first = set(), set(), None
        for _, ledger in books.ledgers_of(months):
            stale.update(ledger.settled)
        if first is not None:
            later = [at for at in books.contents.view().months if intervals_of(at).stop > first]
            for _, ledger in books.ledgers_of(later):
                stale.update(at for at in ledger.settled if at >= first or ledger.closed)
        return stale
