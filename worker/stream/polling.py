"""A poll fetches input, and gets past any record that aiokafka cannot parse or may not unpack."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import CorruptRecordException

from worker.model.decoding.messages import MAX_MESSAGE_BYTES
from worker.model.rejections import Reason
from worker.stream.gaps import Transactions, noting_transactions
from worker.stream.messages import Message
from worker.stream.unpacking import BatchTooLargeError, limited_unpacking

POLL_MS = 200

_FETCH_MESSAGES = 50_000
_FETCH_SINGLY_BYTES = 4 * 2**20
# The broker accepts some records that aiokafka cannot parse, such as a header that is not UTF-8.
_UNPARSABLE = (ValueError, CorruptRecordException)


class Unreadable(NamedTuple):
    """A stand-in for a record that cannot be parsed or unpacked, so that it is rejected."""

    topic: str
    partition: int
    offset: int
    cause: str
    timestamp: int = 0
    value: bytes = b""
    reason: Reason = "unreadable"


async def poll(
    consumer: AIOKafkaConsumer, offsets: Mapping[TopicPartition, int], timeout_ms: int
) -> tuple[dict[TopicPartition, list[Any]], Transactions]:
    """The messages from `offsets` on, and the offsets that rightly gave none."""
    with noting_transactions() as passed_over:
        try:
            with limited_unpacking(for_all=True):
                fetched = await consumer.getmany(
                    *offsets, timeout_ms=timeout_ms, max_records=_FETCH_MESSAGES
                )
        except _UNPARSABLE:
            fetched = {
                at: await _poll_singly(consumer, at, offset, passed_over[at])
                for at, offset in offsets.items()
            }
    return fetched, passed_over


async def _poll_singly(
    consumer: AIOKafkaConsumer, at: TopicPartition, offset: int, passed_over: list[range]
) -> list[Any]:
    """Read a partition again, up to and including a record that cannot be parsed."""
    end = (await consumer.end_offsets([at]))[at]
    consumer.seek(at, offset)
    messages: list[Any] = []
    size_bytes = 0
    try:
        while offset < end and len(messages) < _FETCH_MESSAGES:
            with limited_unpacking(for_all=False):
                fetched = await consumer.getmany(at, timeout_ms=POLL_MS, max_records=1)
            for each in fetched.get(at, []):
                value = (each.value or b"")[: MAX_MESSAGE_BYTES + 1]
                messages.append(Message(at.topic, at.partition, each.offset, each.timestamp, value))
                size_bytes += len(value)
            offset = await consumer.position(at)
            if size_bytes > _FETCH_SINGLY_BYTES:
                break
        return messages
    except BatchTooLargeError as error:
        passed_over.append(range(error.first_offset, error.last_offset))
        refused = Unreadable(
            at.topic, at.partition, error.last_offset, str(error), reason="too_large"
        )
    except _UNPARSABLE as error:
        refused = Unreadable(
            at.topic, at.partition, offset, f"Kafka's record is bad: {repr(error)[:200]}"
        )
    consumer.seek(at, refused.offset + 1)
    return [*messages, refused]
