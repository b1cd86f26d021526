"""A statement on the broker is read from its topic, or asked for by an event and then awaited."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import aclosing

import msgspec

from worker.engine.statements.statement import STATEMENT_TYPES, answers
from worker.host.settings import Cluster
from worker.model.errors import CannotRunError
from worker.model.events.core import MonthClose, StatementRequest, WeekClose
from worker.model.results import Result
from worker.stream.follow import decode_result, follow_topic, next_messages, open_topic
from worker.stream.sender import open_sender
from worker.stream.snapshot import require_not_upgrading
from worker.stream.topics import TOPIC_OF


class NotClosedError(CannotRunError):
    """The worker has answered a close with an estimate."""


async def published_statements(
    cluster: Cluster, market: str, result_type: str
) -> AsyncIterator[Result]:
    """Every market's of that type, unless `market`'s are about to be superseded by an upgrade."""
    await require_not_upgrading(cluster, market)
    async with aclosing(follow_topic(cluster, TOPIC_OF[result_type], forever=False)) as messages:
        async for message in messages:
            if statement := decode_result(message, result_type):
                yield statement


async def statement_after(
    cluster: Cluster,
    request: StatementRequest,
    wait_seconds: float,
    closing: MonthClose | WeekClose | None = None,
    final_seconds: float | None = None,
) -> Result:
    """Send any `closing` and then the request, and give the statement that answers them.

    With `final_seconds`, a close that gets an estimate and no final so soon raises NotClosedError.
    """
    await require_not_upgrading(cluster, request.market)
    result_type = STATEMENT_TYPES["week" if request.week else "month"]
    async with open_topic(cluster, TOPIC_OF[result_type], last=0) as (consumer, _):
        async with open_sender(cluster) as publisher:
            # A period that someone else has just closed would give no answer without the request.
            for each in filter(None, (closing, request)):
                await publisher.send(each, msgspec.json.encode(each))
        has_answered = False
        try:
            async with asyncio.timeout(wait_seconds) as limit:
                while True:
                    for message in await next_messages(consumer):
                        answer: Result | None = decode_result(message, result_type)
                        answer = answer if answer and answers(answer, request) else None
                        if answer and (answer["status"] == "final" or not closing):
                            return answer
                        if answer and final_seconds and not has_answered:
                            has_answered = True
                            limit.reschedule(asyncio.get_running_loop().time() + final_seconds)
        except TimeoutError:
            if has_answered:
                raise NotClosedError(
                    f"{request.week or request.month} is still an estimate"
                ) from None
            then = " It closes when a worker reads the event." if closing else ""
            raise CannotRunError(
                f"no worker answered within {wait_seconds} seconds. Check that `wemsettle run` is "
                f"running and has caught up, or raise --wait-seconds.{then}"
            ) from None
