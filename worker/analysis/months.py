"""Checks a market and month that a user has given."""

import json

from worker.host.wall_clock import now_us
from worker.model.bad_event import BadEventError
from worker.model.decoding.messages import decode_event
from worker.model.errors import CannotRunError
from worker.model.events.core import StatementRequest
from worker.model.period import Period


def request_for(market: str, month: str) -> StatementRequest:
    """Refuses here what the worker would reject, and so never answer."""
    message = json.dumps({"type": "statement_request", "market": market, "month": month})
    try:
        decode_event(message.encode(), now_us())
    except BadEventError as error:
        raise CannotRunError(str(error)) from None
    return StatementRequest(market=market, month=month)


def month_in(text: str, month_first: bool) -> int:
    """It may lie ahead."""
    period = Period.parse(text, month_first)
    if period.interval is not None:
        raise CannotRunError(f"{text[:60]!r} is a time: give a month, such as 2019-09")
    return period.month
