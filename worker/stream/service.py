"""Starts the worker's parts in order, and drains them when told to stop."""

import asyncio
import logging
import re
from collections.abc import Coroutine, Mapping, Sequence
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Any

from aiokafka import TopicPartition

from worker.engine.batch import Timing
from worker.errors import CannotRunError
from worker.rules.rulebook import Override
from worker.settings import Cluster
from worker.stream.app import SettleApp
from worker.stream.clients import new_producer
from worker.stream.health import Health
from worker.stream.intake import Intake
from worker.stream.keeper import Keeper
from worker.stream.metrics import Metrics
from worker.stream.snapshot import Snapshot
from worker.stream.topics import (
    CHANGELOG,
    INPUTS,
    JOURNAL,
    RESENT,
    RESULTS,
    REVISED,
    Layout,
    ensure_topics,
)
from worker.stream.watch import JournalWatch

_BROKER_WAIT_SECONDS = 20
_DRAIN_SECONDS = 15

_log = logging.getLogger(__name__)


class Worker:
    def __init__(
        self,
        cluster: Cluster,
        state_dir: Path,
        timing: Timing,
        overrides: Sequence[Override] = (),
        health: Health | None = None,
        shadows: Mapping[str, list[Override]] | None = None,
    ) -> None:
        self.metrics = Metrics()
        self.health = health or Health()
        self.metrics.healthy.set_function(lambda: not self.health.stuck())
        self.metrics.ready.set_function(lambda: not self.health.unready())
        self._cluster = cluster
        self._state_dir = state_dir
        self._timing = timing
        self._overrides = overrides
        self._shadows = shadows
        self._failure: BaseException | None = None
        self._started = AsyncExitStack()
        self._app: SettleApp | None = None

    def snapshots(self) -> list[Snapshot]:
        """Of the journal partitions that this worker holds and has recovered."""
        app = self._app
        return [] if app is None else list(filter(None, map(app.snapshot, sorted(app.held))))

    async def run(self) -> None:
        """Work until cancelled, or raise what stopped the work. Call `drain` in either case."""
        self.health.progressed("start-up")
        names = (*INPUTS, *RESULTS, JOURNAL, CHANGELOG, RESENT)
        layout = await ensure_topics(self._cluster, names, _BROKER_WAIT_SECONDS)
        partitions = layout.partitions[JOURNAL]
        if layout.partitions[CHANGELOG] != partitions:
            raise CannotRunError(
                f"{self._cluster.topic(JOURNAL)} and {self._cluster.topic(CHANGELOG)} must have "
                "the same number of partitions, and it must never change."
            )
        # State means nothing beside another cluster's journal, so each has its own folder.
        folder = re.sub(r"[^\w.-]", "_", f"{self._cluster.topic_prefix}.{layout.cluster_id}")
        producer = new_producer(self._cluster)
        self._started.push_async_callback(producer.stop)
        await producer.start()
        shared = (producer, self.metrics, self.health)
        app = SettleApp(self._cluster, self._state_dir / folder, partitions, *shared, self._fail)
        self._app = app
        intake = Intake(
            self._cluster, partitions, self._timing, *shared, self._overrides, self._shadows
        )
        self._started.push_async_callback(app.faust.stop)
        self._started.push_async_callback(self._settle_what_was_taken, intake, app)
        await intake.start()
        self._started.push_async_callback(intake.stop)
        self.health.progressed("the intake")
        self.health.idle("start-up")
        self.health.progressed("settlement")
        self._start(Keeper(self._cluster, self._revised(layout), producer, self.metrics).run())
        self._start(JournalWatch(self._cluster, app, self.metrics, self.health).run())
        self._start(self._recover(app))  # in the background, so that a hang in it is seen below
        while not (failure := self._failure or app.faust.crash_reason or intake.crash_reason):
            if self.health.fatal and (problems := self.health.stuck()):
                _log.error("Stopping, since the worker is stuck")
                self._fail(CannotRunError(", ".join(problems)))
            await asyncio.sleep(0.2)
        self._fail(failure)
        raise failure

    async def drain(self) -> None:
        """Stop taking input, publish the results of what was taken, and leave the groups."""
        self.health.set_ready("shutdown", False)
        await self._started.aclose()

    async def _recover(self, app: SettleApp) -> None:
        await app.start()
        self.health.set_ready("start-up", True)
        _log.info("Settling from %s", self._cluster.broker)

    def _revised(self, layout: Layout) -> list[TopicPartition]:
        """The partitions of the topics whose results have revisions."""
        return [
            TopicPartition(self._cluster.topic(name), partition)
            for name in REVISED
            for partition in range(layout.partitions[name])
        ]

    def _start(self, work: Coroutine[Any, Any, None]) -> None:
        async def report() -> None:
            try:
                await work
            except Exception as error:
                self._fail(error)

        async def stop() -> None:
            task.cancel()
            await asyncio.wait([task])

        task = asyncio.create_task(report())
        self._started.push_async_callback(stop)

    def _fail(self, error: BaseException) -> None:
        self._failure = self._failure or error

    async def _settle_what_was_taken(self, intake: Intake, app: SettleApp) -> None:
        deadline = asyncio.get_running_loop().time() + _DRAIN_SECONDS
        while not self._failure and any(
            app.settler.next_offset(partition) < intake.journalled_to.get(partition, 0)
            or app.settler.is_restating(partition)
            for partition in app.held
        ):
            if asyncio.get_running_loop().time() > deadline:
                _log.warning("Stopping with a backlog in the journal. The next start settles it.")
                return
            await asyncio.sleep(0.05)
