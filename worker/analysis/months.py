"""A request names a market and a month or a week. One that a user types is checked here."""

import json

from worker.host.wall_clock import now_us
from worker.model.bad_event import BadEventError
from worker.model.calendar import format_day, format_month, month_of_day, parse_day
from worker.model.decoding.messages import decode_event
from worker.model.dialects.dates import WrongOrderError, read_time
from worker.model.errors import CannotRunError
from worker.model.events.core import StatementRequest
from worker.model.period import Period


def request_for(market: str, month: str, week: str | None = None) -> StatementRequest:
    """Refuses here what the worker would reject, and so never answer."""
    fields = {"type": "statement_request", "market": market, "month": month, "week": week}
    try:
        decode_event(json.dumps(fields).encode(), now_us())
    except BadEventError as error:
        raise CannotRunError(str(error)) from None
    return StatementRequest(market=market, month=month, week=week)


def request_for_week(market: str, date: str, month_first: bool = False) -> StatementRequest:
    """The request for the week of the Trading Day that starts on a date, or that holds a time."""
    try:
        day = parse_day(read_time("", date, month_first))
    except (BadEventError, WrongOrderError, ValueError):
        raise CannotRunError(f"{date[:60]!r} is no date: write it as 2026-10-04") from None
    return request_for(market, format_month(month_of_day(day)), format_day(day))


def month_in(text: str, month_first: bool) -> int:
    """The month that some text names, which may lie ahead."""
    period = Period.parse(text, month_first)
    if period.interval is not None:
        raise CannotRunError(f"{text[:60]!r} is a time: give a month, such as 2019-09")
    return period.month
