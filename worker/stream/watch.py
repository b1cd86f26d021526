"""The journal watch compares settlement with the journal's ends, by a connection of its own.

A client can stay stuck, and say nothing, after a broker restarts.
"""

import asyncio
import logging
import time

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from worker.host.settings import Cluster
from worker.stream.app import SettleApp
from worker.stream.clients import new_consumer
from worker.stream.health import Health
from worker.stream.metrics import Metrics
from worker.stream.settle import PARTITION_PART_PREFIX, part_for
from worker.stream.topics import JOURNAL

_LOOK_SECONDS = 1

_log = logging.getLogger(__name__)


class JournalWatch:
    """A partition is stuck if it has records waiting while the agent is mostly idle."""

    def __init__(self, cluster: Cluster, app: SettleApp, metrics: Metrics, health: Health) -> None:
        self._cluster = cluster
        self._journal = cluster.topic(JOURNAL)
        self._app = app
        self._metrics = metrics
        self._health = health
        self._reached: dict[int, int] = {}  # by partition, at the last look

    async def run(self) -> None:
        while True:
            try:
                # An open transaction would otherwise hide what waits behind it.
                async with new_consumer(
                    self._cluster, isolation_level="read_uncommitted"
                ) as consumer:
                    while True:
                        began, was_busy_seconds = time.monotonic(), self._app.busy_seconds
                        await asyncio.sleep(_LOOK_SECONDS)
                        assigned = [
                            TopicPartition(self._journal, each) for each in self._app.assigned
                        ]
                        ends = await consumer.end_offsets(assigned) if assigned else {}
                        busy_seconds = self._app.busy_seconds - was_busy_seconds
                        busy = busy_seconds > (time.monotonic() - began) / 2
                        self.look({at.partition: end for at, end in ends.items()}, busy)
            except KafkaError as error:
                _log.debug("The journal's ends are not known: %r", error)
                await asyncio.sleep(_LOOK_SECONDS)

    def look(self, ends: dict[int, int], busy: bool) -> None:
        """`ends` has each partition that this worker holds."""
        for partition in self._reached.keys() - ends.keys():
            del self._reached[partition]
            self._metrics.consumer_lag.remove(self._journal, partition)
            self._health.idle(part_for(partition))
        # A partition can fail before the first look at it, or after the look that saw it move.
        assigned = set(map(part_for, ends))
        for part in self._health.failing_parts():
            if part.startswith(PARTITION_PART_PREFIX) and part not in assigned:
                self._health.recovered(part)
        waiting = False
        for partition, end in ends.items():
            before = self._reached.get(partition)
            # Until its first record comes, only what is added to a partition counts as waiting.
            reached = self._app.agent.reached.get(partition, end if before is None else before)
            self._reached[partition] = reached
            self._metrics.consumer_lag.labels(self._journal, partition).set(max(0, end - reached))
            waiting |= reached < end
            if busy or reached != before or reached >= end or not self._app.holds(partition):
                self._health.progressed(part_for(partition))
        if ends and not waiting and all(map(self._app.holds, ends)):
            self._health.progressed("settlement")
