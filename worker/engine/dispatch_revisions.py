"""Which of a market's closed Dispatch Intervals must be looked at again."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import groupby

import numpy as np

from worker.engine.batch import Timing
from worker.engine.changes import ChangedPeriods
from worker.engine.state.market_state import (
    DISPATCH_BACKLOG,
    DISPATCH_DAYS,
    DISPATCH_MONTHS,
    MarketState,
)
from worker.model.calendar import (
    DISPATCHES_PER_DAY,
    DISPATCHES_PER_INTERVAL,
    INTERVALS_PER_DAY,
    day_of,
    intervals_in,
    month_of,
    month_of_day,
)
from worker.rules.arrays import Flags

# By Trading Day, the slots to issue or look at again. Those that are not settled have no result.
DispatchesDue = dict[int, Flags]


class DispatchRevisions:
    """Lives for one record. It goes by half hours, as the backlog does."""

    def __init__(self, books: MarketState, timing: Timing, changes: ChangedPeriods) -> None:
        self._books, self._timing, self._changes = books, timing, changes
        self._stale: set[int] = set()
        self._stale_months: dict[int, int] = {}  # each with its first half hour that is

    def __bool__(self) -> bool:
        return bool(self._stale or self._stale_months)

    def revise(self, dispatches: Iterable[int]) -> None:
        """Some input of theirs has changed."""
        for day, own in groupby(dispatches, lambda at: at // DISPATCHES_PER_DAY):
            self._books[DISPATCH_DAYS].view(day).derived.clear()
            if slots := self._books[DISPATCH_MONTHS].view(month_of_day(day)).settled.get(day):
                settled = (at for at in own if slots[at % DISPATCHES_PER_DAY])
                self._stale.update(at // DISPATCHES_PER_INTERVAL for at in settled)

    def revise_month(self, month: int, first: int = 0) -> None:
        """Any result of the month may have changed, from that half hour on."""
        if month in self._books.contents.view().dispatch_months:
            self._stale_months[month] = min(first, self._stale_months.get(month, first))

    def take_into(self, due: DispatchesDue) -> None:
        """Those that have changed, unless they are so many that they go to the backlog."""
        stale, months = self._stale, self._stale_months
        self._stale, self._stale_months = set(), {}
        for month, first in months.items():
            for day in self._books[DISPATCH_MONTHS].view(month).settled:
                stale.update(at for at in intervals_in(day) if at >= first)
        if stale:
            self._changes.months.update(map(month_of, stale))
            backlog = self._books[DISPATCH_BACKLOG].edit()
            _add_half_hours(due, backlog.admit(stale, self._timing.restatement_days))

    def take_backlog(self) -> DispatchesDue:
        due = by_day(())
        if self._books[DISPATCH_BACKLOG].view().intervals:
            backlog = self._books[DISPATCH_BACKLOG].edit()
            _add_half_hours(due, backlog.take(self._timing.restatement_days))
        return due


def by_day(dispatches: Iterable[int]) -> DispatchesDue:
    days: DispatchesDue = defaultdict(lambda: np.zeros(DISPATCHES_PER_DAY, dtype=bool))
    for at in dispatches:
        days[at // DISPATCHES_PER_DAY][at % DISPATCHES_PER_DAY] = True
    return days


def _add_half_hours(due: DispatchesDue, intervals: Iterable[int]) -> None:
    for at in intervals:
        due[day_of(at)].reshape(INTERVALS_PER_DAY, -1)[at % INTERVALS_PER_DAY] = True
