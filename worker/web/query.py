"""What a request asks, and who asks it."""

from aiohttp import web

from worker.model.calendar import FIVE_MINUTES
from worker.model.errors import CannotRunError
from worker.model.fields import DEFAULT_MARKET
from worker.model.period import Period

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
    try:
        return Period.parse(required(request, name), cadence=FIVE_MINUTES)
    except CannotRunError as error:
        raise BadQueryError(f"`{name}`: {error}") from None


def month_in(request: web.Request) -> int | None:
    if "month" not in request.query:
        return None
    if (period := period_in(request, "month")).interval is not None:
        raise BadQueryError("`month` is a time: give a month")
    return period.month
