"""A producer that can start afresh.

aiokafka spends a sequence number on each batch, even one that the broker refuses. The broker then
refuses every later batch for that partition as out of order, for as long as the producer lives.
"""

import asyncio
from functools import partial
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.errors import (
    KafkaConnectionError,
    KafkaError,
    KafkaTimeoutError,
    MessageSizeTooLargeError,
    TopicAuthorizationFailedError,
    UnknownTopicOrPartitionError,
)

from worker.host.settings import Cluster
from worker.stream.clients import new_producer
from worker.stream.patches import abandon

_FLUSH_SECONDS = 5
_OUT_OF_REACH = (KafkaConnectionError, KafkaTimeoutError, UnknownTopicOrPartitionError)
_ADVICE = {
    MessageSizeTooLargeError: " Raise the topic's max.message.bytes.",
    TopicAuthorizationFailedError: " Grant Write on the topic.",
}


class Producer:
    """For one sender, which after an error calls `renew` and sends again all that is in doubt.

    It connects at its first send.
    """

    def __init__(self, cluster: Cluster, linger_ms: int = 0) -> None:
        self._cluster = cluster
        self._linger_ms = linger_ms
        self._client: AIOKafkaProducer | None = None
        self._refusal: str | None = None  # the first; those after it only follow from it

    async def stop(self) -> None:
        client, self._client = self._client, None
        if client:
            try:
                async with asyncio.timeout(_FLUSH_SECONDS):
                    await client.stop()
            except (TimeoutError, KafkaError):
                await abandon(client)

    async def renew(self) -> str | None:
        """Gives what Kafka refused and why, if it did."""
        await self.stop()
        refusal, self._refusal = self._refusal, None
        return refusal

    async def send(
        self, topic: str, value: bytes | None, key: bytes | None, partition: int | None = None
    ) -> asyncio.Future[Any]:
        if self._refusal:  # nothing may overtake what failed
            raise KafkaError(self._refusal)
        size_bytes = len(value or b"")
        try:
            client = self._client = self._client or await self._connect()
            sent: asyncio.Future[Any] = await client.send(topic, value, key, partition)
        except KafkaError as error:
            self._note(topic, size_bytes, error)
            raise
        sent.add_done_callback(partial(self._check, topic, size_bytes))
        return sent

    async def send_and_wait(
        self, topic: str, value: bytes | None, key: bytes | None, partition: int | None = None
    ) -> Any:
        return await (await self.send(topic, value, key, partition))

    async def _connect(self) -> AIOKafkaProducer:
        client = new_producer(self._cluster, self._linger_ms)
        try:
            await client.start()
        except BaseException:
            await client.stop()
            raise
        return client

    def _check(self, topic: str, size_bytes: int, sent: asyncio.Future[Any]) -> None:
        if not sent.cancelled() and (error := sent.exception()):
            self._note(topic, size_bytes, error)

    def _note(self, topic: str, size_bytes: int, error: BaseException) -> None:
        what = f"refused a batch that starts with a record of {size_bytes:,} bytes"
        what = "could not be reached" if isinstance(error, _OUT_OF_REACH) else what
        cause = f"{type(error).__name__}.{_ADVICE.get(type(error), '')}"
        self._refusal = self._refusal or f"{topic} {what}: {cause}"


async def start_afresh(producer: Producer, error: BaseException) -> str:
    """Renew the producer. Gives the cause of `error`, for the log."""
    return await producer.renew() or repr(error)


def retry_seconds(failures: int) -> int:
    """Each try repeats what it sent before it failed, so tries slow down."""
    return min(failures, 5)
