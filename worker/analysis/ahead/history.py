"""The recent days from which a month's unknown intervals are filled."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np

from worker.analysis.case import closed_intervals
from worker.analysis.figures import grids_in
from worker.engine.statements.adding_up import add_up
from worker.engine.statements.layout import FULL_LAYOUT, layout_for
from worker.figures.billing import UNDISPATCHED, UNSETTLED
from worker.figures.days import closed_days
from worker.model.calendar import (
    FIVE_MINUTES,
    HALF_HOUR,
    INTERVALS_PER_DAY,
    Cadence,
    day_of,
    days_of,
    intervals_of,
    month_of_day,
    parse_interval,
)
from worker.model.caveats import CaveatKind
from worker.model.period import Period
from worker.rules.arrays import Flags, Integers, any_in_row
from worker.state.market_state import MarketState

RECENT_DAYS = 28
MOST_STRETCHES = 8
_SEARCHED_DAYS = 42
_LEAST_SLOTS = 36  # for a day to count
# Half hours in which these figures are not known are two more kinds of gap.
_SHARES = {HALF_HOUR: "fsrs", FIVE_MINUTES: "contingency_share"}

NO_WHOLE_DAY = CaveatKind(
    "short_history",
    "There is no whole recent day, with its shares known, to fill the days to come from.",
    "Send a whole Trading Day of the whole market's readings and prices.",
)

_Gaps = dict[str, Flags]  # by kind, with a row for each day and a column for each slot


def last_settled(state: MarketState) -> int:
    """The last half hour with a result of either cadence. Raises NotFoundError."""
    last, dispatch = closed_intervals(state)[-1], state.last_settled(FIVE_MINUTES)
    return last if dispatch is None else max(last, FIVE_MINUTES.interval_of(dispatch + 1) - 1)


class History:
    """The recent Trading Days that are complete enough to fill the days to come from.

    A half hour is `whole` if its shares are known, and it has each market-wide input that any
    recent day has.
    """

    def __init__(self, state: MarketState, last_month: int) -> None:
        self._state, self._gaps = state, dict[int, _Gaps]()
        self._share_gaps: dict[tuple[int, Cadence], Flags] = {}
        months = state.settled_months()
        last_day = min(day_of(last_settled(state)), days_of(last_month)[-1])
        searched = range(last_day - _SEARCHED_DAYS + 1, last_day + 1)
        self._has_five_minutes = any(
            layout_for(state, Period(month)).has_five_minutes
            for month in set(map(month_of_day, searched)).intersection(months)
        )
        self._settled_months = set(months)
        self.needs: list[str] = []  # the kinds of gap that a whole half hour does not have
        whole = np.ones((len(searched), INTERVALS_PER_DAY), dtype=bool)

        def without(kind: str) -> Flags:
            gaps: Flags = np.array([self._gap(day, kind) for day in searched])
            return whole & ~gaps

        def need_if_possible(kind: str) -> None:
            if _is_enough(rest := without(kind)):
                whole[:] = rest
                self.needs.append(kind)

        for lack in (UNSETTLED, UNDISPATCHED):
            need_if_possible(lack.kind)
        charged_shares = _SHARES[FIVE_MINUTES if UNDISPATCHED.kind in self.needs else HALF_HOUR]
        if self.needs:
            need_if_possible(charged_shares)
        if has_shares := charged_shares in self.needs:
            inputs = (kind for kind, lack in FULL_LAYOUT.lacks.items() if not lack.is_doubt)
            # Since the reform half-hourly shares cost nothing, but Spare needs the same readings.
            for kind in (*inputs, _SHARES[HALF_HOUR]):
                if kind not in self.needs:
                    need_if_possible(kind)
        counted = np.flatnonzero((whole.sum(axis=1) >= _LEAST_SLOTS) & has_shares)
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
        for cadence, figure in _SHARES.items():
            if kind == figure:
                return self._unknown_shares(day, cadence)
        month = month_of_day(day)
        if month not in self._gaps:
            self._gaps[month] = self._gaps_in(month)
        slots: Flags = self._gaps[month][kind][day - days_of(month).start]
        return slots

    def _unknown_shares(self, day: int, cadence: Cadence) -> Flags:
        """Whether the shares of that cadence are not known, in each of the day's half hours."""
        if (day, cadence) not in self._share_gaps:
            slots = self._share_gaps[day, cadence] = np.zeros(cadence.per_day, dtype=bool)
            closed = closed_days(self._state, cadence.in_day(day), cadence)
            # Asking for shares alone spares the half-hourly refunds.
            for grid in grids_in(closed, shares_only=cadence is HALF_HOUR):
                if grid.figure == _SHARES[cadence]:
                    slots[np.array(grid.intervals) % len(slots)] = np.isnan(grid.values).any(axis=1)
        return any_in_row(self._share_gaps[day, cadence].reshape(INTERVALS_PER_DAY, -1))

    def _gaps_in(self, month: int) -> _Gaps:
        shape, first = (len(days_of(month)), INTERVALS_PER_DAY), intervals_of(month).start
        gaps: _Gaps = defaultdict(lambda: np.zeros(shape, dtype=bool))
        is_settled = month in self._settled_months
        gaps[UNSETTLED.kind][:] = not is_settled
        gaps[UNDISPATCHED.kind][:] = not (
            is_settled
            and self._has_five_minutes
            and layout_for(self._state, Period(month)).has_five_minutes
        )
        for gap in (
            add_up(self._state, Period(month)).gaps([*FULL_LAYOUT.lacks.values()])
            if is_settled
            else ()
        ):
            if gap["facility"] is None:
                start, last = (parse_interval(gap[each]) - first for each in ("first", "last"))
                gaps[gap["kind"]].reshape(-1)[start : last + 1] = True
        return gaps


def _is_enough(whole: Flags) -> bool:
    """Whether the days that count have, between them, every half hour of a day."""
    return bool(whole[whole.sum(axis=1) >= _LEAST_SLOTS].any(axis=0).all())


def _is_weekend(day: int) -> bool:
    return (day + 3) % 7 >= 5  # day 0 was a Thursday


def _part(days: list[int], number: int, count: int) -> list[int]:
    start, stop = (len(days) * each // count for each in (number, number + 1))
    return days[start : max(stop, start + 1)]
