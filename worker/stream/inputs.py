"""Reads the input topics as one ordered feed, as a member of the intake's consumer group."""

import asyncio
import logging
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from aiokafka import ConsumerRebalanceListener, TopicPartition
from aiokafka.coordinator.assignors.range import RangePartitionAssignor
from aiokafka.errors import CorruptRecordException, KafkaError

from worker.decoding import MAX_MESSAGE_BYTES
from worker.results import Reason
from worker.settings import SESSION_TIMEOUT_SECONDS as SESSION_TIMEOUT_SECONDS, Cluster
from worker.stream.clients import new_consumer
from worker.stream.merge import TimestampMerge
from worker.stream.messages import Message, lightly
from worker.stream.topics import INPUTS
from worker.stream.unpacking import BatchTooLargeError, limited_unpacking
from worker.wall_clock import now_us

_FETCH_MESSAGES = 50_000
_FETCHES_HELD = 2
_FETCH_SINGLY_BYTES = 4 * 2**20
_POLL_MS = 200
_BACKLOG_AGE_MS = 1000
# The broker accepts some records that aiokafka cannot parse, such as a header that is not UTF-8.
_UNPARSABLE = (ValueError, CorruptRecordException)

_log = logging.getLogger(__name__)


class Unreadable(NamedTuple):
    """Stands for a record that the client library could not parse, or may not unpack."""

    topic: str
    partition: int
    offset: int
    cause: str
    timestamp: int = 0
    value: bytes = b""
    reason: Reason = "unreadable"


