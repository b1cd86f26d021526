"""Watches a replay, and keeps what bears on a question."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from worker.charges.refunds.outages import intervals_named
from worker.engine.reading_columns import ReadingColumns
from worker.engine.records import Batch, Samples
from worker.figures.evidence import Case
from worker.figures.result_columns import ResultColumns, Results
from worker.files.output.headlines import place_of, rejection_line
from worker.model.calendar import (
    FIVE_MINUTES,
    HALF_HOUR,
    INTERVAL_US,
    parse_interval,
    parse_month,
    parse_time_us,
)
from worker.model.events.bases import (
    DispatchEvent,
    Event,
    IntervalEvent,
    MonthEvent,
    StandingEvent,
    subject_of,
    type_of,
)
from worker.model.events.refunds import OutageSpan, is_void
from worker.model.period import Period
from worker.model.results import period_of
from worker.rules.appendix_2.readings import ABSENT
from worker.state.pages import Pages
from worker.state.partition_state import SHADOW_MARK, state_of
from worker.state.precedence import as_at_us_of, supersedes

REJECTIONS_SHOWN = 20
_Rank = tuple[bool, int, int]  # whether it is no guess, what `_rank` gives, and its `as_at`

_log = logging.getLogger(__name__)


class Witness:
    """A keeper of the results of `periods`, and the origins of the inputs to the first of them."""

    def __init__(self, market: str, periods: Collection[Period]) -> None:
        self._market = market
        self._sources = market, market.rpartition(SHADOW_MARK)[0]
        self._periods = {str(p.in_cadence(c)) for p in periods for c in (HALF_HOUR, FIVE_MINUTES)}
        self._period = next(iter(periods), Period(0))
        self._published: dict[tuple[str, str], dict[int, Any]] = defaultdict(dict)
        self._origins: dict[tuple[str, str], tuple[_Rank, str]] = {}
        self._rejected = 0

    def see_results(self, results: Iterable[Results], tell_of_rejections: bool = True) -> None:
        for result in results:
            if isinstance(result, ResultColumns):
                rows = [row for row, at in enumerate(result.periods) if at in self._periods]
                self.see_results(result.take(rows).results() if rows else ())
            elif result["type"] != "rejected":
                if result["market"] == self._market and period_of(result) in self._periods:
                    self._published[result["type"], period_of(result)][result["revision"]] = result
            elif tell_of_rejections:
                self._rejected += 1
                if self._rejected <= REJECTIONS_SHOWN:
                    _log.warning("%s", rejection_line(result))

    def see_batch(self, batch: Batch) -> None:
        interval, row = self._period.interval, 0
        for part in batch.parts if interval is not None and batch.market in self._sources else ():
            if isinstance(part, Samples):
                for at, time_us in enumerate(part.time_us):
                    if time_us // INTERVAL_US == interval:
                        key = "scada_sample", part.facility[at]
                        self._keep(key, (True, -time_us, ABSENT), batch, row + at)
                row += len(part.mw)
            elif isinstance(part, ReadingColumns):
                rows = np.flatnonzero(
                    part.rows["interval"] == self._period.in_cadence(part.cadence).number
                )
                for at, event in zip(
                    rows.tolist(), part.take(rows).events(batch.market), strict=True
                ):
                    self._see_event(event, batch, row + at)
                row += len(part)
            else:
                self._see_event(part, batch, row)
                row += 1

    def case(self, pages: Pages) -> Case:
        origins = {key: place for key, (_, place) in self._origins.items()}
        return Case(state_of(pages, self._market), self._published, origins, self._rejected)

    def _see_event(self, event: Event, batch: Batch, row: int) -> None:
        if (rank := self._rank(event)) is not None:
            kind = "outage" if isinstance(event, OutageSpan) else type_of(event)
            standing = not getattr(event, "assumed", False), rank, as_at_us_of(event)
            self._keep((kind, subject_of(event)), standing, batch, row)

    def _keep(self, key: tuple[str, str], rank: _Rank, batch: Batch, row: int) -> None:
        kept = self._origins.get(key, (rank,))[0]
        if supersedes(rank[:2], rank[2], kept[:2], kept[2]):
            self._origins[key] = rank, place_of(batch.source(row))

    def _rank(self, event: Event) -> int | None:
        """Of the events that bear on the interval, the one that ranks highest is in force."""
        interval = self._period.intervals.start
        if isinstance(event, IntervalEvent):
            return event.version if parse_interval(event.interval) == interval else None
        if isinstance(event, DispatchEvent):
            is_own = event.number == self._period.in_cadence(FIVE_MINUTES).dispatch
            return event.version if is_own else None
        if isinstance(event, MonthEvent):
            return event.version if parse_month(event.month) == self._period.month else None
        if isinstance(event, StandingEvent):
            from_us = parse_time_us(event.from_)
            return from_us * 2**64 + event.version if from_us <= interval * INTERVAL_US else None
        if isinstance(event, OutageSpan):
            if is_void(event.status):
                return None
            named = intervals_named(event)
            covers = interval in named or (event.steps[-1].end is None and interval >= named.start)
            return event.version if covers else None
        return None
