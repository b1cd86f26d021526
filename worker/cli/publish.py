"""`wemsettle publish`."""

import asyncio
import logging
from collections.abc import Iterable
from typing import Annotated

import typer

from worker.cli import options
from worker.cli.reading import progress_of
from worker.cli.signals import stoppable, until_stopped
from worker.feeds.sending import send_lines
from worker.feeds.settings import Stillness
from worker.files.lines import Line
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.files.reader import read_messages
from worker.host.security import Security
from worker.host.settings import (
    DEFAULT_BROKER,
    DEFAULT_DATA_DIR,
    DEFAULT_TOPIC_PREFIX,
    PLAINTEXT,
    Cluster,
)
from worker.model.errors import CannotRunError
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
    watch: Annotated[
        bool,
        typer.Option(help="FILE is a folder: send each file once it is whole, until stopped."),
    ] = False,
    quiet_seconds: Annotated[
        float, typer.Option(min=0, help="With --watch, how long a file must stay unchanged.")
    ] = Stillness.quiet_seconds,
    unended_seconds: Annotated[
        float, typer.Option(min=0, help="That wait for a table with no last line end.")
    ] = Stillness.unended_seconds,
    data_dir: options.DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Send files' events to their topics. Exits 1 if some input is bad; the rest is sent.

    A folder's registrations and prices go before its readings. With --watch, files in the folder
    and below it are otherwise sent oldest first, and nothing is written there. While the broker is
    down, files wait.

    Hidden names are ignored, and so are those that start with ~$ or end in ~, .part, .partial,
    .filepart, .tmp, .temp, .crdownload, .download, .swp or .lock.

    A file is whole when it has stopped changing and its format agrees: NEM12 has its 900 record, an
    archive, workbook, Parquet or aseXML file opens, JSON is complete, or a table has its last line
    end. A table with no last line end needs every cell of its last row, and waits longer.

    A file is sent again, whole, whenever its content changes. Rows that have gone are not
    withdrawn. A file that cannot be read is reported once, and tried again when it or the map
    changes. The NEM12 files of one facility are read together, so leave each in the folder until
    the day's others have come. With no --nmi-map, the newest map in the folder is used.
    """
    cluster = Cluster(broker, topic_prefix, partitions, replication_factor, security)
    if watch:
        if len(files) != 1:
            raise CannotRunError("--watch takes one folder: start a command for each")
        with stoppable():
            from worker.feeds.watching import watch_folder

            stillness = Stillness(quiet_seconds, unended_seconds)
            asyncio.run(
                until_stopped(watch_folder(files[0], data_dir, cluster, stillness, reading))
            )
        return
    with progress_of(files, reading) as metered:
        good, bad = asyncio.run(_publish(cluster, read_messages(files, metered)))
    _log.info("Published %d event(s) to %s; %d rejected", good, broker, bad)
    raise typer.Exit(1 if bad else 0)


async def _publish(cluster: Cluster, lines: Iterable[Line | Rejected]) -> tuple[int, int]:
    from worker.stream.sender import open_sender

    async with open_sender(cluster) as publisher:
        return await send_lines(publisher, lines)
