"""The page's projections and what-ifs. Each is worked out aside from settlement, one at a time."""

import asyncio
import math
import time
from collections import defaultdict, deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

from aiohttp import web

from worker.analysis.ahead.answer import WhatIf
from worker.analysis.ahead.history import last_settled
from worker.analysis.ahead.outage import BadOutageError, OutageKind, SupposedOutage, outage_time_us
from worker.analysis.ahead.projection import project
from worker.analysis.ahead.what_if import what_if_out
from worker.analysis.aside import AWAITED, aside
from worker.model.calendar import INTERVALS_PER_DAY, month_of
from worker.model.projection import MonthAhead
from worker.state.market_state import MarketState
from worker.state.partition_state import state_of
from worker.stream.snapshot import Snapshot
from worker.web.own_view import own_projection, own_what_if, require_own_facility
from worker.web.query import VIEWER, BadQueryError, market_in, month_in, required
from worker.web.retrying import retried

MAX_OUTAGE_DAYS = 92  # its length, and how far past what is settled it may end
WHAT_IFS_A_MINUTE = 6  # for each token
_MOST_WAITING = 4
_FRESH_SECONDS = 60
_PROJECTIONS_KEPT = 16

T = TypeVar("T")


class TooManyError(Exception):
    def __init__(self, message: str, wait_seconds: int) -> None:
        super().__init__(f"{message}: try again in {wait_seconds} seconds")
        self.wait_seconds = wait_seconds


class _Kept(NamedTuple):
    projection: MonthAhead
    next_offset: int
    made_at: float


class Ahead:
    def __init__(self, snapshot_with: Callable[[str], Snapshot]) -> None:
        self._snapshot_with = snapshot_with
        self._turn, self._waiting = asyncio.Lock(), 0
        self._projections: dict[tuple[str, int], _Kept] = {}
        self._asked_at = defaultdict[str | None, deque[float]](deque)

    async def projection(self, request: web.Request) -> object:
        """Takes `month`. Gives what `wemsettle project --format json` prints."""
        market, month = market_in(request), month_in(request)

        async def look() -> MonthAhead:
            pages, offset = self._snapshot_with(market)
            key = (
                market,
                month_of(last_settled(state_of(pages, market))) if month is None else month,
            )
            kept = self._projections.get(key)
            if not kept or (
                kept.next_offset != offset and time.monotonic() > kept.made_at + _FRESH_SECONDS
            ):
                made = await self._in_turn(market, partial(project, month=key[1]))
                self._projections[key] = kept = _Kept(made, offset, time.monotonic())
                self._projections = dict([*self._projections.items()][-_PROJECTIONS_KEPT:])
            return kept.projection

        whole = await retried(look)
        return own_projection(whole, request[VIEWER]) if VIEWER in request else whole

    async def what_if(self, request: web.Request) -> object:
        """Takes `facility`, `start`, `end`, and any `mw` or `kind`: `forced` or `planned`.

        Gives what `wemsettle what-if --format json` prints.
        """
        market, outage, viewer = market_in(request), _outage_in(request), request.get(VIEWER)

        async def check() -> None:
            state = state_of(self._snapshot_with(market).pages, market)
            ahead = outage.intervals.stop - last_settled(state) - 1
            if max(len(outage.intervals), ahead) > MAX_OUTAGE_DAYS * INTERVALS_PER_DAY:
                raise BadQueryError(
                    f"here an outage may last {MAX_OUTAGE_DAYS} days, and end that long after the "
                    "last settled interval. `wemsettle what-if` takes longer ones."
                )
            if viewer is not None:
                require_own_facility(state, outage.facility, outage.intervals, viewer)

        await retried(check)
        self._count(viewer)
        whole: WhatIf = await retried(
            lambda: self._in_turn(market, partial(what_if_out, outage=outage))
        )
        return whole if viewer is None else own_what_if(whole, viewer)

    def _count(self, viewer: str | None) -> None:
        asked_at, now = self._asked_at[viewer], time.monotonic()
        while asked_at and asked_at[0] <= now - 60:
            asked_at.popleft()
        if len(asked_at) >= WHAT_IFS_A_MINUTE:
            limit = f"the limit is {WHAT_IFS_A_MINUTE} what-ifs a minute"
            raise TooManyError(limit, math.ceil(asked_at[0] + 60 - now))
        asked_at.append(now)

    async def _in_turn(self, market: str, question: Callable[[MarketState], T]) -> T:
        if self._waiting >= _MOST_WAITING:
            raise TooManyError(f"{_MOST_WAITING} questions are waiting already", 10)
        self._waiting += 1
        try:
            async with self._turn:
                return await aside(self._snapshot_with(market).pages, market, question, AWAITED)
        finally:
            self._waiting -= 1


def _outage_in(request: web.Request) -> SupposedOutage:
    kind, mw = request.query.get("kind", OutageKind.FORCED), request.query.get("mw")
    if kind not in list(OutageKind):
        raise BadQueryError("`kind` must be forced or planned")
    try:
        start_us, end_us = (outage_time_us(e, required(request, e)) for e in ("start", "end"))
        facility = required(request, "facility")
        return SupposedOutage(
            facility, start_us, end_us, float(mw) if mw else None, OutageKind(kind)
        )
    except ValueError:
        raise BadQueryError("`mw` is not a number") from None
    except BadOutageError as error:
        raise BadQueryError(str(error)) from None
