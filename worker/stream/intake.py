"""The intake: input topics in, validated batches and ticks out to the journal."""

import asyncio
import logging
import time
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import accumulate, count, groupby
from typing import Any, NamedTuple

import faust
from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaError

from worker.calendar import SECOND_US
from worker.decoding import BadEventError, decode_events
from worker.dialects.framing import unframed
from worker.dialects.messages import OddFields
from worker.engine.batch import Batch, Origin, Rules, Tick, Timing, by_market, parts_of, source_of
from worker.events import Event, type_of
from worker.results import Rejected
from worker.rules.rulebook import Override
from worker.settings import Cluster
from worker.stream.health import Health
from worker.stream.inputs import Inputs, InputsChangedError
from worker.stream.journal import MAX_ENTRY_BYTES, Entry, Span, Taken, encode_entry, partition_of
from worker.stream.metrics import Metrics
from worker.stream.polling import Unreadable
from worker.stream.producer import Producer, retry_seconds, start_afresh
from worker.stream.reminders import Reminders
from worker.stream.survey import NoAnswerError, Topic
from worker.stream.topics import JOURNAL, send_result
from worker.wall_clock import now_us

TICK_SECONDS = 5

_ROUND_BYTES = 2 * 2**20
_LOOK_SECONDS = 0.5  # while a tick is overdue
_PART = "the intake"

_log = logging.getLogger(__name__)


class _Moment(NamedTuple):
    """A time, and where the input partitions then ended."""

    wall_us: int
    ends: dict[TopicPartition, int]


class Intake(faust.Service):
    """It keeps no state: offsets are committed only once the journal has acknowledged."""

    mundane_level = "debug"

    def __init__(
        self,
        cluster: Cluster,
        journal_partitions: int,
        timing: Timing,
        producer: Producer | AIOKafkaProducer,
        metrics: Metrics,
        health: Health,
        overrides: Sequence[Override] = (),
        shadows: Mapping[str, list[Override]] | None = None,
    ) -> None:
        super().__init__()
        self.journalled_to: dict[int, int] = {}  # by partition, the offset after our last batch
        self._cluster = cluster
        self._journal_partitions = journal_partitions
        self._timing = timing
        self._unsent_rules: Rules | None = Rules(list(overrides), timing, dict(shadows or {}))
        self._producer = producer
        self._metrics = metrics
        self._health = health
        self._finished = asyncio.Event()
        self._next_tick = 0.0
        self._moment: _Moment | None = None  # of the next tick
        self._ticked_us = 0
        self._taken_written: dict[str, Taken] = {}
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
                inputs, self._moment, self._next_tick = Inputs(self._cluster), None, 0
                try:
                    await self._announce_rules()
                    await inputs.start()
                    while not self.should_stop:
                        await self._step(inputs)
                    await self._note_what_was_taken(inputs)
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
        await self.sleep(_LOOK_SECONDS if changed else retry_seconds(self._failures))

    async def _step(self, inputs: Inputs) -> None:
        await inputs.fetch()
        self._metrics.lost_input.inc(inputs.lost)
        inputs.lost = 0
        async with inputs.lock:
            messages = inputs.take()
            for part in _rounds(messages):
                await self._journal(part, inputs)
            await inputs.commit(messages)
            lag = inputs.lag()
        self._show(lag)
        self._health.set_ready(_PART, inputs.joined)
        if messages:
            self._progressed()
        if inputs.joined and time.monotonic() >= self._next_tick:
            self._next_tick = time.monotonic() + _LOOK_SECONDS
            with suppress(NoAnswerError):
                await self._tick_if_caught_up(inputs)

    def _progressed(self) -> None:
        self._failures = 0
        self._health.recovered(_PART)
        self._health.progressed(_PART)

    async def _journal(self, messages: Sequence[Any], inputs: Inputs) -> None:
        odd = OddFields()
        entries, rejections, counts = self._sort(messages, inputs.topics, odd)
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

    def _check_placement(self, entry: Entry, inputs: Inputs) -> None:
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

    def _sort(
        self, messages: Sequence[Any], topics: Mapping[str, Topic], odd: OddFields
    ) -> tuple[dict[str, Entry], list[Rejected], Counter[type[Event]]]:
        received_us, values = now_us(), [message.value or b"" for message in messages]
        events, errors = decode_events(values, received_us, odd)
        rejections = [_rejection(messages[row], error) for row, error in errors.items()]
        if errors:
            messages = [message for row, message in enumerate(messages) if row not in errors]
        entries = {
            market: _entry(Batch(market, self._timing, received_us, parts_of(own)), sources, topics)
            for market, (own, sources) in by_market(events, messages).items()
        }
        counts = Counter[type[Event]]()
        for kind, alike in groupby(events, type):
            counts[kind] += len(list(alike))
        return entries, rejections, counts

    async def _announce_rules(self) -> None:
        """Once only: of workers with different settings, the last to start must prevail."""
        if self._unsent_rules:
            await self._send_to_all(Entry(self._unsent_rules))
            self._unsent_rules = None

    async def _tick_if_caught_up(self, inputs: Inputs) -> None:
        """A tick may not overtake input that was sent before its time, whichever worker has it."""
        now = _Moment(now_us(), await inputs.ends())
        moment = self._moment = self._moment or now
        if await inputs.have_reached(moment.ends):
            await self._tick(moment.wall_us, inputs)
            waited_seconds = (now_us() - moment.wall_us) / SECOND_US
            self._next_tick = time.monotonic() + min(TICK_SECONDS, TICK_SECONDS - waited_seconds)
            self._moment = None
            self._progressed()
        elif inputs.joined and not any(inputs.lag().values()):
            self._progressed()  # it is another worker that is behind
        elif now.wall_us - moment.wall_us > TICK_SECONDS * SECOND_US:
            for at in filter(self._reminders.is_due, inputs.open_transactions()):
                _log.warning("Input waits for an open transaction in %s partition %d", *at)

    async def _tick(self, wall_us: int, inputs: Inputs) -> None:
        taken = inputs.taken()
        news = {} if taken == self._taken_written else taken
        await self._send_to_all(Entry(Tick(wall_us, self._timing), taken=news))
        self._ticked_us, self._taken_written = wall_us, taken

    async def _note_what_was_taken(self, inputs: Inputs) -> None:
        """By the last tick again, which moves no clock."""
        if inputs.taken() not in ({}, self._taken_written):
            await self._tick(self._ticked_us, inputs)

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


def _rounds(messages: Sequence[Any]) -> Iterator[Sequence[Any]]:
    """Runs of messages small enough for one journal record."""
    start, sizes = 0, [0, *accumulate([len(message.value or b"") for message in messages])]
    while start < len(messages):
        stop = bisect_left(sizes, sizes[start] + _ROUND_BYTES)
        yield messages[start:stop]
        start = stop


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
