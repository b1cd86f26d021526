"""Publishes each market's projection once a Trading Day, beside the worker's settlement."""

import asyncio
import logging
import time
from contextlib import aclosing
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from aiokafka.errors import KafkaError

from worker.analysis.ahead.history import last_settled
from worker.analysis.ahead.projection import project
from worker.analysis.aside import IN_BACKGROUND, aside
from worker.analysis.case import NotFoundError
from worker.engine.ledger import STATEMENTS
from worker.host.settings import Cluster
from worker.model.calendar import day_of, month_of_day, parse_interval
from worker.model.errors import CannotRunError
from worker.model.projection import PROJECTION
from worker.model.results import Result
from worker.state.market_state import MarketState
from worker.state.partition_state import state_of
from worker.stream.checkpoint import DamagedStateError
from worker.stream.follow import decode_result, follow_topic
from worker.stream.formats import UpgradingError
from worker.stream.producer import Producer, start_afresh
from worker.stream.snapshot import Snapshot
from worker.stream.topics import send_result

if TYPE_CHECKING:
    from worker.stream.service import Worker

_LOOK_SECONDS = 2
_RETRY_SECONDS = 60
_MOST_SECONDS = 1800  # it has a low priority, so on a busy machine it can take long
_RECORDS_READ = 1000

_log = logging.getLogger(__name__)


class _Standing(NamedTuple):
    open_day: int  # the first Trading Day that has not ended
    revision: int  # the checkpoint's place in the journal, so that one revision has one body
    upgrade_offset: int = -1  # a projection from before there was made by other rules


class Projector:
    """Nothing that it does is stored, and no failure of it stops the worker."""

    def __init__(self, cluster: Cluster, worker: "Worker") -> None:
        self._cluster, self._worker, self._producer = cluster, worker, Producer(cluster)
        self._published: dict[str, _Standing] = {}
        self._seen: dict[str, _Standing] = {}
        self._retry_at: dict[str, float] = {}

    async def run(self) -> None:
        """Until cancelled."""
        try:
            while True:
                await asyncio.sleep(_LOOK_SECONDS)
                try:
                    await self._look()
                except UpgradingError:
                    _log.debug("A projection waits for the upgrade to end")
                except Exception as error:
                    await self._note_failure(error)
                    await asyncio.sleep(_RETRY_SECONDS)
        finally:
            await self._producer.stop()

    async def _look(self) -> None:
        before = self._seen
        seen = await asyncio.to_thread(_standings, self._worker.snapshots(), before)
        if seen.keys() - before.keys() and self._worker.has_topic(PROJECTION):
            await self._read_published()  # another worker may have had them
        self._seen = seen
        self._worker.metrics.projections.show_only(seen)
        for market, now in seen.items():
            last = self._published.get(market)
            is_due = (
                not last
                or last.revision <= now.upgrade_offset
                or (last.open_day != now.open_day and last.revision < now.revision)
            )
            # In a backlog days end in quick succession, and only the last is worth projecting.
            is_steady = market in before and before[market].open_day == now.open_day
            if is_due and is_steady and time.monotonic() >= self._retry_at.get(market, 0):
                try:
                    await self._publish(market)
                except UpgradingError:
                    continue
                except Exception as error:
                    self._retry_at[market] = time.monotonic() + _RETRY_SECONDS
                    await self._note_failure(error)

    async def _publish(self, market: str) -> None:
        began = time.monotonic()
        for pages, revision in (e for e in self._worker.snapshots() if market in e.markets):
            async with asyncio.timeout(_MOST_SECONDS):
                question = partial(_projections, revision=revision)
                answers = await aside(pages, market, question, IN_BACKGROUND)
            for each in answers:
                if self._worker.has_topic(PROJECTION):
                    await (await send_result(self._producer, self._cluster, each))
                    self._worker.metrics.count_result(each)
                self._keep(each)
            _log.info("Projected %s in %.1f seconds", market, time.monotonic() - began)

    async def _read_published(self) -> None:
        recent = follow_topic(self._cluster, PROJECTION, _RECORDS_READ, forever=False)
        async with aclosing(recent) as messages:
            async for message in messages:
                if result := decode_result(message, PROJECTION):
                    self._keep(result)

    def _keep(self, result: Result) -> None:
        standing = _Standing(day_of(parse_interval(result["settled_to"]) + 1), result["revision"])
        if standing.revision >= self._published.get(result["market"], standing).revision:
            self._published[result["market"]] = standing
            self._worker.metrics.projections.keep(result)

    async def _note_failure(self, error: Exception) -> None:
        cause = await start_afresh(self._producer, error)
        is_foreseen = isinstance(error, KafkaError | CannotRunError | OSError | DamagedStateError)
        _log.warning("A projection will be tried again: %s", cause, exc_info=not is_foreseen)
        self._worker.metrics.projection_failures.inc()


def _standings(snapshots: list[Snapshot], known: dict[str, _Standing]) -> dict[str, _Standing]:
    """Of the markets in which a Trading Day with money has ended."""
    found = {}
    for snapshot in snapshots:
        for market in sorted(snapshot.markets):
            if market in known and known[market].revision == snapshot.next_offset:
                found[market] = known[market]
            elif (day := _open_day(state_of(snapshot.pages, market))) is not None:
                found[market] = _Standing(day, snapshot.next_offset, snapshot.upgrade_offset)
    return found


def _open_day(state: MarketState) -> int | None:
    try:
        day = day_of(last_settled(state) + 1)
    except NotFoundError:
        return None
    has_statement = (state[STATEMENTS].view(month_of_day(at)).published for at in (day - 1, day))
    return day if any(has_statement) else None


def _projections(state: MarketState, revision: int) -> list[Result]:
    """At a month's turn there are two: the one that has ended, and the one to come."""
    day, found = day_of(last_settled(state) + 1), list[Result]()
    for month in dict.fromkeys(map(month_of_day, (day - 1, day))):
        if month == month_of_day(day) or state[STATEMENTS].view(month).published:
            found.append({"type": PROJECTION, **project(state, month), "revision": revision})
    return found
