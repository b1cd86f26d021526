"""The input topics are read as one ordered feed, by a member of the intake's consumer group.

Every offset is accounted for: it gives a message, belongs to a transaction, or is counted as lost.
An offset means something only in one topic, so the topic's id goes with it into commits and the
journal, and is checked after each fetch.
"""

import asyncio
import logging
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from aiokafka import ConsumerRebalanceListener, TopicPartition
from aiokafka.errors import KafkaError

from worker.host.settings import Cluster
from worker.host.wall_clock import now_us
from worker.stream.clients import METADATA_AGE_MS, new_consumer
from worker.stream.gaps import deleted_in
from worker.stream.journal import Taken
from worker.stream.lost_input import LostInput, report_loss
from worker.stream.merge import TimestampMerge
from worker.stream.messages import lightly
from worker.stream.placement import InputAssignor, java_partition
from worker.stream.polling import POLL_MS, poll
from worker.stream.survey import FORBIDDEN, NoAnswerError, Survey, Topic
from worker.stream.topics import INPUTS, INTAKE_GROUP

_FETCHES_WAITING = 2
_BACKLOG_AGE_MS = 1000
_LOOK_SECONDS = 1  # at the topics, while no input comes

_log = logging.getLogger(__name__)


class InputsChangedError(KafkaError):  # type: ignore[misc]
    """A topic has gone, grown or been made again. Read on with new `InputTopics`."""


