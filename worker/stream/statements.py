"""A statement on the broker is read from its topic, or asked for by an event and then awaited."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import aclosing

import msgspec

from worker.host.settings import Cluster
from worker.model.errors import CannotRunError
from worker.model.events.core import MonthClose, StatementRequest
from worker.model.results import Result
from worker.stream.follow import decode_result, follow_topic, next_messages, open_topic
from worker.stream.sender import open_sender
from worker.stream.snapshot import require_not_upgrading


class NotClosedError(CannotRunError):
    """The worker has answered a `month_close` with an estimate."""


async def published_statements(cluster: Cluster, market: str) -> AsyncIterator[Result]:
    """Every market's statements, unless `market`'s are about to be superseded by an upgrade."""
    await require_not_upgrading(cluster, market)
    async with aclosing(follow_topic(cluster, "statement", forever=False)) as messages:
        async for message in messages:
            if statement := decode_result(message, "statement"):
                yield statement


async def statement_after(
    cluster: Cluster,
    event: StatementRequest | MonthClose,
    wait_seconds: float,
    final_seconds: float | None = None,
) -> Result:
    """Send the event, and give the statement with which the worker answers.

    With `final_seconds`, a close that gets an estimate and no final so soon raises NotClosedError.
    """
    await require_not_upgrading(cluster, event.market)
    key, closing = f"{event.market}|{event.month}".encode(), isinstance(event, MonthClose)
    # A month that someone else has just closed would give no answer of its own.
    request = StatementRequest(market=event.market, month=event.month)
    async with open_topic(cluster, "statement", last=0) as (consumer, _):
        async with open_sender(cluster) as publisher:
            for each in (event, request) if closing else (event,):
                await publisher.send(each, msgspec.json.encode(each))
        has_answered = False
        try:
            async with asyncio.timeout(wait_seconds) as limit:
                while True:
                    for message in await next_messages(consumer):
                        answer: Result | None = None
                        if message.key == key:
                            answer = decode_result(message, "statement")
                        if answer and (answer["status"] == "final" or not closing):
                            return answer
                        if answer and final_seconds and not has_answered:
                            has_answered = True
                            limit.reschedule(asyncio.get_running_loop().time() + final_seconds)
        except TimeoutError:
            if has_answered:
                raise NotClosedError(f"{event.month} is still an estimate") from None
            then = " The month closes when a worker reads the event." if closing else ""
            raise CannotRunError(
                f"no worker answered within {wait_seconds} seconds. Check that `wemsettle run` is "
                f"running and has caught up, or raise --wait-seconds.{then}"
            ) from None
