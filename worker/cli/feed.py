"""`wemsettle feed`."""

import asyncio
import logging
from typing import Annotated

import msgspec
import typer

from worker.cli import options
from worker.cli.signals import until_stopped
from worker.demo.live import live_market
from worker.host.security import Security
from worker.host.settings import DEFAULT_BROKER, DEFAULT_TOPIC_PREFIX, PLAINTEXT, Cluster
from worker.host.wall_clock import now_us
from worker.model.calendar import SECOND_US

# Not an option: a `market` meant for other commands must never draw generated data.
MARKET = "DEMO"

_log = logging.getLogger(__name__)


def feed(
    broker: options.Broker = DEFAULT_BROKER,
    topic_prefix: options.TopicPrefix = DEFAULT_TOPIC_PREFIX,
    seed: Annotated[int, typer.Option(help="Another seed generates another market.")] = 1,
    follow: Annotated[bool, typer.Option(help="Go on once the present is reached.")] = True,
    config: options.Config = None,
    security: Security = PLAINTEXT,
) -> None:
    """Publish a generated market named DEMO: its last three hours, then a minute at a time."""
    _log.info("Publishing the generated market %s. Nothing in it is real.", MARKET)
    cluster = Cluster(broker, topic_prefix, security=security)
    asyncio.run(until_stopped(_feed(cluster, seed, follow)))


async def _feed(cluster: Cluster, seed: int, follow: bool) -> None:
    from worker.stream.sender import open_sender

    async with open_sender(cluster) as publisher:
        for time_us, events in live_market(seed, now_us()):
            if time_us > now_us():
                if not follow:
                    return
                await publisher.flush()
                await asyncio.sleep((time_us - now_us()) / SECOND_US)
            for event in events:
                named = msgspec.structs.replace(event, market=MARKET)
                await publisher.send(named, msgspec.json.encode(named))
