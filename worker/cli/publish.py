"""`wemsettle publish`."""

import asyncio
import logging
from collections.abc import Iterable

import typer

from worker.cli import options
from worker.cli.reading import progress_of
from worker.files.caveats import warn_if_reformed, warn_of_assumptions, warn_of_odd_fields
from worker.files.lines import Line
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.files.reader import read_files
from worker.files.table import rejection_line
from worker.host.security import Security
from worker.host.settings import DEFAULT_BROKER, DEFAULT_TOPIC_PREFIX, PLAINTEXT, Cluster
from worker.host.wall_clock import now_us
from worker.model.calendar import format_time, parse_time_us
from worker.model.dialects.messages import OddFields
from worker.model.event_bases import Event
from worker.model.events import Facility, IntervalReading, ScadaSample
from worker.model.rejections import Rejected

_log = logging.getLogger(__name__)


def publish(
    files: options.Files,
    broker: options.Broker = DEFAULT_BROKER,
    topic_prefix: options.TopicPrefix = DEFAULT_TOPIC_PREFIX,
    partitions: options.Partitions = Cluster.partitions,
    replication_factor: options.ReplicationFactor = Cluster.replication_factor,
    config: options.Config = None,
    security: Security = PLAINTEXT,
    reading: ReadOptions = AS_FOUND,
) -> None:
    """Send files' events to their topics. Exits 1 if some input is bad; the rest is sent."""
    cluster = Cluster(broker, topic_prefix, partitions, replication_factor, security)
    with progress_of(files, reading) as metered:
        good, bad = asyncio.run(_publish(cluster, read_files(files, metered)))
    _log.info("Published %d event(s) to %s; %d rejected", good, broker, bad)
    raise typer.Exit(1 if bad else 0)


async def _publish(cluster: Cluster, lines: Iterable[Line | Rejected]) -> tuple[int, int]:
    from worker.stream.publisher import open_publisher

    good = bad = latest_us = 0
    registrations: list[Facility] = []
    odd, said = OddFields(), set[str]()
    async with open_publisher(cluster) as publisher:
        for line in lines:
            if not isinstance(line, Line):
                await publisher.reject(line)
                _log.warning("%s", rejection_line(line))
                bad += 1
            elif isinstance(decoded := line.decode(now_us(), odd), Event):
                warn_of_odd_fields(line.origin.name, odd, said)
                await publisher.send(decoded, line.message)
                good += 1
                if isinstance(decoded, Facility):
                    registrations.append(decoded)
                elif isinstance(decoded, IntervalReading | ScadaSample):
                    time = decoded.time if isinstance(decoded, ScadaSample) else decoded.interval
                    latest_us = max(latest_us, parse_time_us(time))
            else:
                await publisher.send(None, line.message)
                _log.warning("%s", rejection_line(decoded))
                bad += 1
    known = {(each.market, each.facility) for each in registrations if not each.assumed}
    warn_of_assumptions(each for each in registrations if (each.market, each.facility) not in known)
    warn_if_reformed(format_time(latest_us))
    return good, bad
