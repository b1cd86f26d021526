"""The intake reads the input topics, and writes batches of valid events and ticks to the journal.

It works in rounds. A round's messages become one batch for each market, and a rejection for each
that is not valid. Their offsets are committed only once Kafka has all of those.
"""

import asyncio
import logging
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, count, groupby
from typing import Any, NamedTuple

import faust
from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from worker.engine.records import Batch, Origin, Rules, Timing, by_market, parts_of, source_of
from worker.host.settings import Cluster
from worker.host.wall_clock import now_us
from worker.model.bad_event import BadEventError
from worker.model.decoding.bulk import decode_events
from worker.model.dialects.framing import unframed
from worker.model.dialects.messages import OddFields
from worker.model.events.bases import Event, type_of
from worker.model.rejections import Rejected
from worker.stream.health import Health
from worker.stream.input_topics import InputsChangedError, InputTopics
from worker.stream.journal import MAX_ENTRY_BYTES, Entry, Span, encode_entry, partition_of
from worker.stream.metrics import Metrics
from worker.stream.polling import Unreadable
from worker.stream.producer import Producer, retry_seconds, start_afresh
from worker.stream.reminders import Reminders
from worker.stream.survey import Topic
from worker.stream.ticker import Ticker
from worker.stream.topics import JOURNAL, send_result

_ROUND_BYTES = 2 * 2**20


class Round(NamedTuple):
    entries: dict[str, Entry]  # by market
    rejections: list[Rejected]
    counts: Counter[type[Event]]
    odd: OddFields


def in_rounds(messages: Sequence[Any]) -> Iterator[Sequence[Any]]:
    """Runs of messages that will mostly pack into one journal record."""
    start, sizes = 0, [0, *accumulate([len(message.value or b"") for message in messages])]
    while start < len(messages):
        stop = bisect_left(sizes, sizes[start] + _ROUND_BYTES)
        yield messages[start:stop]
        start = stop


def round_of(messages: Sequence[Any], timing: Timing, topics: Mapping[str, Topic]) -> Round:
    received_us, values = now_us(), [message.value or b"" for message in messages]
    events, errors = decode_events(values, received_us, odd := OddFields())
    rejections = [_rejection(messages[row], error) for row, error in errors.items()]
    if errors:
        messages = [message for row, message in enumerate(messages) if row not in errors]
    entries = {
        market: _entry(Batch(market, timing, received_us, parts_of(own)), sources, topics)
        for market, (own, sources) in by_market(events, messages).items()
    }
    counts = Counter[type[Event]]()
    for kind, alike in groupby(events, type):
        counts[kind] += len(list(alike))
    return Round(entries, rejections, counts, odd)


def _rejection(message: Any, error: BadEventError) -> Rejected:
    if isinstance(message, Unreadable):  # it has no value, so it never decodes
        error = BadEventError(message.reason, message.cause)
    source = source_of(Origin(message.topic, message.partition), message.offset)
    return error.rejection(source, unframed(message.value or b""))


def _entry(batch: Batch, messages: Sequence[Any], topics: Mapping[str, Topic]) -> Entry:
    """Note which message each of the batch's events came from."""
    indexes: dict[tuple[str, int], int] = defaultdict(count().__next__)
    batch.origin_index = [indexes[message.topic, message.partition] for message in messages]
    batch.origins = [Origin(*place) for place in indexes]
    batch.positions = [message.offset for message in messages]
    stamps_ms: list[list[int]] = [[] for _ in indexes]
    for index, message in zip(batch.origin_index, messages, strict=True):
        stamps_ms[index].append(message.timestamp)
    spans = zip(stamps_ms, batch.origins, strict=True)
    return Entry(batch, [Span(own[0], max(own), topics[at.name].id) for own, at in spans])


_REJOIN_SECONDS = 0.5
_PART = "the intake"

_log = logging.getLogger(__name__)


