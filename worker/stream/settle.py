"""The settle agent applies each journal record, publishes its results, and then stores the state.

Records that publish nothing share a checkpoint every five minutes, since applying them again is
harmless. The large records of a backlog share one each second, if they have only five-minute
results. Any other record is checkpointed at once, so that a restart sends nothing twice.
"""

import asyncio
import logging
import time
import zlib
from collections.abc import Awaitable, Callable, Iterable
from contextlib import aclosing
from functools import partial
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from worker.engine.records import Restate
from worker.engine.reissue import months_by_market
from worker.host.settings import Cluster
from worker.host.wall_clock import now_us
from worker.model.calendar import FIVE_MINUTES, SECOND_US
from worker.model.errors import CannotRunError
from worker.model.result_fields import first_revision
from worker.model.results import Result
from worker.model.text import printable
from worker.stream.checkpoint import DamagedStateError, marker_key_of, stamp_of
from worker.stream.follow import offset_range, read_between, read_range
from worker.stream.health import Health
from worker.stream.journal import Entry, encode_entry
from worker.stream.metrics import Metrics
from worker.stream.partition import JournalPartition
from worker.stream.producer import Producer, retry_seconds, start_afresh
from worker.stream.published import SentRejections, published_months, upgrade_records
from worker.stream.table import StateTable, SupersededError
from worker.stream.topics import JOURNAL, send_result
from worker.stream.upgrade_progress import UpgradeProgress

PARTITION_PART_PREFIX = "journal partition "
# Records that publish nothing are cheaper to apply again than to checkpoint one by one.
_CHECKPOINT_SECONDS = 300
_SILENT_CHECKPOINT_SECONDS = 60  # an upgrade works flat out, so as long a wait would lose more
# A record of so many events is part of a backlog, in which each may close a Dispatch Interval.
_BACKLOG_EVENTS = 5000
_SHARED_CHECKPOINT_SECONDS = 1
_RESULTS_IN_FLIGHT = 200
# In a journal that was copied in transactions, one read serves for many gaps.
_READ_AHEAD_RECORDS = 1000

_log = logging.getLogger(__name__)


