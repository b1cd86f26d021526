"""Reads topics without joining a consumer group."""

from collections.abc import AsyncGenerator
from typing import Any

from aiokafka import TopicPartition

from worker.errors import CannotRunError
from worker.settings import Cluster
from worker.stream.clients import connect_admin, new_consumer


async def offset_range(cluster: Cluster, at: TopicPartition) -> range:
    """The offsets that a partition holds."""
    async with new_consumer(cluster) as consumer:
        consumer.assign([at])
        starts, ends = await consumer.beginning_offsets([at]), await consumer.end_offsets([at])
    return range(starts[at], ends[at])


async def read_range(
    cluster: Cluster, at: TopicPartition, start: int, stop: int
) -> AsyncGenerator[Any, None]:
    """The messages from offset `start` up to `stop`, of a partition that has no gaps."""
    async with new_consumer(cluster) as consumer:
        consumer.assign([at])
        consumer.seek(at, start)
        for offset in range(start, stop):
            message = await consumer.getone()
            if message.offset != offset:
                raise CannotRunError(
                    f"{at.topic} partition {at.partition} has lost offset {offset}. Restore it."
                )
            yield message


async def follow_topic(
    cluster: Cluster, name: str, last: int | None = None, forever: bool = True
) -> AsyncGenerator[Any, None]:
    """Messages from the `last` few of each partition (None: from the start) onward."""
    topic = cluster.topic(name)
    async with connect_admin(cluster, wait_seconds=5) as admin:
        described = [each for each in await admin.describe_topics() if each["topic"] == topic]
    if not described:
        raise CannotRunError(f"there is no topic {topic}. `wemsettle run` creates it.")
    partitions = [TopicPartition(topic, each["partition"]) for each in described[0]["partitions"]]
    async with new_consumer(cluster) as consumer:
        consumer.assign(partitions)
        starts = await consumer.beginning_offsets(partitions)
        ends = await consumer.end_offsets(partitions)
        for at in partitions:
            consumer.seek(at, starts[at] if last is None else max(starts[at], ends[at] - last))
        while forever or any([await consumer.position(at) < ends[at] for at in partitions]):
            for messages in (await consumer.getmany(timeout_ms=200)).values():
                for message in messages:
                    yield message
