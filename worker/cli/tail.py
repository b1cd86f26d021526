"""`wemsettle tail`."""

import asyncio
import sys
from contextlib import aclosing
from typing import Annotated

import typer

from worker.cli import options
from worker.cli.signals import until_stopped
from worker.engine.result_types import DISPATCH_TYPES, INTERVAL_TYPES
from worker.files.output.formats import Format
from worker.files.output.writer import ResultWriter
from worker.host.security import Security
from worker.host.settings import DEFAULT_BROKER, DEFAULT_TOPIC_PREFIX, PLAINTEXT, Cluster
from worker.model.errors import CannotRunError

_IN_FORCE = ", ".join((*INTERVAL_TYPES, *DISPATCH_TYPES)).replace("_", "-")


def tail(
    topic: Annotated[
        str,
        typer.Argument(
            help=f"{_IN_FORCE}, statement, weekly-statement, projection, rejected, or an option's."
        ),
    ] = "runway",
    broker: options.Broker = DEFAULT_BROKER,
    format: options.OutputFormat = Format.TABLE,
    market: Annotated[str | None, typer.Option(help="Show only this market.")] = None,
    last: Annotated[int, typer.Option(min=0, help="Start this many records back.")] = 10,
    from_start: Annotated[bool, typer.Option(help="Start at the first record.")] = False,
    follow: Annotated[bool, typer.Option(help="Wait for new records.")] = True,
    topic_prefix: options.TopicPrefix = DEFAULT_TOPIC_PREFIX,
    config: options.Config = None,
    security: Security = PLAINTEXT,
) -> None:
    """Follow a result topic as a readable table."""
    from worker.stream.follow import decode_result, follow_topic
    from worker.stream.topics import RESULTS, TOPIC_OF

    cluster = Cluster(broker, topic_prefix, security=security)
    name = topic.removeprefix(cluster.topic("")).replace("-", "_")
    if name not in TOPIC_OF:
        raise CannotRunError(f"{topic!r} is not a result topic: use {', '.join(RESULTS)}")
    writer = ResultWriter(sys.stdout, format)

    async def show() -> None:
        back = None if from_start else last
        async with aclosing(follow_topic(cluster, TOPIC_OF[name], back, follow)) as messages:
            async for message in messages:
                result = decode_result(message, name)
                if result and market in (None, result["market"]):
                    writer.write(result)
                    sys.stdout.flush()

    asyncio.run(until_stopped(show()))