class InputTopics(ConsumerRebalanceListener):  # type: ignore[misc]
    """One worker's input. Hold `lock` from `take` until `commit`, so that no partition moves."""

    def __init__(self, cluster: Cluster) -> None:
        self.lock = asyncio.Lock()
        self.lost = 0  # messages that Kafka deleted unread; the caller may reset it
        self.topics: dict[str, Topic] = {}
        self._cluster = cluster
        self._names = [cluster.topic(name) for name in INPUTS]
        self._group = cluster.topic(INTAKE_GROUP)
        self._survey = Survey(cluster)
        self._look_at = 0.0
        self.consumer = new_consumer(
            cluster,
            group_id=self._group,
            partition_assignment_strategy=[InputAssignor],
            session_timeout_ms=cluster.session_timeout_seconds * 1000,
            heartbeat_interval_ms=1000,
            metadata_max_age_ms=METADATA_AGE_MS,
            value_deserializer=lightly,
        )
        self.consumer.subscribe(self._names, listener=self)
        self._forget()

    def _forget(self) -> None:
        self._assigned: set[TopicPartition] | None = None
        self._merge = TimestampMerge[TopicPartition, Any]()
        self._lost_input = LostInput(self._cluster, {}, ())
        self._fetched_to: dict[TopicPartition, int] = {}
        self._committed_to: dict[TopicPartition, int] = {}
        self._ends: dict[TopicPartition, int] = {}  # past any open transaction

    async def start(self) -> None:
        await self._look_at_topics()
        await self.consumer.start()

    async def stop(self) -> None:
        await self._survey.close()
        with suppress(KafkaError):
            await self.consumer.stop()

    async def on_partitions_revoked(self, revoked: object) -> None:
        async with self.lock:
            self._forget()

    async def on_partitions_assigned(self, assigned: Sequence[TopicPartition]) -> None:
        self._assigned = set(assigned)

    @property
    def joined(self) -> bool:
        return self._assigned == self._fetched_to.keys()

    @property
    def is_level(self) -> bool:
        """Whether nothing is waiting for this worker, so far as it has heard."""
        return self.joined and not any(self.lag().values())

    def lag(self) -> dict[TopicPartition, int]:
        return {at: max(0, self._ends[at] - offset) for at, offset in self._taken_to().items()}

    def taken(self) -> dict[str, Taken]:
        taken: dict[str, Taken] = {}
        for (topic, number), offset in self._taken_to().items():
            taken.setdefault(topic, Taken(self.topics[topic].id, {})).next_offsets[number] = offset
        return taken

    def open_transactions(self) -> list[TopicPartition]:
        """The partitions in which one stands in the way."""
        stable, end = self.consumer.last_stable_offset, self.consumer.highwater
        return [at for at, offset in self._fetched_to.items() if stable(at) == offset != end(at)]

    def is_home_of(self, market: str, topic: str) -> bool:
        """Whether this worker has the partition to which `publish` sends the market's events."""
        number = java_partition(market, len(self.topics[topic].leaders))
        return TopicPartition(topic, number) in self._fetched_to

    async def fetch(self) -> None:
        """Read ahead in each partition that has little waiting. Returns within a moment."""
        try:
            if time.monotonic() >= self._look_at:
                await self._look_at_topics()
            if self._assigned and not self._fetched_to:
                await self._locate(self._assigned)
            await self._read_ahead(self._assigned)
        except NoAnswerError as error:
            _log.debug("Input waits for the brokers: %s", error)
            for at, offset in self._fetched_to.items():  # what was polled is polled again
                self.consumer.seek(at, offset)
            await asyncio.sleep(POLL_MS / 1000)

    async def ends(self) -> dict[TopicPartition, int]:
        """Of every input partition, whoever holds it. It may raise NoAnswerError."""
        assigned = self._assigned
        ends = await self._survey.ends(self.topics)
        await self._look_at_topics()  # afterwards, so that they are the ends of these topics
        if assigned and self._assigned is assigned:
            if not assigned <= ends.keys():
                raise NoAnswerError("this broker has yet to hear of a new partition")
            self._ends = {at: ends[at] for at in assigned}
        return ends

    async def have_reached(self, ends: dict[TopicPartition, int]) -> bool:
        """Whether the group has journalled all before `ends`. It may raise NoAnswerError."""
        reached = self._taken_to()
        if any(offset < ends[at] for at, offset in reached.items()):
            return False
        others = [at for at, end in ends.items() if end and at not in reached]
        committed = await self._committed(others) if others else {}
        return all(committed.get(at, 0) >= ends[at] for at in others)

    def take(self) -> list[Any]:
        """The messages that are ready, oldest first."""
        messages = self._merge.take(self._behind())
        self._pace()
        return messages

    async def commit(self, messages: Sequence[Any] = ()) -> None:
        """Commit all that has been taken, and the markers and gaps that follow it."""
        moved = {at: to for at, to in self._taken_to().items() if self._committed_to.get(at) != to}
        if not moved:
            return
        try:
            await self.consumer.commit(
                {at: (offset, self.topics[at.topic].id) for at, offset in moved.items()}
            )
            self._committed_to.update(moved)
        except KafkaError as error:
            if messages:
                _log.warning("Input offsets not committed, so some may be read twice: %s", error)

    def _taken_to(self) -> dict[TopicPartition, int]:
        return {
            at: self._merge.first_waiting(at).offset if self._merge.holds(at) else offset
            for at, offset in self._fetched_to.items()
        }

    async def _locate(self, assigned: set[TopicPartition]) -> None:
        """Not by the consumer's positions, which may already have jumped over deleted input."""
        committed = await self._committed(assigned)
        await self.ends()
        if self._assigned is assigned:
            topic_ids = {name: topic.id for name, topic in self.topics.items()}
            self._lost_input = LostInput(self._cluster, topic_ids, assigned - committed.keys())
            self._committed_to = committed
            self._fetched_to = {at: committed.get(at, 0) for at in sorted(assigned)}
            for at, offset in self._fetched_to.items():
                self.consumer.seek(at, offset)

    async def _committed(self, partitions: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
        positions = await self._survey.committed(self._group, sorted(partitions))
        offsets = {at: each.offset_in(self.topics[at.topic].id) for at, each in positions.items()}
        return {at: offset for at, offset in offsets.items() if offset is not None}

    async def _read_ahead(self, assigned: set[TopicPartition] | None) -> None:
        wanted = {at: offset for at, offset in self._fetched_to.items() if self._has_room(at)}
        # Messages that are waiting for nothing must not sit out a poll.
        ready = any(map(self._merge.holds, self._fetched_to)) and all(
            map(self._merge.holds, self._behind())
        )
        if not wanted:
            await asyncio.sleep(0 if ready else POLL_MS / 1000)
            return
        fetched, passed_over = await poll(self.consumer, wanted, 0 if ready else POLL_MS)
        position = self.consumer.position
        reached = {at: await position(at) for at in wanted if self._assigned is assigned}
        if self._assigned is not assigned:
            return
        ends = {at: self.consumer.highwater(at) or 0 for at in wanted}
        # Old messages are a backlog. A partition that is slow to answer may have an older one.
        stale_ms = now_us() // 1000 - _BACKLOG_AGE_MS
        rewound = [at for at in wanted if _first_offset(fetched.get(at), reached[at]) < wanted[at]]
        if rewound or any(own and own[0].timestamp < stale_ms for own in fetched.values()):
            await self.ends()
        elif reached != wanted or any(end > self._ends[at] for at, end in ends.items()):
            await self._look_at_topics()  # it may have come from a new topic of the same name
        deleted = {
            at: deleted_in(range(offset, reached[at]), fetched.get(at, []), passed_over[at])
            for at, offset in wanted.items()
        }
        self.lost += await self._lost_input.count(deleted)
        if self._assigned is assigned:
            for at in rewound:
                _log.error("%s partition %d has become shorter, and is read from its start", *at)
                del ends[at]
            self._ends |= {at: max(end, self._ends[at]) for at, end in ends.items()}
            self._fetched_to |= reached
            for at, messages in fetched.items():
                self._merge.add(at, messages)
            self._pace()

    async def _look_at_topics(self) -> None:
        """Raises InputsChangedError unless they are as they were at the first look."""
        topics = await self._survey.topics(self._names)
        for name in self._names:
            topic, before = topics.get(name), self.topics.get(name)
            if topic is FORBIDDEN:
                raise InputsChangedError(f"this user may not read {name}")
            if topic is None or (before and before.id != topic.id):
                for at, offset in self._taken_to().items():
                    if at.topic == name:
                        self.lost += report_loss(at, [range(offset, self._ends[at])])
                raise InputsChangedError(f"{name} has been {'made again' if topic else 'deleted'}")
            if before and before.identity != topic.identity:
                raise InputsChangedError(f"{name} now has {len(topic.leaders)} partitions")
        self.topics, self._look_at = topics, time.monotonic() + _LOOK_SECONDS

    def _has_room(self, at: TopicPartition) -> bool:
        return self._merge.fetches_waiting(at) < _FETCHES_WAITING

    def _pace(self) -> None:
        """While aiokafka holds an unread fetch, it makes no other for a tenth of a second."""
        ours = self._fetched_to.keys() & self.consumer.assignment()
        full = {at for at in ours if not self._has_room(at)}
        self.consumer.pause(*full)
        self.consumer.resume(*ours - full)

    def _behind(self) -> list[TopicPartition]:
        return [at for at, position in self._fetched_to.items() if position < self._ends[at]]


def _first_offset(messages: list[Any] | None, otherwise: int) -> int:
    return int(messages[0].offset) if messages else otherwise
