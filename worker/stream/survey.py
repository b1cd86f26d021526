"""A survey asks the brokers what a consumer cannot see: topics' ids and ends, a group's offsets."""

import asyncio
import base64
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Self

from aiokafka import TopicPartition
from aiokafka.errors import (
    GroupAuthorizationFailedError,
    KafkaError,
    LeaderNotAvailableError,
    TopicAuthorizationFailedError,
    UnknownTopicOrPartitionError,
    for_code,
)
from aiokafka.protocol.commit import OffsetFetchRequest
from aiokafka.protocol.offset import OffsetRequest

from worker.host.settings import Cluster
from worker.stream.clients import new_client
from worker.stream.protocol import NO_TOPIC_ID, GroupRequest, TopicsRequest

_LATEST, _EARLIEST = -1, -2
_UNCOMMITTED = 0  # an isolation level
_COORDINATOR_SECONDS = 15
_GROUP = 0  # a type of coordinator
_OPERATIONS = {3: "Read", 4: "Write", 8: "Describe", 10: "DescribeConfigs"}  # by Kafka's bit


class NoAnswerError(KafkaError):  # type: ignore[misc]
    """The brokers cannot say just now, as while a leader changes."""


class Topic(NamedTuple):
    id: str  # a topic that is made again has a new one. Empty if the broker does not say.
    leaders: dict[int, int]  # by partition; -1 for none
    replicas: int = 1  # the fewest of any partition
    in_sync: int = 1
    rights: frozenset[str] | None = None  # None if not asked for, or not told

    @property
    def identity(self) -> tuple[str, int]:
        return self.id, len(self.leaders)


class Position(NamedTuple):
    """The next offset to take from a partition, and the topic's id if that is known."""

    offset: int
    topic_id: str = ""

    def offset_in(self, topic_id: str) -> int | None:
        """None if it was in another topic of the same name."""
        return None if topic_id and self.topic_id not in ("", topic_id) else self.offset


FORBIDDEN = Topic("", {}, 0, 0, frozenset())  # whether or not it exists


class Survey:
    """A connection for questions to the brokers. One that fails raises NoAnswerError."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._client: Any = None
        self._node: int | None = None  # the last to answer, since another may be down
        self._coordinators: dict[str, int] = {}

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        client, self._client = self._client, None
        if client:
            await client.close()

    async def topics(self, names: Iterable[str], with_rights: bool = False) -> dict[str, Topic]:
        """The topics that exist, and those that are FORBIDDEN."""
        request = TopicsRequest(list(names), with_rights)
        with _answering():
            found = {}
            for each in (await self._ask_any(request)).to_object()["topics"]:
                if each["error_code"] == TopicAuthorizationFailedError.errno:
                    found[each["topic"]] = FORBIDDEN
                elif each["error_code"] != UnknownTopicOrPartitionError.errno:
                    _raise_for(each["error_code"], each["topic"])
                    found[each["topic"]] = _topic(each)
            return found

    async def ends(self, topics: dict[str, Topic]) -> dict[TopicPartition, int]:
        """Past any open transaction."""
        return await self._offsets(topics, _LATEST)

    async def starts(self, topics: dict[str, Topic]) -> dict[TopicPartition, int]:
        return await self._offsets(topics, _EARLIEST)

    async def committed(
        self, group: str, partitions: Collection[TopicPartition]
    ) -> dict[TopicPartition, Position]:
        """For those of the partitions that have an offset."""
        numbers = defaultdict(list)
        for at in partitions:
            numbers[at.topic].append(at.partition)
        with _answering():
            answer = await self._ask_group(group, OffsetFetchRequest(group, list(numbers.items())))
            found = {}
            for topic, own in answer.topics:
                for number, offset, topic_id, code in own:
                    _raise_for(code, topic)
                    if offset >= 0:
                        found[TopicPartition(topic, number)] = Position(offset, topic_id or "")
            return found

    async def group_rights(self, group: str) -> frozenset[str] | None:
        """Our rights to a group. This waits a little, as a new cluster has no coordinator yet."""
        with _answering():
            async with asyncio.timeout(_COORDINATOR_SECONDS):
                while True:
                    try:
                        answer = await self._ask_group(group, GroupRequest(group))
                        ((code, *_, bits),) = answer.groups
                        _raise_for(code, group)
                        return _rights(bits)
                    except GroupAuthorizationFailedError:
                        return frozenset()
                    except NotImplementedError:  # a broker from before Kafka 2.3
                        return None
                    except KafkaError:
                        self._coordinators.pop(group, None)
                        await asyncio.sleep(0.1)

    async def unreachable_brokers(self) -> list[str]:
        """The addresses that the cluster gives out, and that do not answer."""
        with _answering():
            client = await self._connected()
            brokers = sorted(client.cluster.brokers())
            return [f"{b.host}:{b.port}" for b in brokers if not await client.ready(b.nodeId)]

    async def _offsets(self, topics: dict[str, Topic], which: int) -> dict[TopicPartition, int]:
        asked: dict[int, dict[str, list[tuple[int, int]]]] = defaultdict(lambda: defaultdict(list))
        found = {}
        with _answering():
            for name, topic in topics.items():
                for number, leader in topic.leaders.items():
                    if leader < 0:
                        raise LeaderNotAvailableError(f"{name} partition {number}")
                    asked[leader][name].append((number, which))
            client = await self._connected()
            for leader, own in asked.items():
                answer = await client.send(
                    leader, OffsetRequest(-1, _UNCOMMITTED, list(own.items()))
                )
                for name, partitions in answer.topics:
                    for number, code, _, offset in partitions:
                        _raise_for(code, f"{name} partition {number}")
                        found[TopicPartition(name, number)] = offset
        return found

    async def _connected(self) -> Any:
        if not self._client:
            client = new_client(self._cluster)
            await client.bootstrap()
            self._client = client
        return self._client

    async def _ask_any(self, request: Any) -> Any:
        client = await self._connected()
        node, self._node = self._node, None
        node = client.get_random_node() if node is None else node
        answer = await client.send(node, request)
        self._node = node
        return answer

    async def _ask_group(self, group: str, request: Any) -> Any:
        client, node = await self._connected(), self._coordinators.pop(group, None)
        node = await client.coordinator_lookup(_GROUP, group) if node is None else node
        answer = await client.send(node, request)
        _raise_for(getattr(answer, "error_code", 0), group)
        self._coordinators[group] = node
        return answer


@contextmanager
def _answering() -> Iterator[None]:
    try:
        yield
    except (TimeoutError, KafkaError) as error:
        raise NoAnswerError(repr(error)) from error


def _raise_for(code: int, subject: str) -> None:
    if code:
        raise for_code(code)(subject)


def _topic(described: dict[str, Any]) -> Topic:
    raw_id, partitions = described.get("topic_id", NO_TOPIC_ID), described["partitions"]
    return Topic(
        "" if raw_id == NO_TOPIC_ID else base64.urlsafe_b64encode(raw_id).decode().rstrip("="),
        {each["partition"]: each["leader"] for each in partitions},
        min((len(each["replicas"]) for each in partitions), default=0),
        min((len(each["isr"]) for each in partitions), default=0),
        _rights(described.get("authorized_operations", 0)),
    )


def _rights(bits: int) -> frozenset[str] | None:
    """Whoever is answered may at least describe, so no bits at all means that it does not say."""
    named = frozenset(name for bit, name in _OPERATIONS.items() if bits >> bit & 1)
    return named if bits > 0 else None
