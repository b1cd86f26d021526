"""The page's read-only JSON API, answered from this worker's last checkpoints."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable
from functools import partial
from typing import Any, NamedTuple

from aiohttp import web

from worker.analysis.account import account
from worker.analysis.case import NotFoundError, closed_intervals, last_settled_in, require_settled
from worker.analysis.choices import choices
from worker.analysis.explain.answer import FigureName, explain
from worker.analysis.explain.scope import Scope
from worker.analysis.from_broker import issued_in
from worker.analysis.half_hours import half_hours
from worker.analysis.overview import facility_amounts, five_minute_panels, overview
from worker.engine.result_types import DISPATCH_TYPES, INTERVAL_TYPES
from worker.engine.statements.body import statement_body
from worker.figures.evidence import Case
from worker.model.calendar import FIVE_MINUTES, HALF_HOUR, day_of
from worker.model.period import Period
from worker.state.market_state import MarketState
from worker.state.partition_state import state_of
from worker.stream.health import Health
from worker.stream.snapshot import Snapshot
from worker.stream.ticker import TICK_SECONDS
from worker.web.access import PageAccess
from worker.web.ahead import Ahead
from worker.web.own_view import (
    NotYoursError,
    own_account,
    own_choices,
    own_explanations,
    own_overview,
)
from worker.web.query import (
    VIEWER,
    BadQueryError,
    day_in,
    market_in,
    month_in,
    period_in,
    required,
    scope_in,
    statement_period_in,
)
from worker.web.retrying import retried
from worker.web.sources import Published

_ORIGINAL_CHARACTERS = 200
_ANSWERS_KEPT = 32
_STALLED_SECONDS = 2 * TICK_SECONDS

Route = Callable[[web.Request], Awaitable[object]]


class _Moment(NamedTuple):
    """A market as one checkpoint has it."""

    state: MarketState
    offset: int


class Api:
    """One question is worked on at a time, in a thread, so that settlement keeps its turn."""

    def __init__(
        self,
        published: Published,
        snapshots: Callable[[], list[Snapshot]],
        health: Health | None = None,
        access: PageAccess | None = None,
    ) -> None:
        self._published, self._snapshots = published, snapshots
        self._health, self._access = health, access or PageAccess()
        self._turn = asyncio.Lock()
        self._answers: dict[Hashable, dict[str, Any]] = {}
        self._ahead = Ahead(self._snapshot_with)

    @property
    def routes(self) -> dict[str, Route]:
        """By the name after /api/. Each must heed a token that is for one participant."""
        routes = (
            *(self.status, self.markets, self.choices, self.market, self.participant),
            *(self.half_hours, self.overview, self.explain, self.rejected),
            *(self._ahead.projection, self._ahead.what_if),
        )
        return {each.__name__.replace("_", "-"): each for each in routes}

    async def status(self, request: web.Request) -> object:
        """Waits for no other question. Gives:

        - `is_live`, `quiet_seconds`: whether a worker serves this, and how long ago it last settled
          a record. The clock gives it one every 5 seconds.
        - `is_stalled`: whether that is over 10 seconds, so that figures may be out of date.
        - `has_tokens`, `participant`: whether a token is needed, and whose this one is, or null.
        - `first_market`: the market that the page opens on.
        """
        quiet_seconds = self._health.quiet_seconds("settlement") if self._health else 0.0
        return {
            "is_live": self._health is not None,
            "quiet_seconds": round(quiet_seconds, 1),
            "is_stalled": quiet_seconds > _STALLED_SECONDS,
            "has_tokens": self._access.has_tokens,
            "participant": request.get(VIEWER),
            "first_market": self._access.page_market,
        }

    async def markets(self, request: web.Request) -> object:
        """Gives the names in `markets` and, for a participant's token, its `participant`."""
        viewer = request.get(VIEWER)

        async def names() -> object:
            markets = sorted(name for each in self._snapshots() for name in each.markets)
            return {"markets": markets} | ({} if viewer is None else {"participant": viewer})

        return await retried(names)

    async def choices(self, request: web.Request) -> object:
        """Gives what there is to ask about:

        - `first_interval`, `last_interval`: the ends of what is settled, to five minutes.
        - `months`, `participants`, and `weeks`, each with its `week` and `last_day`.
        - `facilities`: each one's `participant`, `max_mw` and `credits_mw` now. Either may be null.
        """

        async def look(moment: _Moment) -> dict[str, Any]:
            whole = await asyncio.to_thread(choices, moment.state)
            return own_choices(whole, request[VIEWER]) if VIEWER in request else whole

        return await self._remembered(request, look)

    async def market(self, request: web.Request) -> object:
        """Takes `month` or `week`. Gives the sums of what `participant` gives for each one.

        It adds their rows as `participants`, and has no `standings` or `last_statement`.
        """
        if VIEWER in request:
            raise NotYoursError("the whole market's money")
        return await self._remembered(request, partial(self._account, request, ""))

    async def participant(self, request: web.Request) -> object:
        """Takes `participant`, and `month` or any date of a `week`. Gives:

        - `amounts`, `columns`: its row of the statement now, and the `sign` in net cost of each
          charge in force. An amount that is not known is null, and `so_far` has its known part.
        - `days`, `facilities`: the same by Trading Day and by facility. "" is for no facility.
        - `standings`: each facility's `dispatchable`, `rf_floor`, `exempt_count`,
          `exempt_allowance`, `exempt_limit`, `year_months`, `cap_ratio`, `annual_cap` and
          `year_refunds`. The last two may be null. A participant's token gets no `year_refunds` of
          a facility that another has owned.
        - `last_statement`: its `revision`, `amounts` and `adjustments`, and the change `since`.
        - `status`, `as_at`, `intervals_settled`, `notes`, `unconfirmed`, `caveats`: what these
          rest on.
        """
        name = _participant_in(request) or required(request, "participant")
        return await self._remembered(request, partial(self._account, request, name))

    async def half_hours(self, request: web.Request) -> object:
        """Takes `day`, and any `participant`. Gives its `status` and `half_hours`.

        Each has its `interval`, whether it `is_closed`, its dollars by column, and the same for
        each of its `five_minutes`. A charge is absent until its interval closes.
        """
        name, day = _participant_in(request), Period.of_day(day_in(request, "day"))

        async def look(moment: _Moment) -> dict[str, Any]:
            require_settled(moment.state, day)
            body = await self._statement(moment, Period(day.month))
            return await asyncio.to_thread(half_hours, moment.state, day, body, name)

        return await self._remembered(request, look)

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

        async def look(moment: _Moment) -> dict[str, Any]:
            chosen = asked or (None if month is None else last_settled_in(moment.state, month))
            whole = await self._overview(moment, chosen)
            return whole if viewer is None else own_overview(whole, moment.state, viewer)

        return await self._remembered(request, look)

    async def explain(self, request: web.Request) -> object:
        """Takes `name`, `when`, and any `figure`, `per` or `owner`, as `wemsettle explain` does.

        With `in_week=true`, a day's cents are those of its week. Gives `explanations`.

        For a participant's token, a working that holds others' money has only its formula and
        value, and a facility can be asked about only for the time that the participant owned it.
        """
        market, name = market_in(request), required(request, "name")
        figure, owner = request.query.get("figure"), request.query.get("owner")
        if figure is not None and figure not in list(FigureName):
            raise BadQueryError(f"`figure` must be one of {', '.join(FigureName)}")

        def explained(case: Case, scope: Scope) -> object:
            if VIEWER in request:
                return own_explanations(case, name, scope, figure, owner, request[VIEWER])
            return explain(case, name, scope, figure, owner=owner)

        async def look() -> object:
            case = Case(state_of(self._snapshot_with(market).pages, market))
            scope = scope_in(request, case.state)
            if scope.per in (None, "week"):  # no result is published of any other sum
                await self._published.look_up(
                    case, scope.period, issued_in(case.state, scope.period)
                )
            return {"explanations": await asyncio.to_thread(explained, case, scope)}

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

    async def _account(self, request: web.Request, name: str, moment: _Moment) -> dict[str, Any]:
        state = moment.state
        require_settled(state, period := statement_period_in(request, state))
        body = await self._statement(moment, period)
        whole = await asyncio.to_thread(account, state, period, body, name)
        return own_account(whole, state, request[VIEWER]) if VIEWER in request else whole

    async def _statement(self, moment: _Moment, period: Period) -> dict[str, Any]:
        """A period's statement as it stands, which several routes start from."""
        body = partial(asyncio.to_thread, statement_body, moment.state, period)
        return await self._kept((moment.state.market, moment.offset, period), body)

    async def _overview(self, moment: _Moment, asked: Period | None) -> dict[str, Any]:
        case = Case(moment.state)
        period = asked or Period.of_interval(closed_intervals(case.state)[-1])
        require_settled(case.state, period)
        body = await self._statement(moment, Period(period.month))
        found = await asyncio.to_thread(overview, case.state, period.intervals.start, body)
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
        self, request: web.Request, answer: Callable[[_Moment], Awaitable[dict[str, Any]]]
    ) -> object:
        """An answer that stands until the next checkpoint, as the page asks every few seconds."""

        async def look() -> object:
            pages, offset = self._snapshot_with(market := market_in(request))
            key = request.path_qs, request.get(VIEWER), offset
            return await self._kept(key, lambda: answer(_Moment(state_of(pages, market), offset)))

        return await self._in_turn(look)

    async def _kept(
        self, key: Hashable, make: Callable[[], Awaitable[dict[str, Any]]]
    ) -> dict[str, Any]:
        found = self._answers.pop(key) if key in self._answers else await make()
        self._answers = dict([*self._answers.items(), (key, found)][-_ANSWERS_KEPT:])
        return found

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


def _participant_in(request: web.Request) -> str:
    """The participant that is asked about, or else the token's. It is "" for the whole market."""
    viewer = request.get(VIEWER)
    name = request.query.get("participant") or viewer or ""
    if viewer not in (None, name):
        raise NotYoursError(repr(name[:128]))
    return name
