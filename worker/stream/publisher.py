"""Sends events to their input topics, so that a worker takes them in the order given."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

from worker.calendar import SECOND_US, parse_time_us
from worker.errors import CannotRunError
from worker.events import (
    DEFAULT_MARKET,
    Event,
    Meter,
    MonthClose,
    ScadaSample,
    StatementRequest,
    type_of,
)
from worker.results import Rejected
from worker.settings import Cluster
from worker.stream.clients import new_producer
from worker.stream.topics import INPUTS, RESENT, ensure_topics, input_for, key_of, send_result

_IN_FLIGHT = 10_000
_ORDERED_CHANGES = 300
_ACKNOWLEDGE_SECONDS = 60
_OVERTAKE_US = 3600 * SECOND_US


class Publisher:
    """Messages are keyed by market, which keeps their order within a topic.

    Order between topics costs a round trip at each change of topic. That is paid for the
    first few hundred changes, and after them only where overtaking would matter most.
    """

    def __init__(self, cluster: Cluster, producer: AIOKafkaProducer) -> None:
        self._cluster = cluster
        self._producer = producer
        self._in_flight: list[asyncio.Future[Any]] = []
        self._oldest_sample_us: int | None = None
        self._topic = ""
        self._changes_of_topic = 0

    async def send(self, event: Event | None, message: bytes) -> None:
        """Send `message`, which decodes to `event`, or is invalid and for the worker to reject."""
        if event is None:
            await self._send("market", message, DEFAULT_MARKET.encode())
            return
        topic = input_for(type_of(event))
        changed, self._topic = topic != self._topic, topic
        self._changes_of_topic += changed
        if (changed and self._changes_of_topic <= _ORDERED_CHANGES) or self._must_wait(event):
            await self.flush()
        if isinstance(event, ScadaSample):
            time_us = parse_time_us(event.time)
            if self._oldest_sample_us is None or time_us < self._oldest_sample_us:
                self._oldest_sample_us = time_us
        await self._send(topic, message, event.market.encode())

    async def reject(self, rejected: Rejected) -> None:
        """Record input that could not even be made into a message."""
        await self._track(await send_result(self._producer, self._cluster, rejected))

    async def mark_resent(self, rejected: Rejected, message: bytes) -> None:
        """Record the message that has been sent in place of what was rejected."""
        await self._send(RESENT, message, key_of(rejected))

    async def flush(self) -> None:
        """Wait until the broker has everything sent so far."""
        async with asyncio.timeout(_ACKNOWLEDGE_SECONDS):
            await asyncio.gather(*self._in_flight)
        self._in_flight.clear()
        self._oldest_sample_us = None
        await asyncio.sleep(0.002)  # the worker orders by timestamps, which are in milliseconds

    def _must_wait(self, event: Event) -> bool:
        if isinstance(event, Meter) and self._oldest_sample_us is not None:
            # It moves the clock, which could make samples that were sent before it late.
            return parse_time_us(event.interval) - self._oldest_sample_us > _OVERTAKE_US
        return isinstance(event, MonthClose | StatementRequest)

    async def _send(self, name: str, value: bytes, key: bytes) -> None:
        await self._track(await self._producer.send(self._cluster.topic(name), value, key))

    async def _track(self, sent: asyncio.Future[Any]) -> None:
        self._in_flight.append(sent)
        if len(self._in_flight) >= _IN_FLIGHT:
            await self.flush()


@asynccontextmanager
async def open_publisher(
    cluster: Cluster, also_creating: Sequence[str] = ()
) -> AsyncIterator[Publisher]:
    """Creates the topics if need be. The block ends once the broker has every message."""
    await ensure_topics(cluster, (*INPUTS, "rejected", *also_creating))
    producer = new_producer(cluster, linger_ms=2)
    try:
        await producer.start()
        publisher = Publisher(cluster, producer)
        yield publisher
        await publisher.flush()
    except (KafkaError, TimeoutError) as error:
        raise CannotRunError(
            f"Kafka at {cluster.broker} did not take every event ({error!r}). "
            "Publish the same input again: repeats do not change final results."
        ) from error
    finally:
        # An idempotent producer would otherwise wait for ever on a broker that has gone.
        await asyncio.wait([asyncio.ensure_future(producer.stop())], timeout=5)
