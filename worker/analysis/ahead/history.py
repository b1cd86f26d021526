"""The recent days from which a month's unknown intervals are filled."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np

from worker.analysis.case import closed_intervals, settled_months
from worker.engine.billing import UNDISPATCHED, UNSETTLED
from worker.engine.state.market_state import MarketState
from worker.engine.statements.layout import layout_for
from worker.engine.statements.month import add_up
from worker.engine.statements.shape import FULL_LAYOUT
from worker.model.calendar import (
    FIVE_MINUTES,
    INTERVALS_PER_DAY,
    day_of,
    days_of,
    intervals_of,
    month_of_day,
    parse_interval,
)
from worker.rules.arrays import Flags, Integers

RECENT_DAYS = 28
MOST_STRETCHES = 8
_SEARCHED_DAYS = 42
_LEAST_SLOTS = 36  # for a day to count

_Gaps = dict[str, Flags]  # by kind, with a row for each day and a column for each slot


def last_settled(books: MarketState) -> int:
    """The last half hour with a result of either cadence. Raises NotFoundError."""
    last, dispatch = closed_intervals(books)[-1], books.last_dispatch()
    return last if dispatch is None else max(last, FIVE_MINUTES.interval_of(dispatch + 1) - 1)


class History:
    """A half hour is `whole` if it has each market-wide input that any recent day has."""

    def __init__(self, books: MarketState, last_month: int) -> None:
        self._books, self._gaps = books, dict[int, _Gaps]()
        months = settled_months(books)
        last_day = min(day_of(last_settled(books)), days_of(last_month)[-1])
        searched = range(last_day - _SEARCHED_DAYS + 1, last_day + 1)
        self._has_five_minutes = any(
            layout_for(books, month).has_five_minutes
            for month in set(map(month_of_day, searched)).intersection(months)
        )
        self._settled_months = set(months)
        self.needs: list[str] = []  # the kinds of gap that a whole half hour does not have
        whole = np.ones((len(searched), INTERVALS_PER_DAY), dtype=bool)
        for kind, lack in FULL_LAYOUT.lacks.items():
            if lack.is_doubt or (
                lack is not UNSETTLED and lack is not UNDISPATCHED and not self.needs
            ):
                continue
            rest = whole & ~np.array([self._gap(day, kind) for day in searched])
            if (rest.sum(axis=1) >= _LEAST_SLOTS).any():
                whole = rest
                self.needs.append(kind)
        counted = np.flatnonzero((whole.sum(axis=1) >= _LEAST_SLOTS) & bool(self.needs))
        self.days: list[int] = [searched[at] for at in counted[-RECENT_DAYS:]]
        self._whole = whole[counted[-RECENT_DAYS:]]

    def lacking(self, day: int) -> Flags:
        """The day's half hours that are not whole, and that some recent day could fill."""
        gaps = [self._gap(day, kind) for kind in self.needs or [UNSETTLED.kind]]
        lacks: Flags = np.any(gaps, axis=0) & self._whole.any(axis=0)
        return lacks

    def stretches(self, days: Sequence[int], most: int) -> Iterator[list[int]]:
        """Cuts the recent days into stretches, and gives for each the day to repeat on each day.

        Weekends repeat weekends, so that stretches do not differ by how many they hold.
        """
        kinds = [[d for d in self.days if _is_weekend(d) == each] for each in (False, True)]
        kinds = [each or self.days for each in kinds]
        count = min(most, len(kinds[0]))
        for number in range(count):
            turns = [cycle(_part(each, number, count)) for each in kinds]
            yield [next(turns[_is_weekend(day)]) for day in days]

    def rows_for(self, source: int) -> Integers:
        """For each slot, its place in `days`: the source's, or else the nearest that is whole."""
        distance = abs(np.array(self.days) - source)[:, None]
        rows: Integers = np.where(self._whole, distance, 2 * _SEARCHED_DAYS).argmin(axis=0)
        return rows

    def _gap(self, day: int, kind: str) -> Flags:
        month = month_of_day(day)
        if month not in self._gaps:
            self._gaps[month] = self._gaps_in(month)
        slots: Flags = self._gaps[month][kind][day - days_of(month).start]
        return slots

    def _gaps_in(self, month: int) -> _Gaps:
        shape, first = (len(days_of(month)), INTERVALS_PER_DAY), intervals_of(month).start
        gaps: _Gaps = defaultdict(lambda: np.zeros(shape, dtype=bool))
        is_settled = month in self._settled_months
        gaps[UNSETTLED.kind][:] = not is_settled
        gaps[UNDISPATCHED.kind][:] = not (
            is_settled
            and self._has_five_minutes
            and layout_for(self._books, month).has_five_minutes
        )
        for gap in add_up(self._books, month).gaps() if is_settled else ():
            if gap["facility"] is None:
                start, last = (parse_interval(gap[each]) - first for each in ("first", "last"))
                gaps[gap["kind"]].reshape(-1)[start : last + 1] = True
        return gaps


def _is_weekend(day: int) -> bool:
    return (day + 3) % 7 >= 5  # day 0 was a Thursday


def _part(days: list[int], number: int, count: int) -> list[int]:
    start, stop = (len(days) * each // count for each in (number, number + 1))
    return days[start : max(stop, start + 1)]
