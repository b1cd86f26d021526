"""The Faust app, with its one agent and one table.

Traps in faust-streaming 0.15, and what is done about them:

- `exactly_once` gives duplicates and can raise KeyError at start-up, so it is not used. Determinism
  and revisions make a repeat harmless.
- Windowed tables expire by the wall clock, so the engine keeps its own windows.
- An event is acknowledged even when the agent raises, so only the checkpoint says what is next.
- Recovery can hang if the changelog is truncated or its last record is compacted away, so the
  marker is written last and a stalled recovery is unhealthy.
- Recovery fails on a local copy that is ahead of its changelog, so that copy is discarded first.
- Assigning to a table gives nothing to wait on and can fill the producer's buffer, so the worker
  sends to the changelog itself.
- Faust does not poll while the agent is busy, and leaves the group after 1,000 seconds of that. An
  upgrade or a rebuild can take hours, so that limit is lifted, and `Health` notices a hang.
- Faust reads aborted transactions, and its variables beat its arguments. `patches.py` stops both.
"""

import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import faust
from aiokafka import TopicPartition
from faust.auth import OAuthCredentials
from faust.types.auth import CredentialsT

from worker.host.security import Security
from worker.host.settings import Cluster
from worker.stream.clients import METADATA_AGE_MS, REQUEST_MS
from worker.stream.follow import offset_range
from worker.stream.health import Health
from worker.stream.metrics import Metrics
from worker.stream.patches import CLIENT_ID, new_faust_app, stop_faust_app
from worker.stream.producer import Producer
from worker.stream.settle import SettleAgent
from worker.stream.snapshot import Snapshot, snapshot_of
from worker.stream.table import StateTable
from worker.stream.tokens import tokens_for
from worker.stream.topics import CHANGELOG, JOURNAL, SETTLE_GROUP

_ROCKSDB_OPTIONS = {
    "write_buffer_size": 8 * 2**20,
    "block_cache_size": 4 * 2**20,
    "max_open_files": 128,
}

_MOST_CATCH_UP_SECONDS = 14 * 86_400

_log = logging.getLogger(__name__)


class SettleApp:
    """Faust would restart an agent that raised and carry on; `fail` is told instead."""

    def __init__(
        self,
        cluster: Cluster,
        state_dir: Path,
        journal_partitions: int,
        producer: Producer,
        metrics: Metrics,
        health: Health,
        fail: Callable[[BaseException], None],
    ) -> None:
        self._cluster = cluster
        self._journal_partitions = journal_partitions
        self._health = health
        self._fail = fail
        self._journal = cluster.topic(JOURNAL)
        self.assigned: set[int] = set()  # the journal partitions assigned to this worker
        self._recovered = self._failed = False
        self._busy_seconds = 0.0
        self._busy_since: float | None = None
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
        self._table = StateTable(table, cluster, producer)
        self.agent = SettleAgent(cluster, self._table, producer, metrics, health, self.holds)
        self.faust.agent(self.faust.topic(self._journal, **raw), name="settle")(self._agent)
        self.faust.on_partitions_assigned.connect(self._on_assigned)  # type: ignore[arg-type]
        self.faust.on_partitions_revoked.connect(self._on_revoked)
        self.faust.on_rebalance_complete.connect(self._on_recovered)
        health.set_ready("state recovery", False)

    @property
    def busy_seconds(self) -> float:
        """The time that the agent has spent on records."""
        return self._busy_seconds + (time.monotonic() - self._busy_since if self._busy_since else 0)

    @property
    def is_settling(self) -> bool:
        """Whether it has recovered its state, and no rebalance is under way."""
        return self._recovered and not self._failed and bool(self.faust.flow_control.is_active())

    def holds(self, partition: int) -> bool:
        return partition in self.assigned and self.is_settling

    def snapshot(self, partition: int) -> Snapshot | None:
        """None unless this worker `holds` the partition. It may raise as `snapshot_of` does."""
        if not self.holds(partition):
            return None
        return snapshot_of(partition, self._table.frozen(partition).read)

    async def start(self) -> None:
        for partition in range(self._journal_partitions):
            if self._table.has_copy_of(partition):
                at = TopicPartition(self._cluster.topic(CHANGELOG), partition)
                kept = await offset_range(self._cluster, at)
                self._table.discard_if_unusable(partition, kept.stop)
        await self.faust.start()

    async def stop(self) -> None:
        """Leave the group and let go of the disk, even after a failure."""
        await stop_faust_app(self.faust)
        self._set_recovered(False)
        self.agent.forget()
        self._table.close()

    async def _agent(self, stream: Any) -> None:
        async for event in stream.events():
            message, self._busy_since = event.message, time.monotonic()
            try:
                await self.agent.settle(message.partition, message.offset, message.value or b"")
            except Exception as error:
                self._failed = True
                self._fail(error)
            self._busy_seconds, self._busy_since = self.busy_seconds, None

    async def _on_revoked(self, *_: object, **__: Any) -> None:
        self._set_recovered(False)

    async def _on_assigned(self, _: object, assigned: set[TopicPartition], **__: Any) -> None:
        self.agent.forget()
        self.assigned = {at.partition for at in assigned if at.topic == self._journal}
        _log.info("Holding journal partitions: %s", sorted(self.assigned))
        self._set_recovered(False)
        self._health.progressed("settlement")

    async def _on_recovery_progress(self, _: object) -> None:
        if self.assigned:
            self._health.progressed("settlement")

    async def _on_recovered(self, *_: object, **__: Any) -> None:
        self.agent.note_recovered(self.assigned)
        self._set_recovered(True)
        if not self.assigned:
            self._health.idle("settlement")

    def _set_recovered(self, recovered: bool) -> None:
        self._recovered = recovered
        self._health.set_ready("state recovery", recovered)


def _credentials(security: Security) -> CredentialsT | None:
    if tokens := tokens_for(security):
        return OAuthCredentials(oauth_cb=tokens, ssl_context=security.tls_context)
    if security.uses_sasl:
        return faust.SASLCredentials(
            username=security.sasl_username,
            password=security.password,
            ssl_context=security.tls_context,
            mechanism=security.sasl_mechanism.value,
        )
    return faust.SSLCredentials(security.tls_context) if security.uses_tls else None


def _faust_app(cluster: Cluster, state_dir: Path, journal_partitions: int) -> faust.App:
    app: faust.App = new_faust_app(
        cluster.topic(SETTLE_GROUP),
        broker=[f"kafka://{server}" for server in cluster.servers],
        broker_client_id=CLIENT_ID,
        broker_credentials=_credentials(cluster.security),
        broker_session_timeout=cluster.session_timeout_seconds,
        broker_rebalance_timeout=max(60, cluster.session_timeout_seconds),
        broker_request_timeout=REQUEST_MS / 1000 + cluster.session_timeout_seconds,
        broker_heartbeat_interval=1,
        broker_max_poll_interval=_MOST_CATCH_UP_SECONDS,
        consumer_metadata_max_age_ms=METADATA_AGE_MS,
        datadir=state_dir,
        tabledir=state_dir,
        store="rocksdb://",
        key_serializer="raw",
        value_serializer="raw",
        stream_buffer_maxsize=256,
        table_standby_replicas=0,
        topic_partitions=journal_partitions,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )
    return app
