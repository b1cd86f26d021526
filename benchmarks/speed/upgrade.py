"""An upgrade: the time that a worker takes to migrate a journal of the format before."""

import time
from collections.abc import Iterable, Iterator
from itertools import chain, count

import orjson
from aiokafka import TopicPartition

from benchmarks.speed.market import FIRST_INTERVAL_TODAY, SCAN_US, SCANS, Market, Message, require
from benchmarks.speed.rig import Rig
from worker.engine.records import Batch, Origin, Samples, Tick, parts_of
from worker.model import calendar
from worker.model.decoding.messages import decode_event
from worker.stream.clients import new_consumer
from worker.stream.formats import FORMAT, revision_floor
from worker.stream.journal import Entry, Span, encode_entry, partition_of
from worker.stream.ticker import TICK_SECONDS
from worker.stream.topics import JOURNAL, SETTLE_GROUP, ensure_topics

_FACILITIES = 80  # about as many as the WEM has
_TICK_US = TICK_SECONDS * calendar.SECOND_US
_START_US = FIRST_INTERVAL_TODAY * calendar.INTERVAL_US


class OldJournal:
    """Some hours of today's market. Fed live, it has a record for each scan and a tick between.

    No record says when it was received. The market would otherwise be live, and today's clock
    would close every interval since.
    """

    def __init__(self, hours: int, is_fed_live: bool) -> None:
        self._market, self._offsets = Market(_FACILITIES), count()
        self._intervals = range(FIRST_INTERVAL_TODAY, FIRST_INTERVAL_TODAY + 2 * hours)
        entries = chain([self._standing_events()], self._samples(is_fed_live))
        self._records = [_in_the_format_before(encode_entry(each)) for each in entries]

    async def upgrade_seconds(self, rig: Rig) -> float:
        """From the first record until the last result has been issued again."""
        await self._load(rig)
        async with rig.following("runway") as consumer:
            worker = rig.start_worker()
            await worker.says("is upgrading")
            began = time.perf_counter()
            await worker.says("is upgraded")
            seconds = time.perf_counter() - began
            for message in await rig.receive(consumer, len(self._intervals)):
                result = orjson.loads(message.value)
                require(result["revision"] == revision_floor() + 1, "a result came in silence")
                samples_mw = self._market.samples_mw(calendar.parse_interval(result["interval"]))
                self._market.check_estimate(result, samples_mw.mean(axis=0))
        return seconds

    async def _load(self, rig: Rig) -> None:
        """With the offset that the old worker would have committed."""
        await ensure_topics(rig.cluster, [JOURNAL])
        partition = partition_of(self._market.name, rig.cluster.partitions)
        at = TopicPartition(rig.cluster.topic(JOURNAL), partition)
        for record in self._records:
            await rig.producer.send(at.topic, record, partition=partition)
        await rig.producer.flush()
        async with new_consumer(rig.cluster, group_id=rig.cluster.topic(SETTLE_GROUP)) as consumer:
            consumer.assign([at])
            await consumer.commit({at: len(self._records)})

    def _standing_events(self) -> Entry:
        market = self._market
        messages: Iterable[Message] = chain(
            market.registrations(), market.money(), market.prices(self._intervals)
        )
        events = [decode_event(value, 2 * _START_US) for _, value in messages]
        return self._entry(Batch(market.name, parts=parts_of(events)), len(events))

    def _samples(self, is_fed_live: bool) -> Iterator[Entry]:
        """The first scan of the next interval closes the last."""
        scans_per_record = 1 if is_fed_live else SCANS // 2  # as an intake cuts a backlog
        scans, tick_us = list(self._scans()), _START_US
        for first in range(0, len(scans), scans_per_record):
            run = Samples()
            for time_us, powers_mw in scans[first : first + scans_per_record]:
                run.facility += self._market.facilities
                run.time_us += [time_us] * len(powers_mw)
                run.mw += powers_mw
                run.synchronised += [None] * len(powers_mw)
            yield self._entry(Batch(self._market.name, parts=[run]), len(run.mw))
            if is_fed_live and tick_us <= run.time_us[-1]:
                yield Entry(Tick(tick_us))
                tick_us += _TICK_US

    def _scans(self) -> Iterator[tuple[int, list[float]]]:
        for interval in range(self._intervals.start, self._intervals.stop + 1):
            scans = self._market.samples_mw(interval).tolist()
            for scan, powers_mw in enumerate(scans if interval in self._intervals else scans[:1]):
                yield interval * calendar.INTERVAL_US + scan * SCAN_US, powers_mw

    def _entry(self, batch: Batch, events: int) -> Entry:
        batch.origins, batch.origin_index = [Origin("input", 0)], [0] * events
        batch.positions = [next(self._offsets) for _ in range(events)]
        return Entry(batch, [Span(batch.positions[0], batch.positions[-1])])


def _in_the_format_before(record: bytes) -> bytes:
    return record.replace(bytes([FORMAT]), bytes([FORMAT - 1]), 1)  # the byte after `WEMJ`
