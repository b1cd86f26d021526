"""`wemsettle run`."""

import asyncio
import logging
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from worker.cli import options
from worker.cli.logs import LogFormat, LogLevel, logging_as
from worker.cli.page import ON_LOOPBACK
from worker.cli.signals import stoppable, until_stopped
from worker.engine.records import Rules, Timing
from worker.host.locking import sole_use_of
from worker.host.security import Security
from worker.host.settings import (
    DEFAULT_BROKER,
    DEFAULT_DATA_DIR,
    DEFAULT_TOPIC_PREFIX,
    PLAINTEXT,
    Cluster,
)
from worker.rules.overrides import parse_overrides, parse_shadows
from worker.stream.health import STUCK_AFTER_SECONDS, Health
from worker.web.access import PageAccess

# Within the 30 seconds that Kubernetes allows by default.
_STOP_SECONDS = 25
_TIMING = Timing()

_log = logging.getLogger(__name__)


def run(
    broker: options.Broker = DEFAULT_BROKER,
    data_dir: options.DataDir = DEFAULT_DATA_DIR,
    port: Annotated[
        int, typer.Option(min=0, max=65_535, help="For /metrics, /healthz and /readyz.")
    ] = 6066,
    host: Annotated[str, typer.Option(help="The address to serve them on.")] = "127.0.0.1",
    grace_seconds: options.GraceSeconds = _TIMING.grace_seconds,
    sample_horizon_seconds: options.SampleHorizonSeconds = _TIMING.sample_horizon_seconds,
    live_window_seconds: Annotated[
        int, typer.Option(min=0, max=86_400 * 7, help="A reading this fresh makes a market live.")
    ] = _TIMING.live_window_seconds,
    topic_prefix: options.TopicPrefix = DEFAULT_TOPIC_PREFIX,
    partitions: options.Partitions = Cluster.partitions,
    replication_factor: options.ReplicationFactor = Cluster.replication_factor,
    log_level: Annotated[LogLevel, typer.Option(help="debug adds Faust's log.")] = LogLevel.INFO,
    config: options.Config = None,
    rules: options.Rules = None,
    restatement_days: Annotated[
        int, typer.Option(min=1, max=10_000, help="Days revised at a time, between new input.")
    ] = 4,
    log_format: Annotated[
        LogFormat, typer.Option(help="json has time, level, logger, message and any exception.")
    ] = LogFormat.TEXT,
    session_timeout_seconds: Annotated[
        int,
        typer.Option(
            min=3, max=80, help="A silent worker is dropped after this. Brokers allow 6 or more."
        ),
    ] = Cluster.session_timeout_seconds,
    stuck_seconds: Annotated[
        int, typer.Option(min=10, max=86_400, help="No progress for this long is unhealthy.")
    ] = STUCK_AFTER_SECONDS,
    exit_when_stuck: Annotated[
        bool, typer.Option(help="Exit 2 when unhealthy, for a supervisor with no probes.")
    ] = False,
    security: Security = PLAINTEXT,
    access: PageAccess = ON_LOOPBACK,
    shadows: options.Shadows = None,
    dispatch_grace_seconds: options.DispatchGraceSeconds = _TIMING.dispatch_grace_seconds,
) -> None:
    """Run the worker. It creates its topics, and SIGTERM drains it.

    --rules and --shadows are stored in the journal, and stand until a worker is started with
    others. Give {} to clear them.
    """
    with logging_as(log_level, log_format):
        cluster = Cluster(
            broker, topic_prefix, partitions, replication_factor, security, session_timeout_seconds
        )
        timing = Timing(
            grace_seconds,
            sample_horizon_seconds,
            live_window_seconds,
            restatement_days=restatement_days,
            dispatch_grace_seconds=dispatch_grace_seconds,
        )
        overrides = parse_overrides(rules) if rules else None
        record = Rules(overrides, timing, parse_shadows(shadows) if shadows else None)
        if overrides is None:
            _log.info("No rules are given, so any that are stored stand")
        else:
            names = sorted({each.name for each in overrides})
            _log.info("Parameters overridden: %s", ", ".join(names) or "none")
        state_dir = data_dir.absolute() / "state"
        with stoppable(), sole_use_of(state_dir, "worker"):
            health = Health(stuck_seconds, fatal=exit_when_stuck)
            asyncio.run(_work(cluster, state_dir, record, health, host, port, access))


async def _work(
    cluster: Cluster,
    state_dir: Path,
    rules: Rules,
    health: Health,
    host: str,
    port: int,
    access: PageAccess,
) -> None:
    from worker.stream.patches import fausts_variables, import_faust

    import_faust()
    if ignored := fausts_variables():
        _log.info("Ignoring what would be Faust's settings: %s", ", ".join(ignored))

    from worker.analysis.ahead.projector import Projector
    from worker.stream.service import Worker
    from worker.web.page import serve_page
    from worker.web.server import serve
    from worker.web.sources import OnBroker

    worker = Worker(cluster, state_dir, rules, health)
    async with (
        serve(host, port, worker.metrics, worker.health) as bound,
        serve_page(access, OnBroker(cluster), worker.snapshots, worker.health),
    ):
        _log.info("Metrics are at http://%s:%d/metrics", host, bound)
        projecting = asyncio.create_task(Projector(cluster, worker).run())
        try:
            await until_stopped(worker.run())
        finally:
            asyncio.get_running_loop().call_later(_STOP_SECONDS, _abandon, sys.exception())
            projecting.cancel()
            await asyncio.wait([projecting])
            await worker.drain()
    _log.info("Stopped")


def _abandon(failure: BaseException | None) -> None:
    """Kafka's clients wait without end for a broker that has gone, and ignore cancelling."""
    _log.warning("Stopping without a full drain. The next start resumes.", exc_info=failure)
    os._exit(2 if failure else 0)