class Inputs(ConsumerRebalanceListener):  # type: ignore[misc]
    """Hold `lock` from `take` until `commit`, so that partitions cannot move in between."""

    def __init__(self, cluster: Cluster) -> None:
        self.lock = asyncio.Lock()
        self.lost = 0  # messages that Kafka deleted unread; the caller may reset it
        self.consumer = new_consumer(
            cluster,
            group_id=cluster.topic("intake"),
            # Partition N of every topic goes to one worker, which can then order them.
            partition_assignment_strategy=[RangePartitionAssignor],
            session_timeout_ms=cluster.session_timeout_seconds * 1000,
            heartbeat_interval_ms=1000,
            value_deserializer=lightly,
        )
        self.consumer.subscribe([cluster.topic(name) for name in INPUTS], listener=self)
        self._forget()

    def _forget(self) -> None:
        self._assigned: set[TopicPartition] | None = None
        self._merge = TimestampMerge[TopicPartition, Any]()
        self._fetched_to: dict[TopicPartition, int] = {}
        self._taken_to: dict[TopicPartition, int] = {}
        self._ends: dict[TopicPartition, int] = {}
        self._partitions_taken = 0

    async def on_partitions_revoked(self, revoked: object) -> None:
        async with self.lock:
            self._forget()

    async def on_partitions_assigned(self, assigned: Sequence[TopicPartition]) -> None:
        self._assigned = set(assigned)

    @property
    def joined(self) -> bool:
        return self._assigned == self._fetched_to.keys()

    def lag(self) -> dict[TopicPartition, int]:
        return {
            at: max(0, self._end(at) - (self._taken_to[at] if self._merge.holds(at) else position))
            for at, position in self._fetched_to.items()
        }

    async def fetch(self) -> None:
        """Read ahead in each partition that has little waiting. Returns within a moment."""
        assigned = self._assigned
        if assigned and not self._fetched_to:
            await self._locate(assigned)
        wanted = {at: offset for at, offset in self._fetched_to.items() if self._has_room(at)}
        if not wanted:
            await asyncio.sleep(0 if self._fetched_to else _POLL_MS / 1000)
            return
        # Messages that are waiting for nothing must not sit out a poll.
        waiting = any(map(self._merge.holds, self._fetched_to)) and all(
            map(self._merge.holds, self._behind())
        )
        try:
            with limited_unpacking(for_all=True):
                fetched = await self.consumer.getmany(
                    *wanted, timeout_ms=0 if waiting else _POLL_MS, max_records=_FETCH_MESSAGES
                )
        except _UNPARSABLE:
            fetched = {at: await self._fetch_singly(at, offset) for at, offset in wanted.items()}
        positions = await self._positions(wanted, assigned)
        if self._assigned is not assigned:
            self._rewind(fetched)
            return
        self._fetched_to.update(positions)
        for at, messages in fetched.items():
            self._merge.add(at, messages)
        self._pace()
        read_from = positions | {at: found[0].offset for at, found in fetched.items() if found}
        await self._count_lost({at: wanted[at] for at in wanted if read_from[at] > wanted[at]})
        # Old messages are a backlog. A partition that is slow to answer may have an older one.
        stale_ms = now_us() // 1000 - _BACKLOG_AGE_MS
        if any(messages and messages[0].timestamp < stale_ms for messages in fetched.values()):
            await self._refresh_ends()

    async def is_caught_up(self) -> bool:
        """Whether nothing is waiting, as the brokers confirm."""
        if self.joined and not any(self.lag().values()):
            await self._refresh_ends()
        return self.joined and not any(self.lag().values())

    def take(self) -> list[Any]:
        """The messages that are ready, oldest first."""
        self._partitions_taken = sum(map(self._merge.holds, self._fetched_to))  # at most
        messages = self._merge.take(self._behind())
        self._pace()
        return messages

    async def commit(self, messages: Sequence[Any]) -> None:
        """`messages` are from the last `take`, in its order."""
        offsets: dict[tuple[str, int], int] = {}
        for message in reversed(messages):
            offsets.setdefault((message.topic, message.partition), message.offset + 1)
            if len(offsets) == self._partitions_taken:
                break
        offsets = {TopicPartition(*at): offset for at, offset in offsets.items()}
        self._taken_to.update(offsets)
        try:
            await self.consumer.commit(offsets)
        except KafkaError as error:
            _log.warning("Input offsets not committed, so some may be read twice: %s", error)

    async def _locate(self, assigned: set[TopicPartition]) -> None:
        positions = await self._positions(sorted(assigned), assigned)
        await self._refresh_ends()
        if self._assigned is assigned:
            self._fetched_to, self._taken_to = positions, dict(positions)

    async def _positions(
        self, partitions: Iterable[TopicPartition], assigned: set[TopicPartition] | None
    ) -> dict[TopicPartition, int]:
        """Stops short if a rebalance ends the assignment."""
        position = self.consumer.position
        return {at: await position(at) for at in partitions if self._assigned is assigned}

    async def _refresh_ends(self) -> None:
        if assigned := self._assigned:
            ends = await self.consumer.end_offsets(list(assigned))
            if self._assigned is assigned:
                self._ends = ends

    async def _count_lost(self, skipped_from: dict[TopicPartition, int]) -> None:
        """Compaction and transactions skip offsets too, but do not move a partition's start."""
        starts = await self.consumer.beginning_offsets(list(skipped_from)) if skipped_from else {}
        for at, start in starts.items():
            if start > skipped_from[at]:
                self.lost += start - skipped_from[at]
                _log.error(
                    "%s partition %d deleted offsets %d to %d before they were read. "
                    "Send those events again.",
                    *(*at, skipped_from[at], start - 1),
                )

    def _rewind(self, fetched: dict[TopicPartition, list[Any]]) -> None:
        """Hand back what a poll returned from after a rebalance, to be fetched again."""
        for at, messages in fetched.items():
            if messages and at in self.consumer.assignment():
                self.consumer.seek(at, messages[0].offset)

    def _has_room(self, at: TopicPartition) -> bool:
        return self._merge.fetches_held(at) < _FETCHES_HELD

    def _pace(self) -> None:
        """While aiokafka holds an unread fetch, it makes no other for a tenth of a second."""
        ours = self._fetched_to.keys() & self.consumer.assignment()
        full = {at for at in ours if not self._has_room(at)}
        self.consumer.pause(*full)
        self.consumer.resume(*ours - full)

    def _end(self, at: TopicPartition) -> int:
        return max(self._ends[at], int(self.consumer.last_stable_offset(at) or 0))

    def _behind(self) -> list[TopicPartition]:
        return [at for at, position in self._fetched_to.items() if position < self._end(at)]

    async def _fetch_singly(self, at: TopicPartition, offset: int) -> list[Any]:
        """Read a partition again, up to and including a record that cannot be parsed."""
        end = (await self.consumer.end_offsets([at]))[at]
        self.consumer.seek(at, offset)
        messages: list[Any] = []
        size_bytes = 0
        try:
            while offset < end and len(messages) < _FETCH_MESSAGES:
                with limited_unpacking(for_all=False):
                    fetched = await self.consumer.getmany(at, timeout_ms=_POLL_MS, max_records=1)
                for each in fetched.get(at, []):
                    value = (each.value or b"")[: MAX_MESSAGE_BYTES + 1]
                    messages.append(
                        Message(at.topic, at.partition, each.offset, each.timestamp, value)
                    )
                    size_bytes += len(value)
                offset = await self.consumer.position(at)
                if size_bytes > _FETCH_SINGLY_BYTES:
                    break
            return messages
        except BatchTooLargeError as error:
            refused = Unreadable(
                at.topic, at.partition, error.last_offset, str(error), reason="too_large"
            )
        except _UNPARSABLE as error:
            refused = Unreadable(
                at.topic, at.partition, offset, f"Kafka's record is bad: {repr(error)[:200]}"
            )
        self.consumer.seek(at, refused.offset + 1)
        return [*messages, refused]
