"""Reads a result topic as a billing system must: checked, and with only the highest revisions."""

import logging
from collections.abc import AsyncGenerator, Callable
from typing import Annotated, Any

import msgspec
import orjson

from worker.engine.result_types import PUBLISHED_TYPES
from worker.files.spool import SpooledMapping
from worker.host.settings import Cluster
from worker.model.errors import CannotRunError
from worker.model.results import Result
from worker.stream.follow import next_messages, open_topic
from worker.stream.topics import TOPIC_OF

_log = logging.getLogger(__name__)


class _Heading(msgspec.Struct):
    type: str
    market: str
    revision: Annotated[int, msgspec.Meta(ge=1)]
    month: str = ""
    week: str = ""
    interval: str = ""
    dispatch_interval: str = ""


async def highest_revisions(
    cluster: Cluster,
    result_type: str,
    is_wanted: Callable[[str], bool],
    follow: bool,
    topic: str | None,
) -> AsyncGenerator[Result, None]:
    """Of what the topic holds, each key's highest. Then each new result that is higher still."""
    highest: dict[tuple[str, str], int] = {}
    held = SpooledMapping[tuple[str, str], tuple[int, bytes]]()  # a topic may not fit in memory

    async def poll() -> list[tuple[tuple[str, str], Any]]:
        higher = []
        for message in await next_messages(consumer):
            heading = _heading_of(message, result_type)
            if heading and is_wanted(heading.market):
                period = (
                    heading.interval or heading.dispatch_interval or heading.week or heading.month
                )
                if heading.revision > highest.get(key := (period, heading.market), 0):
                    highest[key] = heading.revision
                    higher.append((key, message))
        return higher

    async with open_topic(cluster, TOPIC_OF[result_type], None, topic) as (consumer, ends):
        while any([await consumer.position(at) < end for at, end in ends.items()]):
            held.update((key, (each.offset, each.value)) for key, each in await poll())
        for key in sorted(held):
            yield _checked(result_type, *held.pop(key))
        while follow:
            for _, message in await poll():
                yield _checked(result_type, message.offset, message.value)


def _heading_of(message: Any, result_type: str) -> _Heading | None:
    if message.value is None:  # a tombstone, with which an operator frees a key's space
        return None
    try:
        heading = msgspec.json.decode(message.value, type=_Heading)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        heading = None
    if heading and heading.type == result_type:
        return heading
    _log.warning("Offset %d is not a %s record", message.offset, result_type)
    return None


def _checked(result_type: str, offset: int, value: bytes) -> Result:
    """With any field or code that a later release has added, since money must not go missing."""
    try:
        msgspec.json.decode(value, type=PUBLISHED_TYPES[result_type])
    except msgspec.ValidationError as error:
        if not str(error).startswith("Invalid enum value"):
            raise CannotRunError(
                f"the {result_type} at offset {offset} does not fit its schema: {error}"
            ) from error
    result: Result = orjson.loads(value)
    return result
