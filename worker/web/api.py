"""The page's read-only JSON API, answered from this worker's last checkpoints."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable
from typing import Any

from aiohttp import web

from worker.analysis.ahead.history import last_settled
from worker.analysis.case import NotFoundError, closed_intervals, last_settled_in, require_settled
from worker.analysis.explain.answer import FigureName, explain
from worker.analysis.from_broker import issued_in
from worker.analysis.overview import facility_amounts, five_minute_panels, overview
from worker.analysis.participant import participant_month
from worker.engine.result_types import DISPATCH_TYPES, INTERVAL_TYPES
from worker.figures.evidence import Case
from worker.model.calendar import FIVE_MINUTES, HALF_HOUR, day_of, month_of
from worker.model.period import Period
from worker.state.market_state import MarketState
from worker.state.partition_state import state_of
from worker.stream.snapshot import Snapshot
from worker.web.ahead import Ahead
from worker.web.own_view import NotYoursError, own_explanations, own_month, own_overview
from worker.web.query import (
    VIEWER,
    BadQueryError,
    market_in,
    month_in,
    period_in,
    required,
)
from worker.web.retrying import retried
from worker.web.sources import Published

_ORIGINAL_CHARACTERS = 200
_ANSWERS_KEPT = 16

Route = Callable[[web.Request], Awaitable[object]]


class Api:
    """One question is worked on at a time, in a thread, so that settlement keeps its turn."""

    def __init__(self, published: Published, snapshots: Callable[[], list[Snapshot]]) -> None:
        self._published = published
        self._snapshots = snapshots
        self._turn = asyncio.Lock()
        self._answers: dict[Hashable, dict[str, Any]] = {}
        self._ahead = Ahead(self._snapshot_with)

    @property
    def routes(self) -> dict[str, Route]:
        """By the name after /api/. Each must heed a token that is for one participant."""
        own = self.markets, self.overview, self.participant, self.explain, self.rejected
        ahead = self._ahead.projection, self._ahead.what_if
        return {each.__name__.replace("_", "-"): each for each in (*own, *ahead)}

    async def markets(self, request: web.Request) -> object:
        """Gives the names in `markets` and, for a participant's token, its `participant`."""
        viewer = request.get(VIEWER)

        async def names() -> object:
            markets = sorted(name for each in self._snapshots() for name in each.markets)
            return {"markets": markets} | ({} if viewer is None else {"participant": viewer})

        return await retried(names)

    async def overview(self, request: web.Request) -> object:
        """Takes `interval`, which may be any five minutes, or `month` for its last. Gives:

        - `market`, `interval`, `latest_interval`: what is shown, and the last closed interval.
        - `months`, `participants`: what there is to choose from.
        - A field for each type of result, with the interval's as published, or null. A five-minute
          type is absent from a market that has none, and `five_minutes` has it as it is drawn.
        - `shares`: up to 144 intervals, each with `interval`, `status` and `sr_shares`.
        - `month`, `month_notes`: the statement as it would stand now, and what it covers.
        - `columns`, `gap_labels`: words for the statement's gaps, and for its charges in force.
        - `facility_amounts`: the interval's `status` and `dollars` by facility, for each charge.
        - `outage_window`: its `intervals` and `days`, and each facility's mean `forced_mw` by day.
        - `assumed`: the facilities whose registration is a guess.
        - `notice`: after the reform, that the half-hourly shares are superseded. Null before it.
        """
        asked = period_in(request, "interval") if "interval" in request.query else None
        if asked and asked.interval is None:
            raise BadQueryError("`interval` is a month: give a time")
        month, viewer = month_in(request), request.get(VIEWER)

        async def look(state: MarketState) -> dict[str, Any]:
            chosen = asked or (None if month is None else last_settled_in(state, month))
            whole = await self._overview(Case(state), chosen)
            return whole if viewer is None else own_overview(whole, state, viewer)

        return await self._remembered(request, (asked, month), look)

    async def participant(self, request: web.Request) -> object:
        """Takes `participant` and `month`. Gives:

        - `amounts`, `columns`: its row of the statement now, and the `sign` in net cost of each
          charge in force. An amount that is not known is null, and `so_far` has its known part.
        - `days`, `facilities`: the same by Trading Day and by facility. "" is for no facility.
        - `standings`: each facility's `dispatchable`, `rf_floor`, `exempt_count`,
          `exempt_allowance`, `exempt_limit`, `year_refunds` and `annual_cap`. The last two may be
          null. A participant's token gets no `year_refunds` of a facility that another has owned.
        - `last_statement`: its `revision`, `amounts` and `adjustments`, and the change `since`.
        - `status`, `intervals_settled`, `notes`, `unconfirmed`, `caveats`: what these rest on.
        """
        month, viewer = month_in(request), request.get(VIEWER)
        name = request.query.get("participant") or viewer or required(request, "participant")
        if viewer not in (None, name):
            raise NotYoursError(repr(name[:128]))

        async def look(state: MarketState) -> dict[str, Any]:
            chosen = month_of(last_settled(state)) if month is None else month
            whole = await asyncio.to_thread(participant_month, state, name, chosen)
            return whole if viewer is None else own_month(whole, state, viewer)

        return await self._remembered(request, (name, month), look)

    async def explain(self, request: web.Request) -> object:
        """Takes `name`, `when` and any `figure`. Gives `explanations`, as `explain` does.

        For a participant's token, a working that holds others' money has only its formula and
        value, and a facility can be asked about only for the time that the participant owned it.
        """
        market, figure = market_in(request), request.query.get("figure")
        name, period = required(request, "name"), period_in(request, "when")
        if figure is not None and figure not in list(FigureName):
            raise BadQueryError(f"`figure` must be one of {', '.join(FigureName)}")

        def explained(case: Case) -> object:
            if VIEWER in request:
                return own_explanations(case, name, period, figure, request[VIEWER])
            return explain(case, name, period, figure)

        async def look() -> object:
            case = Case(state_of(self._snapshot_with(market).pages, market))
            await self._published.look_up(case, period, issued_in(case.state, period))
            return {"explanations": await asyncio.to_thread(explained, case)}

        return await self._in_turn(look)

    async def rejected(self, request: web.Request) -> object:
        """Gives `rejected`: the newest 20 of the topic's last 200, cut at 200 characters."""
        if VIEWER in request:
            raise NotYoursError("rejected input, which may be anyone's")

        async def look() -> object:
            newest = await self._published.rejections(market_in(request))
            cut = [{**e, "original": e["original"][:_ORIGINAL_CHARACTERS]} for e in newest]
            return {"rejected": cut}

        return await self._in_turn(look)

    async def _overview(self, case: Case, asked: Period | None) -> dict[str, Any]:
        period = asked or Period.of_interval(closed_intervals(case.state)[-1])
        require_settled(case.state, period)
        found = await asyncio.to_thread(overview, case.state, period.intervals.start)
        last = await self._last_published(case, period.in_cadence(HALF_HOUR), INTERVAL_TYPES)
        amounts = facility_amounts(last, case.state.rules, day_of(period.intervals.start))
        dispatch, fine = asked.dispatch if asked else case.state.last_settled(FIVE_MINUTES), {}
        if dispatch is not None:
            period = Period.of(FIVE_MINUTES, dispatch)
            fine = await self._last_published(case, period, DISPATCH_TYPES)
        panels = five_minute_panels(case.state, fine)
        return last | fine | found | {"facility_amounts": amounts, "five_minutes": panels}

    async def _last_published(self, case: Case, period: Period, kinds: list[str]) -> dict[str, Any]:
        issued = {k: at for k, at in issued_in(case.state, period).items() if k in kinds}
        await self._published.look_up(case, period, issued, last_only=True)
        return {kind: next(reversed(case.revisions(kind, period)), None) for kind in kinds}

    async def _remembered(
        self,
        request: web.Request,
        asked: Hashable,
        answer: Callable[[MarketState], Awaitable[dict[str, Any]]],
    ) -> object:
        """Until the next checkpoint, since the page asks again every few seconds."""

        async def look() -> object:
            pages, offset = self._snapshot_with(market := market_in(request))
            if (
                key := (request.path, request.get(VIEWER), market, asked, offset)
            ) not in self._answers:
                fresh = await answer(state_of(pages, market))
                self._answers = dict([*self._answers.items(), (key, fresh)][-_ANSWERS_KEPT:])
            return self._answers[key]

        return await self._in_turn(look)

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
            return await retried(look)
