"""To follow a topic is to read it without joining a consumer group, so no offset is committed."""

import logging
from collections.abc import AsyncGenerator, AsyncIterator, Iterator
from contextlib import aclosing, asynccontextmanager
from typing import Any

import msgspec
from aiokafka import AIOKafkaConsumer, TopicPartition

from worker.engine.result_types import PUBLISHED_TYPES
from worker.host.settings import Cluster
from worker.model.errors import CannotRunError
from worker.stream.clients import METADATA_AGE_MS, connect_admin, new_consumer
from worker.stream.gaps import deleted_in, noting_transactions

_FIRST_RECORDS, _MOST_RECORDS = 8, 4096

_log = logging.getLogger(__name__)


async def offset_range(cluster: Cluster, at: TopicPartition) -> range:
    """The offsets that a partition holds."""
    async with new_consumer(cluster) as consumer:
        consumer.assign([at])
        starts, ends = await consumer.beginning_offsets([at]), await consumer.end_offsets([at])
    return range(starts[at], ends[at])


def backwards(offsets: range) -> Iterator[range]:
    """The offsets in ever longer stretches from the end, for a search that mostly ends soon."""
    length = _FIRST_RECORDS
    while offsets:
        yield offsets[-length:]
        offsets, length = offsets[:-length], min(4 * length, _MOST_RECORDS)


async def read_range(
    cluster: Cluster, at: TopicPartition, start: int, stop: int
) -> AsyncGenerator[Any, None]:
    """The messages from offset `start` up to `stop`. It raises if Kafka has deleted any."""
    async with aclosing(_polls(cluster, at, start, stop)) as polls:
        async for messages, deleted in polls:
            if deleted:
                raise CannotRunError(
                    f"{at.topic} partition {at.partition} has lost offset {deleted[0].start}. "
                    "Restore it."
                )
            for message in messages:
                yield message


async def read_between(
    cluster: Cluster, at: TopicPartition, start: int, stop: int
) -> AsyncGenerator[Any, None]:
    """The messages that a partition still holds from offset `start` up to `stop`."""
    async with aclosing(_polls(cluster, at, start, stop)) as polls:
        async for messages, _ in polls:
            for message in messages:
                yield message


async def _polls(
    cluster: Cluster, at: TopicPartition, start: int, stop: int
) -> AsyncGenerator[tuple[list[Any], list[range]], None]:
    """Each poll's messages, and the offsets among them that have been deleted."""
    async with new_consumer(cluster) as consumer:
        consumer.assign([at])
        consumer.seek(at, start)
        while start < stop:
            with noting_transactions() as transactions:
                polled = (await consumer.getmany(timeout_ms=200)).get(at, [])
            reached = min(await consumer.position(at), stop)
            messages = [message for message in polled if message.offset < stop]
            yield messages, deleted_in(range(start, reached), messages, transactions[at])
            start = reached


async def follow_topic(
    cluster: Cluster, name: str, last: int | None = None, forever: bool = True
) -> AsyncGenerator[Any, None]:
    """Messages from the `last` few of each partition (None: from the start) onward."""
    async with open_topic(cluster, name, last) as (consumer, ends):
        while forever or any([await consumer.position(at) < end for at, end in ends.items()]):
            for message in await next_messages(consumer):
                yield message


async def next_messages(consumer: AIOKafkaConsumer, timeout_ms: int = 200) -> list[Any]:
    """One poll's messages. Partitions that its topics have gained are read too, from their start.

    A consumer that is in no group keeps the partitions that it was given, and says nothing of more.
    """
    assigned = consumer.assignment()
    existing = {
        TopicPartition(topic, partition)
        for topic in {at.topic for at in assigned}
        for partition in consumer.partitions_for_topic(topic) or ()
    }
    if not existing <= assigned:
        positions = {at: await consumer.position(at) for at in assigned}
        consumer.assign(sorted(existing | assigned))  # which forgets every position
        for at, offset in positions.items():
            consumer.seek(at, offset)
    polled = await consumer.getmany(timeout_ms=timeout_ms)
    return [message for messages in polled.values() for message in messages]


@asynccontextmanager
async def open_topic(
    cluster: Cluster, name: str, last: int | None, full_name: str | None = None
) -> AsyncIterator[tuple[AIOKafkaConsumer, dict[TopicPartition, int]]]:
    """A consumer that is placed as for `follow_topic`, and where each partition now ends."""
    topic = full_name or cluster.topic(name)
    async with connect_admin(cluster, wait_seconds=5) as admin:
        described = [each for each in await admin.describe_topics() if each["topic"] == topic]
    if not described:
        raise CannotRunError(
            f"there is no topic {topic}, or this user may not see it. `wemsettle run` creates it."
        )
    partitions = [TopicPartition(topic, each["partition"]) for each in described[0]["partitions"]]
    async with new_consumer(cluster, metadata_max_age_ms=METADATA_AGE_MS) as consumer:
        consumer.assign(partitions)
        starts = await consumer.beginning_offsets(partitions)
        ends = await consumer.end_offsets(partitions)
        for at in partitions:
            consumer.seek(at, starts[at] if last is None else max(starts[at], ends[at] - last))
        yield consumer, ends


def decode_result(message: Any, result_type: str) -> Any:
    """The message's result. None for a tombstone and, with a warning, for anything else."""
    if message.value is None:
        return None
    try:
        return msgspec.json.decode(message.value, type=PUBLISHED_TYPES[result_type])
    except (msgspec.DecodeError, UnicodeDecodeError):
        _log.warning("Offset %d is not a %s record", message.offset, result_type)
        return None
