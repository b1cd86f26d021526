"""The journal's history is what its latest records say of the intake, such as what it had taken.

Where a partition has a gap and no committed offset, the intake searches back for up to 30 seconds
for a tick that says how far it had been taken.
"""

import time
from collections.abc import AsyncGenerator, Collection, Iterator, Mapping
from contextlib import aclosing

from aiokafka import TopicPartition

from worker.engine.records import Batch, Origin, Restate, Tick, Upgrade, source_of
from worker.host.settings import Cluster
from worker.model.errors import CannotRunError
from worker.stream.follow import backwards, open_topic, read_between
from worker.stream.journal import Entry, decode_entry, is_in_older_format, partition_of
from worker.stream.survey import Position
from worker.stream.topics import JOURNAL

# A search of years of ticks must not hold the worker up until it is thought to be stuck.
_SEARCH_SECONDS = 30


async def require_same_partition_count(cluster: Cluster) -> None:
    """With another count, a market would start empty in another partition."""
    held = await _held(cluster)
    used = [at for at, offsets in held.items() if offsets]
    if not used:
        return
    written_for = await _stored_count(cluster, used[0], held[used[0]])
    if written_for is None and used == list(held)[: len(used)] != list(held):
        # Before format 8. Each partition got ticks, so empty ones at the end may be new.
        written_for = len(used) if await _may_be_misplaced(cluster, held) else None
    if written_for not in (None, len(held)):
        raise CannotRunError(
            f"{cluster.topic(JOURNAL)} has {len(held)} partitions, but was written with "
            f"{written_for}. Markets would lose their history, and number their revisions from 1 "
            f"again. Restore it to a journal of {written_for} partitions, as from a backup."
        )


async def require_whole_for_upgrade(cluster: Cluster) -> None:
    """Refuse an upgrade that could never finish, while the earlier release can still carry on."""
    for at, offsets in (await _held(cluster)).items():
        if offsets.start > 0 and offsets:
            last = read_between(cluster, at, offsets.stop - 1, offsets.stop)
            if any([is_in_older_format(message.value or b"") async for message in last]):
                raise CannotRunError(
                    f"{at.topic} partition {at.partition} has lost its first {offsets.start:,} "
                    "records, and an upgrade settles all of them again. Restore it from a backup. "
                    "Nothing has been journalled, so the earlier release can still run."
                )


async def taken_from(
    cluster: Cluster, wanted: Collection[TopicPartition], topic_ids: Mapping[str, str]
) -> dict[TopicPartition, int]:
    """The next offset to take in each input partition. It is 0 if the journal does not say."""
    offsets, found_us = dict.fromkeys(wanted, 0), dict.fromkeys(wanted, 0)
    deadline = time.monotonic() + _SEARCH_SECONDS
    unread = {at: backwards(own) for at, own in (await _held(cluster)).items()}
    while unread and time.monotonic() < deadline:
        for at, stretches in list(unread.items()):
            stretch, times_us = next(stretches, range(0)), []
            async with aclosing(_entries(cluster, at, stretch)) as entries:
                async for entry in entries:
                    if time_us := _time_us(entry):
                        times_us.append(time_us)
                    for source, position in _positions_in(entry):
                        if source in offsets:
                            offset = position.offset_in(topic_ids[source.topic]) or 0
                            offsets[source] = max(offsets[source], offset)
                            found_us[source] = max(found_us[source], time_us)
            if not stretch or (times_us and min(times_us) <= min(found_us.values())):
                del unread[at]
    return offsets


async def _held(cluster: Cluster) -> dict[TopicPartition, range]:
    async with open_topic(cluster, JOURNAL, last=None) as (consumer, ends):
        return {at: range(await consumer.position(at), ends[at]) for at in sorted(ends)}


async def _stored_count(cluster: Cluster, at: TopicPartition, offsets: range) -> int | None:
    """From the last record that an intake wrote."""
    for stretch in backwards(offsets):
        counts = [
            entry.partitions
            async for entry in _entries(cluster, at, stretch)
            if not isinstance(entry.record, Restate | Upgrade)
        ]
        if counts:
            return next(filter(None, reversed(counts)), None)
    return None


async def _may_be_misplaced(cluster: Cluster, held: dict[TopicPartition, range]) -> bool:
    """False only once every market is seen to be in the partition where it now belongs."""
    deadline = time.monotonic() + _SEARCH_SECONDS
    for at, offsets in held.items():
        async with aclosing(_entries(cluster, at, offsets)) as entries:
            async for entry in entries:
                batch = entry.record
                moved = isinstance(batch, Batch) and partition_of(batch.market, len(held)) != at[1]
                if moved or time.monotonic() > deadline:
                    return True
    return False


async def _entries(
    cluster: Cluster, at: TopicPartition, offsets: range
) -> AsyncGenerator[Entry, None]:
    if offsets:
        async with aclosing(read_between(cluster, at, offsets.start, offsets.stop)) as messages:
            async for message in messages:
                source = source_of(Origin(*at), message.offset)
                if entry := decode_entry(message.value or b"", source):
                    yield entry


def _time_us(entry: Entry) -> int:
    record = entry.record
    if isinstance(record, Batch):
        return record.received_us or 0
    return record.wall_us if isinstance(record, Tick) else 0


def _positions_in(entry: Entry) -> Iterator[tuple[TopicPartition, Position]]:
    for topic, taken in entry.taken.items():
        for number, offset in taken.next_offsets.items():
            yield TopicPartition(topic, number), Position(offset, taken.topic_id)
    if isinstance(batch := entry.record, Batch):
        last_offsets = dict(zip(batch.origin_index, batch.positions, strict=True))
        for index, (origin, span) in enumerate(zip(batch.origins, entry.spans, strict=True)):
            source = TopicPartition(origin.name, origin.partition)
            yield source, Position(last_offsets[index] + 1, span.topic_id)
