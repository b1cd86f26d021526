"""The restorer keeps each key's highest revision last in its topic, where compaction spares it.

A worker that was paused or cut off can deliver old revisions after its successor's newer ones.
Subscribers ignore them, but compaction would keep them and delete the right ones.

It follows the topics from a day back and remembers 50,000 keys, about a year of one market.
"""

import asyncio
import logging
import re
import time
import zlib
from collections import OrderedDict, defaultdict
from collections.abc import Sequence
from contextlib import aclosing
from typing import Any, NamedTuple

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from worker.host.settings import Cluster
from worker.host.wall_clock import now_us
from worker.stream.clients import METADATA_AGE_MS, new_consumer
from worker.stream.follow import next_messages, read_between
from worker.stream.metrics import Metrics
from worker.stream.producer import Producer, start_afresh
from worker.stream.topic_settings import COMPACTION_LAG_MS

MAX_KEYS = 50_000  # about a year of one market

_POLL_MS = 500
# A worker that is repeating its work after a crash will reach the highest revisions by itself.
_QUIET_SECONDS = 2
_REVISION = re.compile(rb'"revision":([0-9]{1,18})')

_log = logging.getLogger(__name__)


class _Highest(NamedTuple):
    revision: int
    offset: int
    crc32: int


class RevisionRestorer:
    """One worker's restorer. What it sends is a repeat, and so is checked like any other."""

    def __init__(
        self,
        cluster: Cluster,
        partitions: Sequence[TopicPartition],
        producer: Producer,
        metrics: Metrics,
    ) -> None:
        self._cluster = cluster
        self._partitions = partitions
        self._producer = producer
        self._metrics = metrics
        self._read_to: dict[TopicPartition, int] = {}
        self._highest = OrderedDict[tuple[TopicPartition, bytes], _Highest]()
        self._buried = defaultdict[TopicPartition, dict[bytes, _Highest]](dict)
        self._quiet_at = 0.0

    async def run(self) -> None:
        while True:
            try:
                await self._follow()
            except KafkaError as error:
                cause = await start_afresh(self._producer, error)
                _log.warning("The check of published revisions will resume: %s", cause)
                await asyncio.sleep(1)

    async def _follow(self) -> None:
        # Few, large fetches keep this out of the way of settlement.
        options = {"fetch_min_bytes": 2**20, "fetch_max_wait_ms": _POLL_MS}
        options["metadata_max_age_ms"] = METADATA_AGE_MS
        async with new_consumer(self._cluster, **options) as consumer:
            consumer.assign(sorted({*self._partitions, *self._read_to}))
            self._read_to = self._read_to or await self._recent(consumer)
            for at, offset in self._read_to.items():
                consumer.seek(at, offset)
            while True:
                for message in await next_messages(consumer, _POLL_MS):
                    self._see(at := TopicPartition(message.topic, message.partition), message)
                    self._read_to[at] = message.offset + 1
                for at in [at for at, buried in self._buried.items() if buried]:
                    at_end = await consumer.position(at) >= (consumer.last_stable_offset(at) or 0)
                    if at_end and time.monotonic() >= self._quiet_at:
                        await self._restore(at)

    async def _recent(self, consumer: Any) -> dict[TopicPartition, int]:
        """Where the records begin that compaction has yet to touch."""
        since_ms = now_us() // 1000 - COMPACTION_LAG_MS
        ends = await consumer.end_offsets(self._partitions)
        found = await consumer.offsets_for_times(dict.fromkeys(self._partitions, since_ms))
        return {at: found[at].offset if found[at] else ends[at] for at in self._partitions}

    def _see(self, at: TopicPartition, message: Any) -> None:
        highest = self._highest.pop((at, message.key), None)
        self._buried[at].pop(message.key, None)
        match = _REVISION.search(message.value or b"")
        if not match:  # such as an operator's deletion
            return
        seen = _Highest(int(match[1]), message.offset, zlib.crc32(message.value))
        if highest and seen.revision < highest.revision:
            seen = self._buried[at][message.key] = highest
            self._quiet_at = time.monotonic() + _QUIET_SECONDS
        elif highest and seen.revision == highest.revision and seen.crc32 != highest.crc32:
            _log.error("%s: %r has two bodies for revision %d", at.topic, message.key, seen[0])
            self._metrics.result_faults.labels("two_bodies").inc()
        self._highest[at, message.key] = seen
        if len(self._highest) > MAX_KEYS:
            self._highest.popitem(last=False)

    async def _restore(self, at: TopicPartition) -> None:
        wanted = {highest.offset: key for key, highest in self._buried[at].items()}
        _log.warning("%s: sending %d overtaken revision(s) again", at.topic, len(wanted))
        async with aclosing(read_between(self._cluster, at, min(wanted), max(wanted) + 1)) as read:
            async for message in read:
                if wanted.pop(message.offset, None) is not None:
                    await self._producer.send_and_wait(
                        at.topic, message.value, message.key, at.partition
                    )
                    self._metrics.restored.inc()
        for key in wanted.values():
            _log.error("%s: compaction has removed the highest revision of %r", at.topic, key)
            self._metrics.result_faults.labels("highest_lost").inc()
        self._buried[at].clear()