class SettleAgent:
    """The checkpoint, not Faust's committed offset, says which record comes next.

    A record that Faust repeats is skipped. Any that it passes over are read from the journal.
    Work on a partition stops, between records, once `holds` says that it may be moving.
    """

    def __init__(
        self,
        cluster: Cluster,
        table: StateTable,
        producer: Producer,
        metrics: Metrics,
        health: Health,
        holds: Callable[[int], bool],
    ) -> None:
        self.reached: dict[int, int] = {}  # as `next_offset`, but also while a record is in hand
        self.checkpoints = 0
        self._holds = holds
        self._cluster = cluster
        self._journal = cluster.topic(JOURNAL)
        self._table = table
        self._producer = producer
        self._metrics = metrics
        self._health = health
        self._partitions: dict[int, JournalPartition] = {}
        self._checkpoint_due: dict[int, float] = {}
        self._follow_ups: dict[int, int] = {}  # by partition, the offset of the last one written
        self._ends_at_open: dict[int, int] = {}
        self._failed_at: dict[int, int] = {}  # by partition, the offset that it has yet to pass
        self._losses_counted: dict[int, int] = {}  # by partition, the last offset that had any
        self._progress = UpgradeProgress(metrics, health)
        self._progressed = partial(health.progressed, "settlement")
        self._sent_rejections = SentRejections(cluster, self._progressed)

    def next_offset(self, partition: int) -> int:
        """How far a partition is settled, with its results acknowledged."""
        state = self._partitions.get(partition)
        return state.next_offset if state else 0

    def is_restating(self, partition: int) -> bool:
        return self.next_offset(partition) <= self._follow_ups.get(partition, -1)

    def forget(self) -> None:
        """After a rebalance, another worker may have moved any partition's state on."""
        self._partitions, self.reached = {}, {}
        self._metrics.forget_partitions()
        self._sent_rejections = SentRejections(self._cluster, self._progressed)

    def note_recovered(self, partitions: Iterable[int]) -> None:
        """Say which of them are upgrading, before their first records come to show it."""
        upgrading, unknown = set(), set()
        for partition in partitions:
            stamp = stamp_of(self._table.peek(partition, marker_key_of(partition)))
            if stamp is None:
                unknown.add(partition)
            elif not stamp.is_fit_to_read:
                upgrading.add(partition)
        self._progress.start_over(upgrading, unknown)

    async def settle(self, partition: int, offset: int, value: bytes) -> None:
        resume, partitions, failures = True, self._partitions, 0
        while self._holds(partition):
            state = None
            try:
                # Out of the dictionary while in use, so that a failure discards it.
                state = partitions.pop(partition, None) or await self._open(partition, resume)
                await self._catch_up(state, offset)
                if offset == state.next_offset:
                    await self._apply(state, offset, value)
                if self._holds(partition):
                    await self._follow_up(state)
                self._show(state)  # it reads pages, which may prove damaged
            except DamagedStateError as error:
                _log.error("Rebuilding partition %d from the journal: %s", partition, error)
                self._metrics.rebuilds.inc()
                resume = False
            except SupersededError:
                _log.warning("Partition %d has been settled further by another worker", partition)
                resume = True
            except KafkaError as error:
                failures += 1
                in_hand = state.next_offset - 1 if state else -1
                await self._recover_from(error, partition, in_hand, failures)
            else:
                self._note_success(state)
                partitions[partition], self.reached[partition] = state, state.next_offset
                self._progressed()
                return

    async def _recover_from(
        self, error: KafkaError, partition: int, offset: int, failures: int
    ) -> None:
        cause = await start_afresh(self._producer, error)
        _log.warning("Partition %d will resume from its checkpoint: %s", partition, cause)
        self._failed_at[partition] = max(offset, self._failed_at.get(partition, -1))
        self._health.failed(part_for(partition), cause)
        await asyncio.sleep(retry_seconds(failures))

    def _note_success(self, state: JournalPartition) -> None:
        if state.next_offset > self._failed_at.get(state.partition, -1):
            self._failed_at.pop(state.partition, None)  # an earlier agent may have failed
            self._health.recovered(part_for(state.partition))

    def _show(self, state: JournalPartition) -> None:
        if state.is_silent:  # its figures are those of some time in the past
            return
        self._metrics.latest[state.partition] = state.last_figures.runways
        self._metrics.latest_refunds[state.partition] = state.last_figures.refunds
        self._metrics.latest_costs[state.partition] = state.last_figures.costs
        self._metrics.latest_caveats[state.partition] = state.last_figures.caveats
        self._metrics.result_counts[state.partition] = state.last_figures.result_counts
        self._metrics.backlog[state.partition] = sum(state.backlog.values())

    async def _open(self, partition: int, resume: bool) -> JournalPartition:
        stored_keys = partial(self._table.keys, partition)
        state = JournalPartition(self._journal, partition, self._table.read, resume, stored_keys)
        kept = await offset_range(self._cluster, TopicPartition(self._journal, partition))
        if not kept.start <= state.next_offset <= kept.stop:
            raise CannotRunError(
                f"the state of {self._journal} partition {partition} resumes at offset "
                f"{state.next_offset}, but the journal holds {kept.start} up to {kept.stop}. "
                "Restore the journal, or start afresh with another --topic-prefix."
            )
        if state.record_crc32 is not None and state.next_offset - 1 in kept:
            await self._require_same_journal(state)
        self._put_off_checkpoint(state)
        self._ends_at_open[partition] = kept.stop
        return state

    async def _require_same_journal(self, state: JournalPartition) -> None:
        """A copy can have the same records at other offsets, so some would be applied twice."""
        at, stop = TopicPartition(self._journal, state.partition), state.next_offset
        last = [each.value async for each in read_between(self._cluster, at, stop - 1, stop)]
        if not last or zlib.crc32(last[0] or b"") != state.record_crc32:
            raise CannotRunError(
                f"the state of {at.topic} partition {at.partition} was made from another copy of "
                f"the journal: the record at offset {stop - 1} differs. If this copy is whole, "
                "rebuild from it by deleting the state topic and each worker's state folder."
            )

    async def _catch_up(self, state: JournalPartition, offset: int) -> None:
        if state.next_offset < offset:
            at = TopicPartition(self._journal, state.partition)
            ahead = min(offset + _READ_AHEAD_RECORDS, self._ends_at_open[state.partition])
            missed = read_range(self._cluster, at, state.next_offset, max(offset + 1, ahead))
            async with aclosing(missed):
                async for message in missed:
                    if not self._holds(state.partition):
                        return
                    await self._apply(state, message.offset, message.value or b"")
                    self.reached[state.partition] = state.next_offset
                    self._note_success(state)

    async def _apply(self, state: JournalPartition, offset: int, value: bytes) -> None:
        in_flight: list[tuple[Result, Awaitable[Any]]] = []
        published = closes = of_five_minutes = 0
        for result in state.steps(offset, value):
            if result is None:
                await self._acknowledged(in_flight)
                continue
            if state.is_silent and await self._sent_rejections.has(result):
                continue
            in_flight.append((result, await send_result(self._producer, self._cluster, result)))
            published += 1
            of_five_minutes += FIVE_MINUTES.field in result
            closes += _is_close(result)
            # The first goes at once: it is a closed interval's shares, and its money takes longer.
            if published == 1 or len(in_flight) >= _RESULTS_IN_FLIGHT:
                await self._acknowledged(in_flight)
        await self._acknowledged(in_flight)
        for level, notice in state.notices:
            _log.log(level, "%s", notice)
        if state.received_us is not None:  # results from the backlog close nothing
            for _ in range(closes):
                waited_us = max(0, now_us() - state.received_us)
                self._metrics.close_latency.observe(waited_us / SECOND_US)
        self._metrics.repeats.inc(state.repeats)
        self._count_losses(state, offset)
        if published and not state.is_silent:
            is_backlog = state.events >= _BACKLOG_EVENTS
            can_wait = is_backlog and published == of_five_minutes
            due = time.monotonic() + _SHARED_CHECKPOINT_SECONDS * can_wait
            self._checkpoint_due[state.partition] = min(due, self._checkpoint_due[state.partition])
        if state.must_checkpoint or time.monotonic() >= self._checkpoint_due[state.partition]:
            await self._table.write(state.partition, state.checkpoint())
            self.checkpoints += 1
            self._put_off_checkpoint(state)
        self._progress.note(state, self._ends_at_open[state.partition])

    def _count_losses(self, state: JournalPartition, offset: int) -> None:
        """Count the events that a higher version outranked, and log the first of all.

        An upgrade, a rebuild or a retry goes over old records, whose losses are no news.
        """
        is_news = not state.is_silent and offset > self._losses_counted.get(state.partition, -1)
        if state.losses.count and is_news:
            if not self._losses_counted:
                _log.warning("%s Others are only counted.", printable(state.losses.first_notice))
            self._losses_counted[state.partition] = offset
            self._metrics.outranked.inc(state.losses.count)

    def _put_off_checkpoint(self, state: JournalPartition) -> None:
        seconds = _SILENT_CHECKPOINT_SECONDS if state.is_silent else _CHECKPOINT_SECONDS
        self._checkpoint_due[state.partition] = time.monotonic() + seconds

    async def _follow_up(self, state: JournalPartition) -> None:
        """Long work goes on by way of the journal, so that input takes turns with it."""
        if state.next_offset <= self._follow_ups.get(state.partition, -1):
            return
        for record in await self._next_instructions(state):
            written = await self._producer.send_and_wait(
                self._journal, record, None, state.partition
            )
            self._follow_ups[state.partition] = written.offset

    async def _next_instructions(self, state: JournalPartition) -> list[bytes]:
        if state.needs_restating:
            return [encode_entry(Entry(Restate(state.timing)))]
        # A rebuild has yet to reach the `Upgrade` that its journal already has. And an old worker
        # can go on publishing until it meets a record in this format.
        has_caught_up = state.next_offset >= self._ends_at_open[state.partition]
        if state.is_silent and has_caught_up and state.is_in_current_format:
            markets = months_by_market(state.pages).keys()
            months = await published_months(self._cluster, markets, self._progressed)
            return upgrade_records(months, state.timing)
        return []

    async def _acknowledged(self, in_flight: list[tuple[Result, Awaitable[Any]]]) -> None:
        await asyncio.gather(*(sent for _, sent in in_flight))
        for result, _ in in_flight:
            self._metrics.count_result(result)
        in_flight.clear()
        self._progressed()
        await asyncio.sleep(0)  # heartbeats and probes share this loop


def _is_close(result: Result) -> bool:
    """Whether it is the first result of a Trading Interval."""
    if result["type"] != "runway":
        return False
    revision: int = result["revision"]
    return revision == first_revision(revision)


def part_for(partition: int) -> str:
    """The partition's name in a worker's health."""
    return f"{PARTITION_PART_PREFIX}{partition}"
