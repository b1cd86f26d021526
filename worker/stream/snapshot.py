"""A journal partition's state as of its last checkpoint, to look into while it is settled on."""

from collections.abc import Callable
from contextlib import aclosing
from typing import NamedTuple

from aiokafka import TopicPartition

from worker.engine.state.pages import Pages
from worker.engine.state.partition_state import PARTITION_STATE, SHADOW_MARK, PartitionState
from worker.host.settings import Cluster
from worker.stream.checkpoint import CheckpointStore
from worker.stream.follow import open_topic, read_between
from worker.stream.journal import partition_of
from worker.stream.topics import CHANGELOG


class Snapshot(NamedTuple):
    """Its pages are read as needed, so they may be gone once two more checkpoints are taken."""

    pages: Pages
    next_offset: int

    @property
    def markets(self) -> set[str]:
        return self.pages.view(PARTITION_STATE, PartitionState).markets


def snapshot_of(partition: int, read: Callable[[str], bytes | None]) -> Snapshot:
    store = CheckpointStore(partition, read, resume=True)
    return Snapshot(Pages(store.read_page, store.page_names), store.next_offset)


async def extent_for(cluster: Cluster, name: str, market: str) -> tuple[TopicPartition, range]:
    """The market's partition of the journal or the changelog, and the offsets that it holds."""
    async with open_topic(cluster, name, last=None) as (consumer, ends):
        at = TopicPartition(cluster.topic(name), partition_of(market, len(ends)))
        return at, range(await consumer.position(at), ends[at])


async def read_snapshot(cluster: Cluster, market: str) -> Snapshot:
    """From the changelog, which is held in memory as it is stored."""
    return await _read_partition_of(cluster, await kept_with(cluster, market))


async def kept_with(cluster: Cluster, market: str) -> str:
    """The market whose partition holds this one: itself or, for a shadow, its source."""
    source = market.rpartition(SHADOW_MARK)[0]
    if source and market not in (await _read_partition_of(cluster, market)).markets:
        return source
    return market


async def _read_partition_of(cluster: Cluster, market: str) -> Snapshot:
    at, offsets = await extent_for(cluster, CHANGELOG, market)
    table: dict[bytes, bytes] = {}
    async with aclosing(read_between(cluster, at, offsets.start, offsets.stop)) as messages:
        async for message in messages:
            if message.value is None:
                table.pop(message.key, None)
            else:
                table[message.key] = message.value
    return snapshot_of(at.partition, lambda key: table.get(key.encode()))
