"""The sender puts events on their input topics, so that a worker takes them in the order given."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple

from aiokafka.errors import KafkaError, TopicAuthorizationFailedError

from worker.host.settings import Cluster
from worker.model.calendar import SECOND_US, parse_time_us
from worker.model.errors import CannotRunError
from worker.model.events.bases import Event, type_of
from worker.model.events.core import Meter, MonthClose, ScadaSample, StatementRequest, WeekClose
from worker.model.events.withdrawal import Withdrawal
from worker.model.fields import DEFAULT_MARKET
from worker.model.rejections import Rejected
from worker.model.results import encode_result
from worker.stream.clients import connect_admin
from worker.stream.producer import Producer, retry_seconds, start_afresh
from worker.stream.topic_settings import faults_of_input, settings_of
from worker.stream.topics import INPUTS, RESENT, ensure_topics, input_for, key_of

_IN_FLIGHT = 10_000
_ORDERED_CHANGES = 300
_ACKNOWLEDGE_SECONDS = 60
_OVERTAKE_US = 3600 * SECOND_US
_REJECTED = "rejected"
_CLOSES = type_of(MonthClose), type_of(WeekClose)

_log = logging.getLogger(__name__)


class _Message(NamedTuple):
    name: str  # of its topic
    value: bytes
    key: bytes


class EventSender:
    """A sender of events. It keys them by market, which keeps their order within a topic.

    Order between topics costs a round trip at each change of topic. That is paid for the
    first few hundred changes, and after them only where overtaking would matter most.
    """

    def __init__(self, cluster: Cluster, producer: Producer, may_reject: bool) -> None:
        self._cluster = cluster
        self._producer = producer
        self._may_reject = may_reject
        self._rejected_any = False
        self._in_flight: list[tuple[_Message, asyncio.Future[Any]]] = []
        self._oldest_sample_us: int | None = None
        self._topic = ""
        self._changes_of_topic = 0

    @property
    def has_unrecorded_rejections(self) -> bool:
        return self._rejected_any and not self._may_reject

    async def send(self, event: Event | None, message: bytes) -> None:
        """Send `message`, which decodes to `event`, or is invalid and for the worker to reject."""
        if event is None:
            await self._send("market", message, DEFAULT_MARKET.encode())
            return
        # A withdrawal goes where its event went, so that of equal versions it is the later.
        topic = input_for(event.of if isinstance(event, Withdrawal) else type_of(event))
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
        """Record input that could not even be made into a message, if this user may."""
        self._rejected_any = True
        if self._may_reject:
            await self._send(_REJECTED, encode_result(rejected), key_of(rejected))

    async def mark_resent(self, rejected: Rejected, message: bytes) -> None:
        """Record the message that has been sent in place of what was rejected."""
        await self._send(RESENT, message, key_of(rejected))

    async def flush(self) -> None:
        """Wait until the broker has everything sent so far."""
        deadline, failures = time.monotonic() + _ACKNOWLEDGE_SECONDS, 0
        while error := await self._first_error(deadline):
            cause, failures = await start_afresh(self._producer, error), failures + 1
            forbidden = isinstance(error, TopicAuthorizationFailedError)
            if forbidden and self._in_flight[0][0].name == _REJECTED:
                self._may_reject = False
            elif forbidden or time.monotonic() + retry_seconds(failures) >= deadline:
                raise KafkaError(cause) from error
            else:
                _log.warning("Sending again: %s", cause)
                await asyncio.sleep(retry_seconds(failures))
            # Those that Kafka took after it too, so that the last to arrive is still the last.
            again, self._in_flight = self._in_flight, []
            for message, _ in again:
                if self._may_reject or message.name != _REJECTED:
                    await self._queue(message)
        self._in_flight.clear()
        self._oldest_sample_us = None
        await asyncio.sleep(0.002)  # the worker orders by timestamps, which are in milliseconds

    def _must_wait(self, event: Event) -> bool:
        if isinstance(event, Meter) and self._oldest_sample_us is not None:
            # It moves the clock, which could make samples that were sent before it late.
            return parse_time_us(event.interval) - self._oldest_sample_us > _OVERTAKE_US
        is_reopening = isinstance(event, Withdrawal) and event.of in _CLOSES
        return is_reopening or isinstance(event, MonthClose | WeekClose | StatementRequest)

    async def _first_error(self, deadline: float) -> BaseException | None:
        """Leaves in flight only the message that had it, and those after."""
        async with asyncio.timeout(deadline - time.monotonic()):
            for row, (_, sent) in enumerate(self._in_flight):
                try:
                    await sent
                except KafkaError as error:
                    del self._in_flight[:row]
                    return error  # type: ignore[no-any-return]
        return None

    async def _send(self, name: str, value: bytes, key: bytes) -> None:
        queued = await self._queue(_Message(name, value, key))
        if not queued or len(self._in_flight) >= _IN_FLIGHT:
            await self.flush()

    async def _queue(self, message: _Message) -> bool:
        """False if it has failed already."""
        name, value, key = message
        try:
            sent = await self._producer.send(self._cluster.topic(name), value, key)
        except KafkaError as error:
            sent = asyncio.get_running_loop().create_future()
            sent.set_exception(error)
            sent.exception()  # only the first error is awaited
        self._in_flight.append((message, sent))
        return not sent.done()


@asynccontextmanager
async def open_sender(
    cluster: Cluster, also_creating: Sequence[str] = ()
) -> AsyncIterator[EventSender]:
    """Creates the topics if need be. The block ends once the broker has every message."""
    layout = await ensure_topics(cluster, (*INPUTS, *also_creating), optional=[_REJECTED])
    with suppress(KafkaError, TimeoutError):
        await _warn_of_inputs(cluster)
    producer = Producer(cluster, linger_ms=2)
    try:
        publisher = EventSender(cluster, producer, may_reject=_REJECTED in layout.partitions)
        yield publisher
        await publisher.flush()
    except (KafkaError, TimeoutError) as error:
        cause = error.args[0] if type(error) is KafkaError else f"{error!r}."
        raise CannotRunError(
            f"Kafka at {cluster.broker} did not take every event: {cause} "
            "Publish the same input again: repeats do not change final results."
        ) from error
    finally:
        await producer.stop()
    if publisher.has_unrecorded_rejections:
        _log.warning(
            "This user may not write to %s, so rows that gave no message are listed only here.",
            cluster.topic(_REJECTED),
        )


async def _warn_of_inputs(cluster: Cluster) -> None:
    async with connect_admin(cluster, wait_seconds=5) as admin:
        settings = await settings_of(admin, [cluster.topic(name) for name in INPUTS])
    for topic, (actual, _) in settings.items():
        for finding in faults_of_input(topic, actual):
            if finding.severity == "error":
                _log.warning("%s", finding)