class Intake(faust.Service):
    """The intake keeps no state: offsets are committed only once the journal has acknowledged."""

    mundane_level = "debug"

    def __init__(
        self,
        cluster: Cluster,
        journal_partitions: int,
        rules: Rules,
        producer: Producer,
        metrics: Metrics,
        health: Health,
    ) -> None:
        super().__init__()
        self.journalled_to: dict[int, int] = {}  # by partition, the offset after our last batch
        self._cluster = cluster
        self._journal_partitions = journal_partitions
        self._timing = rules.timing
        self._unsent_rules: Rules | None = rules
        self._producer = producer
        self._metrics = metrics
        self._health = health
        self._finished = asyncio.Event()
        self._failures = 0  # since the last progress
        self._reminders = Reminders()
        self._lagged: set[TopicPartition] = set()
        health.set_ready(_PART, False)

    async def on_stop(self) -> None:
        await self._finished.wait()  # the round in hand is journalled and committed first

    @faust.Service.task
    async def _run(self) -> None:
        try:
            while not self.should_stop:
                self._health.set_ready(_PART, False)
                inputs = InputTopics(self._cluster)
                ticker = Ticker(inputs, self._timing, self._send_to_all)
                try:
                    await self._announce_rules()
                    await inputs.start()
                    while not self.should_stop:
                        if await self._take(inputs) | await ticker.look():
                            self._progressed()
                    await ticker.finish()
                except KafkaError as error:
                    await self._recover_from(error)
                finally:
                    self._metrics.lost_input.inc(inputs.lost)
                    await inputs.stop()
        finally:
            self._finished.set()

    async def _recover_from(self, error: KafkaError) -> None:
        changed = isinstance(error, InputsChangedError)
        cause = error.args[0] if changed else await start_afresh(self._producer, error)
        _log.warning("The intake will resume from its committed offsets: %s", cause)
        self._health.failed(_PART, cause)
        self._failures += 1
        await self.sleep(_REJOIN_SECONDS if changed else retry_seconds(self._failures))

    async def _take(self, inputs: InputTopics) -> bool:
        """Whether there was anything to journal."""
        await inputs.fetch()
        self._metrics.lost_input.inc(inputs.lost)
        inputs.lost = 0
        async with inputs.lock:
            messages = inputs.take()
            for part in in_rounds(messages):
                await self._journal(part, inputs)
            await inputs.commit(messages)
            lag = inputs.lag()
        self._show(lag)
        self._health.set_ready(_PART, inputs.joined)
        return bool(messages)

    def _progressed(self) -> None:
        self._failures = 0
        self._health.recovered(_PART)
        self._health.progressed(_PART)

    async def _journal(self, messages: Sequence[Any], inputs: InputTopics) -> None:
        entries, rejections, counts, odd = round_of(messages, self._timing, inputs.topics)
        records = {market: self._encode(entry) for market, entry in entries.items()}
        if len(messages) > 1 and max(map(len, records.values()), default=0) > MAX_ENTRY_BYTES:
            await self._journal(messages[: len(messages) // 2], inputs)
            await self._journal(messages[len(messages) // 2 :], inputs)
            return
        # First, because a message that was too early may be valid when it is read again. It would
        # then be dropped as a repeat, if the batch after it had been journalled.
        refusals = [await send_result(self._producer, self._cluster, each) for each in rejections]
        await asyncio.gather(*refusals)
        # A market has one record in flight at a time, so none can succeed behind a failed one.
        batches = [
            await self._send(record, partition_of(market, self._journal_partitions), market)
            for market, record in records.items()
        ]
        for written in await asyncio.gather(*batches):
            self.journalled_to[written.partition] = written.offset + 1
        for kind, events in counts.items():
            self._metrics.events.labels(type_of(kind)).inc(events)
        for each in rejections:
            self._metrics.count_result(each)
        self._metrics.odd_fields.count(odd)
        for entry in entries.values():
            self._check_placement(entry, inputs)

    def _check_placement(self, entry: Entry, inputs: InputTopics) -> None:
        batch = entry.record
        assert isinstance(batch, Batch)
        for index, origin in enumerate(batch.origins):
            if not inputs.is_home_of(batch.market, origin.name):
                self._metrics.misplaced.inc(batch.origin_index.count(index))
                if self._reminders.is_due((batch.market, origin.name)):
                    _log.warning(
                        "%s has events of the market %r in partition %d, and another worker reads "
                        "those keyed as `publish` keys them. The two can be taken out of order. "
                        "Key by market, and with librdkafka set partitioner=murmur2_random.",
                        *(origin.name, batch.market, origin.partition),
                    )

    async def _announce_rules(self) -> None:
        """Send them once only: of workers with different settings, the last to start prevails."""
        if self._unsent_rules:
            await self._send_to_all(Entry(self._unsent_rules))
            self._unsent_rules = None

    async def _send_to_all(self, entry: Entry) -> None:
        record = self._encode(entry)
        await asyncio.gather(
            *[await self._send(record, n) for n in range(self._journal_partitions)]
        )

    def _encode(self, entry: Entry) -> bytes:
        entry.partitions = self._journal_partitions
        return encode_entry(entry)

    async def _send(self, record: bytes, partition: int, market: str = "") -> asyncio.Future[Any]:
        sent: asyncio.Future[Any] = await self._producer.send(
            self._cluster.topic(JOURNAL), record, market.encode() or None, partition
        )
        return sent

    def _show(self, lag: dict[TopicPartition, int]) -> None:
        for at in self._lagged - lag.keys():
            self._metrics.consumer_lag.remove(*at)
        for at, messages in lag.items():
            self._metrics.consumer_lag.labels(*at).set(messages)
        self._lagged = set(lag)
