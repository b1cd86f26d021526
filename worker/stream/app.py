"""The Faust app, with its one agent and one table."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import faust
from aiokafka import AIOKafkaProducer, TopicPartition

from worker.settings import Cluster
from worker.stream.clients import MAX_RECORD_BYTES
from worker.stream.health import Health
from worker.stream.inputs import SESSION_TIMEOUT_SECONDS
from worker.stream.metrics import Metrics
from worker.stream.settle import Settler
from worker.stream.table import StateTable
from worker.stream.topics import CHANGELOG, JOURNAL

_ROCKSDB_OPTIONS = {
    "write_buffer_size": 8 * 2**20,
    "block_cache_size": 4 * 2**20,
    "max_open_files": 128,
}


class SettleApp:
    """Faust would restart an agent that raised and carry on; `fail` is told instead."""

    def __init__(
        self,
        cluster: Cluster,
        state_dir: Path,
        journal_partitions: int,
        producer: AIOKafkaProducer,
        metrics: Metrics,
        health: Health,
        fail: Callable[[BaseException], None],
    ) -> None:
        self._metrics = metrics
        self._health = health
        self._fail = fail
        self._journal = cluster.topic(JOURNAL)
        self.held: set[int] = set()  # the journal partitions assigned to this worker
        self.faust = _faust_app(cluster, state_dir, journal_partitions)
        raw: dict[str, Any] = {
            "key_type": bytes,
            "value_type": bytes,
            "partitions": journal_partitions,
        }
        table = self.faust.Table(
            CHANGELOG,
            changelog_topic=self.faust.topic(cluster.topic(CHANGELOG), acks=False, **raw),
            recovery_buffer_size=50,
            on_changelog_event=self._on_recovery_progress,
            options=dict(_ROCKSDB_OPTIONS),
            **raw,
        )
        self.settler = Settler(cluster, StateTable(table), producer, metrics, health)
        self.faust.agent(self.faust.topic(self._journal, **raw), name="settle")(self._agent)
        self.faust.on_partitions_assigned.connect(self._on_assigned)  # type: ignore[arg-type]
        self.faust.on_rebalance_complete.connect(self._on_recovered)
        health.set_ready("state recovery", False)

    async def _agent(self, stream: Any) -> None:
        async for event in stream.events():
            message = event.message
            try:
                await self.settler.settle(message.partition, message.offset, message.value or b"")
            except Exception as error:
                self._fail(error)
                continue
            if message.partition in self.held:
                end = self.faust.consumer.highwater(message.tp) or 0
                lag = max(0, end - message.offset - 1)
                self._metrics.consumer_lag.labels(self._journal, message.partition).set(lag)

    async def _on_assigned(self, _: object, assigned: set[TopicPartition], **__: Any) -> None:
        self.settler.forget()
        held = {at.partition for at in assigned if at.topic == self._journal}
        for partition in self.held - held:
            self._metrics.consumer_lag.remove(self._journal, partition)
        for partition in held:
            self._metrics.consumer_lag.labels(self._journal, partition)
        self.held = held
        self._health.set_ready("state recovery", False)
        self._health.progressed("settlement")

    async def _on_recovery_progress(self, _: object) -> None:
        if self.held:
            self._health.progressed("settlement")

    async def _on_recovered(self, *_: object, **__: Any) -> None:
        self._health.set_ready("state recovery", True)
        if not self.held:
            self._health.idle("settlement")


def _faust_app(cluster: Cluster, state_dir: Path, journal_partitions: int) -> faust.App:
    return faust.App(
        cluster.topic("settle"),
        broker=[f"kafka://{server}" for server in cluster.servers],
        broker_client_id="wemsettle",
        broker_session_timeout=SESSION_TIMEOUT_SECONDS,
        broker_heartbeat_interval=1,
        datadir=state_dir,
        tabledir=state_dir,
        store="rocksdb://",
        key_serializer="raw",
        value_serializer="raw",
        producer_max_request_size=MAX_RECORD_BYTES,
        producer_max_batch_size=2**20,
        stream_buffer_maxsize=256,
        table_standby_replicas=0,
        topic_partitions=journal_partitions,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )
