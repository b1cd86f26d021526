"""What a request asks, and who asks it."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any

from aiohttp import web

from worker.analysis.ahead.history import last_settled
from worker.analysis.explain.scope import Scope, read_when, require_a_week
from worker.model.bad_event import BadEventError
from worker.model.calendar import FIVE_MINUTES, month_of, parse_day
from worker.model.errors import CannotRunError
from worker.model.fields import DEFAULT_MARKET
from worker.model.period import Period
from worker.rules.weeks import week_of
from worker.state.market_state import MarketState

VIEWER = web.RequestKey("viewer", str)  # set only where the token is for one participant


class BadQueryError(Exception):
    pass


def market_in(request: web.Request) -> str:
    return request.query.get("market", DEFAULT_MARKET)


def required(request: web.Request, name: str) -> str:
    if not request.query.get(name):
        raise BadQueryError(f"`{name}` is needed")
    return request.query[name]


def period_in(request: web.Request, name: str) -> Period:
    with _blaming(name):
        return Period.parse(required(request, name), cadence=FIVE_MINUTES)


def month_in(request: web.Request) -> int | None:
    if "month" not in request.query:
        return None
    if (period := period_in(request, "month")).interval is not None:
        raise BadQueryError("`month` is a time: give a month")
    return period.month


def day_in(request: web.Request, name: str) -> int:
    """The Trading Day that starts on the date in a parameter."""
    try:
        return parse_day(date.fromisoformat(required(request, name)).isoformat())
    except (ValueError, BadEventError):
        raise BadQueryError(f"`{name}` is no date: write it as 2026-10-04") from None


def statement_period_in(request: web.Request, state: MarketState) -> Period:
    """The `week` or the `month` that is asked for, or else the latest month."""
    month = month_in(request)
    if "week" not in request.query:
        return Period(month_of(last_settled(state)) if month is None else month)
    if month is not None:
        raise BadQueryError("give `month` or `week`, but not both")
    day = day_in(request, "week")
    with _blaming("week"):
        require_a_week(day)
    return week_of(state.rules, day)


def scope_in(request: web.Request, state: MarketState) -> Scope:
    asked: Any = request.query.get("per")
    with _blaming("when"):
        time, per = read_when(required(request, "when"), asked)
        return Scope.around(time, per, request.query.get("in_week") == "true", state.rules)


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except CannotRunError as error:
        raise BadQueryError(f"`{name}`: {error}") from None
