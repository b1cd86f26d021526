"""Checks a market and month that were given on the command line."""

import json

from worker.decoding import BadEventError, decode_event
from worker.errors import CannotRunError
from worker.events import StatementRequest
from worker.wall_clock import now_us


def request_for(market: str, month: str) -> StatementRequest:
    """Refuses here what the worker would reject, and so never answer."""
    message = json.dumps({"type": "statement_request", "market": market, "month": month})
    try:
        decode_event(message.encode(), now_us())
    except BadEventError as error:
        raise CannotRunError(str(error)) from None
    return StatementRequest(market=market, month=month)
