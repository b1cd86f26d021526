"""`wemsettle publish`."""

import asyncio
import logging
from collections.abc import Iterable

import typer

from worker.cli import options
from worker.events import BaseEvent
from worker.files.reader import Line, read_files
from worker.files.table import rejection_line
from worker.results import Rejected
from worker.security import Security
from worker.settings import DEFAULT_BROKER, DEFAULT_TOPIC_PREFIX, PLAINTEXT, Cluster
from worker.wall_clock import now_us

_log = logging.getLogger(__name__)


def publish(
    files: options.Files,
    broker: options.Broker = DEFAULT_BROKER,
    topic_prefix: options.TopicPrefix = DEFAULT_TOPIC_PREFIX,
    partitions: options.Partitions = Cluster.partitions,
    replication_factor: options.ReplicationFactor = Cluster.replication_factor,
    config: options.Config = None,
    security: Security = PLAINTEXT,
) -> None:
    """Send files' events to their topics. Exits 1 if some input is bad; the rest is sent."""
    cluster = Cluster(broker, topic_prefix, partitions, replication_factor, security)
    good, bad = asyncio.run(_publish(cluster, read_files(files)))
    _log.info("Published %d event(s) to %s; %d rejected", good, broker, bad)
    raise typer.Exit(1 if bad else 0)


async def _publish(cluster: Cluster, lines: Iterable[Line | Rejected]) -> tuple[int, int]:
    from worker.stream.publisher import open_publisher

    good = bad = 0
    async with open_publisher(cluster) as publisher:
        for line in lines:
            if not isinstance(line, Line):
                await publisher.reject(line)
                _log.warning("%s", rejection_line(line))
                bad += 1
            elif isinstance(decoded := line.decode(now_us()), BaseEvent):
                await publisher.send(decoded, line.message)
                good += 1
            else:
                await publisher.send(None, line.message)
                _log.warning("%s", rejection_line(decoded))
                bad += 1
    return good, bad
