"""A worker is the process of `wemsettle run`. It starts its parts in order, and drains them."""

import asyncio
import logging
import re
from collections.abc import Coroutine
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from worker.engine.records import Rules
from worker.host.settings import Cluster
from worker.model.errors import CannotRunError
from worker.stream.health import Health
from worker.stream.intake import Intake
from worker.stream.journal_history import require_same_partition_count, require_whole_for_upgrade
from worker.stream.metrics import Metrics
from worker.stream.producer import Producer
from worker.stream.revision_restorer import RevisionRestorer
from worker.stream.snapshot import Snapshot
from worker.stream.supervisor import Supervisor
from worker.stream.topic_watch import TopicWatch
from worker.stream.topics import (
    CHANGELOG,
    DISPENSABLE,
    INPUTS,
    JOURNAL,
    OWN,
    REVISED,
    Layout,
    ensure_topics,
)

_BROKER_WAIT_SECONDS = 20
_DRAIN_SECONDS = 15

_log = logging.getLogger(__name__)


class Worker:
    """A worker. `rules` has its timing, and the overrides and shadows that it announces."""

    def __init__(self, cluster: Cluster, state_dir: Path, rules: Rules, health: Health) -> None:
        self.metrics = Metrics()
        self.health = health
        self.metrics.healthy.set_function(lambda: not self.health.stuck())
        self.metrics.ready.set_function(lambda: not self.health.unready())
        self._cluster = cluster
        self._state_dir = state_dir
        self._rules = rules
        self._failure: BaseException | None = None
        self._started = AsyncExitStack()
        self._supervisor: Supervisor | None = None
        self._watch: TopicWatch | None = None

    def has_topic(self, name: str) -> bool:
        """Whether it was there at the start, with the rights to use it."""
        return bool(self._watch and self._watch.watches(name))

    def snapshots(self) -> list[Snapshot]:
        """The state of the journal partitions that this worker holds and has recovered.

        It raises UpgradingError while any of them is being migrated.
        """
        app = self._supervisor.app if self._supervisor else None
        return [] if app is None else list(filter(None, map(app.snapshot, sorted(app.assigned))))

    async def run(self) -> None:
        """Work until cancelled, or raise what stopped the work. Call `drain` in either case."""
        self.health.progressed("start-up")
        layout = await self._prepare_topics()
        partitions = layout.partitions[JOURNAL]
        # State means nothing beside another cluster's journal, so each has its own folder.
        folder = re.sub(r"[^\w.-]", "_", f"{self._cluster.topic_prefix}.{layout.cluster_id}")
        shared = (self.metrics, self.health)
        supervisor = Supervisor(self._cluster, self._state_dir / folder, partitions, *shared)
        self._supervisor = supervisor
        intake = Intake(self._cluster, partitions, self._rules, self._new_producer(), *shared)
        self._started.push_async_callback(supervisor.stop)
        self._started.push_async_callback(self._settle_what_was_taken, intake, supervisor)
        await intake.start()
        self._started.push_async_callback(intake.stop)
        self.health.progressed("the intake")
        self.health.idle("start-up")
        self.health.progressed("settlement")
        restorer = RevisionRestorer(
            self._cluster, self._revised(layout), self._new_producer(), self.metrics
        )
        self._start(restorer.run())
        self._start(supervisor.run())  # in the background, so that a hang in it is seen below
        while not (failure := self._failure or intake.crash_reason):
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

    async def _prepare_topics(self) -> Layout:
        """Before anything is journalled, since that cannot be taken back."""
        watch = self._watch = TopicWatch(self._cluster, self.metrics)
        needed = [name for name in (*INPUTS, *OWN) if name not in DISPENSABLE]
        self._started.push_async_callback(watch.stop)
        while True:
            try:
                layout = await ensure_topics(
                    self._cluster, needed, _BROKER_WAIT_SECONDS, DISPENSABLE
                )
                await watch.start(set(DISPENSABLE) - layout.partitions.keys())
                await require_same_partition_count(self._cluster)
                await require_whole_for_upgrade(self._cluster)
                break
            except (KafkaError, TimeoutError) as error:  # as while a leader changes
                if self.health.stuck():
                    raise CannotRunError(
                        f"Kafka does not answer for the topics: {error!r}"
                    ) from error
                _log.warning("Waiting for the topics: %r", error)
                await asyncio.sleep(1)
        if layout.partitions[CHANGELOG] != layout.partitions[JOURNAL]:
            raise CannotRunError(
                f"{self._cluster.topic(JOURNAL)} and {self._cluster.topic(CHANGELOG)} must have "
                "the same number of partitions, and it must never change."
            )
        with suppress(CannotRunError):  # for their settings, whose faults the watch reports
            await ensure_topics(self._cluster, [*filter(watch.watches, DISPENSABLE)])
        self._start(watch.run())
        return layout

    def _new_producer(self) -> Producer:
        producer = Producer(self._cluster)
        self._started.push_async_callback(producer.stop)
        return producer

    def _revised(self, layout: Layout) -> list[TopicPartition]:
        """The partitions of the topics whose results have revisions."""
        return [
            TopicPartition(self._cluster.topic(name), partition)
            for name in filter(self.has_topic, REVISED)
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

    async def _settle_what_was_taken(self, intake: Intake, supervisor: Supervisor) -> None:
        app, deadline = supervisor.app, asyncio.get_running_loop().time() + _DRAIN_SECONDS
        while (
            app
            and not self._failure
            and any(
                app.agent.next_offset(partition) < intake.journalled_to.get(partition, 0)
                or app.agent.is_restating(partition)
                for partition in app.assigned
            )
        ):
            if asyncio.get_running_loop().time() > deadline:
                _log.warning("Stopping with a backlog in the journal. The next start settles it.")
                return
            await asyncio.sleep(0.05)
