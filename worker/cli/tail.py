"""`wemsettle tail`."""

import asyncio
import logging
import sys
from contextlib import aclosing
from typing import Annotated

import msgspec
import typer

from worker.cli import options
from worker.cli.signals import until_stopped
from worker.errors import CannotRunError
from worker.files.writer import Format, ResultWriter
from worker.results import RESULT_TYPES
from worker.settings import DEFAULT_BROKER, DEFAULT_TOPIC_PREFIX, Cluster

_log = logging.getLogger(__name__)


def tail(
    topic: Annotated[str, typer.Argument(help="runway, refund or rejected.")] = "runway",
    broker: options.Broker = DEFAULT_BROKER,
    format: options.OutputFormat = Format.TABLE,
    market: Annotated[str | None, typer.Option(help="Show only this market.")] = None,
    last: Annotated[int, typer.Option(min=0, help="Start this many records back.")] = 10,
    from_start: Annotated[bool, typer.Option(help="Start at the first record.")] = False,
    follow: Annotated[bool, typer.Option(help="Wait for new records.")] = True,
    topic_prefix: options.TopicPrefix = DEFAULT_TOPIC_PREFIX,
    config: options.Config = None,
) -> None:
    """Follow a result topic as a readable table."""
    from worker.stream.follow import follow_topic

    cluster = Cluster(broker, topic_prefix)
    name = topic.removeprefix(cluster.topic(""))
    if name not in RESULT_TYPES:
        raise CannotRunError(f"{topic!r} is not a result topic: use {', '.join(RESULT_TYPES)}")
    writer = ResultWriter(sys.stdout, format)

    async def show() -> None:
        back = None if from_start else last
        async with aclosing(follow_topic(cluster, name, back, follow)) as messages:
            async for message in messages:
                try:
                    result = msgspec.json.decode(message.value or b"", type=RESULT_TYPES[name])
                except (msgspec.DecodeError, UnicodeDecodeError):
                    _log.warning("Offset %d is not a %s record", message.offset, name)
                    continue
                if market in (None, result["market"]):
                    writer.write(result)
                    sys.stdout.flush()

    asyncio.run(until_stopped(show()))
