"""The page's read-only JSON API, answered from this worker's last checkpoints."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import aclosing
from typing import Any

from aiohttp import web

from worker.analysis.case import NotFoundError, closed_intervals, require_settled
from worker.analysis.explain.answer import FigureName, explain
from worker.analysis.from_broker import issued_in, look_up
from worker.analysis.overview import facility_amounts, five_minute_panels, overview
from worker.engine.evidence import Case
from worker.engine.result_types import DISPATCH_TYPES, INTERVAL_TYPES
from worker.engine.state.partition_state import books_of
from worker.host.settings import Cluster
from worker.model.calendar import FIVE_MINUTES, HALF_HOUR
from worker.model.errors import CannotRunError
from worker.model.fields import DEFAULT_MARKET
from worker.model.period import Period
from worker.stream.checkpoint import DamagedStateError
from worker.stream.follow import decode_result, follow_topic
from worker.stream.snapshot import Snapshot

REJECTIONS_READ = 200
_REJECTIONS_GIVEN = 20
_ORIGINAL_CHARACTERS = 200
_OVERVIEWS_KEPT = 8
_TRIES = 3


class BadQueryError(Exception):
    pass


class Api:
    """One question is worked on at a time, in a thread, so that settlement keeps its turn."""

    def __init__(self, cluster: Cluster, snapshots: Callable[[], list[Snapshot]]) -> None:
        self._cluster = cluster
        self._snapshots = snapshots
        self._turn = asyncio.Lock()
        self._overviews: dict[tuple[str, Period | None, int], dict[str, Any]] = {}

    async def markets(self, _: web.Request) -> object:
        async def names() -> object:
            return {"markets": sorted(name for each in self._snapshots() for name in each.markets)}

        return await self._retried(names)

    async def overview(self, request: web.Request) -> object:
        market = request.query.get("market", DEFAULT_MARKET)
        asked = _period(request, "interval") if "interval" in request.query else None
        if asked and asked.interval is None:
            raise BadQueryError("`interval` is a month: give a time")

        async def look() -> object:
            snapshot = self._snapshot_with(market)
            if (key := (market, asked, snapshot.next_offset)) not in self._overviews:
                fresh = await self._overview(Case(books_of(snapshot.pages, market)), asked)
                self._overviews = dict([*self._overviews.items(), (key, fresh)][-_OVERVIEWS_KEPT:])
            return self._overviews[key]

        return await self._in_turn(look)

    async def explain(self, request: web.Request) -> object:
        market, figure = request.query.get("market", DEFAULT_MARKET), request.query.get("figure")
        name, period = _required(request, "name"), _period(request, "when")
        if figure is not None and figure not in list(FigureName):
            raise BadQueryError(f"`figure` must be one of {', '.join(FigureName)}")

        async def look() -> object:
            case = Case(books_of(self._snapshot_with(market).pages, market))
            await look_up(self._cluster, case, period, issued_in(case.books, period))
            return {"explanations": await asyncio.to_thread(explain, case, name, period, figure)}

        return await self._in_turn(look)

    async def rejected(self, request: web.Request) -> object:
        market = request.query.get("market", DEFAULT_MARKET)

        async def look() -> object:
            newest: deque[Any] = deque(maxlen=_REJECTIONS_GIVEN)
            recent = follow_topic(self._cluster, "rejected", REJECTIONS_READ, forever=False)
            async with aclosing(recent) as messages:
                async for message in messages:
                    rejected = decode_result(message, "rejected")
                    if rejected and rejected["market"] == market:
                        newest.appendleft(
                            rejected | {"original": rejected["original"][:_ORIGINAL_CHARACTERS]}
                        )
            return {"rejected": list(newest)}

        return await self._in_turn(look)

    async def _overview(self, case: Case, asked: Period | None) -> dict[str, Any]:
        period = asked or Period.of_interval(closed_intervals(case.books)[-1])
        require_settled(case.books, period)
        found = await asyncio.to_thread(overview, case.books, period.intervals.start)
        last = await self._last_published(case, period.in_cadence(HALF_HOUR), INTERVAL_TYPES)
        dispatch, fine = asked.dispatch if asked else case.books.last_dispatch(), {}
        if dispatch is not None:
            period = Period.of(FIVE_MINUTES, dispatch)
            fine = await self._last_published(case, period, DISPATCH_TYPES)
        panels = five_minute_panels(case.books, fine)
        return (
            last
            | fine
            | found
            | {"facility_amounts": facility_amounts(last), "five_minutes": panels}
        )

    async def _last_published(self, case: Case, period: Period, kinds: list[str]) -> dict[str, Any]:
        issued = {k: at for k, at in issued_in(case.books, period).items() if k in kinds}
        await look_up(self._cluster, case, period, issued, last_only=True)
        return {kind: next(reversed(case.revisions(kind, period)), None) for kind in kinds}

    def _snapshot_with(self, market: str) -> Snapshot:
        for snapshot in self._snapshots():
            if market in snapshot.markets:
                return snapshot
        raise NotFoundError(
            f"this worker has no results of the market {market[:128]!r}. It may have none yet, be "
            "recovering them, or have left them to another worker."
        )

    async def _in_turn(self, look: Callable[[], Awaitable[object]]) -> object:
        async with self._turn:
            return await self._retried(look)

    async def _retried(self, look: Callable[[], Awaitable[object]]) -> object:
        for _ in range(_TRIES):
            try:
                return await look()
            except DamagedStateError:  # later checkpoints have replaced a page
                await asyncio.sleep(0.1)
        raise CannotRunError("the worker is catching up, and its state is changing: try again")


def _required(request: web.Request, name: str) -> str:
    if not request.query.get(name):
        raise BadQueryError(f"`{name}` is needed")
    return request.query[name]


def _period(request: web.Request, name: str) -> Period:
    try:
        return Period.parse(_required(request, name), cadence=FIVE_MINUTES)
    except CannotRunError as error:
        raise BadQueryError(f"`{name}`: {error}") from None
