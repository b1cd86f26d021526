"""An opening balance stands for a holder's history before a Trading Day, in place of outages."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from worker.charges.refunds.pages import CREDITS, OPENING_BALANCES
from worker.model.calendar import (
    BEFORE_ANY_DAY,
    INTERVALS_PER_DAY,
    day_of,
    parse_interval,
    parse_time_us,
)
from worker.model.events.refunds import OpeningBalance
from worker.rules.arrays import Integers
from worker.state.events_in_force import EventsInForce
from worker.state.market_state import MarketState

OpeningFigure = Literal["exempt_count", "year_refunds", "last_generated"]


class Opening(NamedTuple):
    column: int  # among the holders
    interval: int  # that holds its `at`
    value: float  # of the figure. A time is its interval.

    @property
    def day(self) -> int:
        return day_of(self.interval)


class Openings:
    """The opening balances. Each takes effect as the Trading Day that holds its `at` begins."""

    def __init__(self, page: EventsInForce) -> None:
        self._by_facility: dict[str, list[OpeningBalance]] = defaultdict(list)  # the latest first
        for each in sorted(page.of_type(OpeningBalance), key=lambda e: -parse_time_us(e.at)):
            self._by_facility[each.facility].append(each)
        self._days = sorted({day_of(parse_interval(e.at)) for e in page.of_type(OpeningBalance)})
        self._found: dict[tuple[OpeningFigure, int], tuple[Sequence[str], list[Opening]]] = {}

    def in_force(self, figure: OpeningFigure, holders: Sequence[str], day: int) -> list[Opening]:
        """The openings that `latest` gives, remembered, since assessing a day asks many times."""
        key = figure, bisect_right(self._days, day)
        if key not in self._found or self._found[key][0] is not holders:
            self._found[key] = holders, list(self.latest(figure, holders, day))
        return self._found[key][1]

    def latest(self, figure: OpeningFigure, holders: Sequence[str], day: int) -> Iterator[Opening]:
        """Each holder's last to give the figure, up to that day."""
        for column, name in enumerate(holders if self._by_facility else ()):
            for each in self._by_facility.get(name, ()):
                value, interval = getattr(each, figure), parse_interval(each.at)
                if value is not None and day_of(interval) <= day:
                    value = parse_interval(value) if isinstance(value, str) else value
                    yield Opening(column, interval, value)
                    break


def openings_in(state: MarketState, figure: OpeningFigure, day: int) -> list[Opening]:
    """The market's opening balances, which the caller must not alter."""
    page = state[OPENING_BALANCES.standing].view()
    if not page.events:
        return []
    return page.read_as(Openings).in_force(figure, state[CREDITS].view().schedule.holders, day)


def born_intervals(state: MarketState) -> Integers:
    """For each holder, when it first had a registration or credits. It has no earlier history."""
    schedule, always = state[CREDITS].view().schedule, BEFORE_ANY_DAY * INTERVALS_PER_DAY
    firsts = map(state.registry.view().first_interval, schedule.holders)
    return np.minimum(schedule.first_interval, [always if at is None else at for at in firsts])
