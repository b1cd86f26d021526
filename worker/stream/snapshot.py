"""A snapshot is a partition's last checkpoint, opened for questions while settlement goes on."""

from collections.abc import Callable
from contextlib import aclosing, suppress
from typing import NamedTuple

from aiokafka import TopicPartition
from aiokafka.errors import TopicAuthorizationFailedError

from worker.host.settings import Cluster
from worker.state.pages import Pages
from worker.state.partition_state import PARTITION_STATE, SHADOW_MARK, PartitionState
from worker.stream.checkpoint import CheckpointStore, marker_key_of, stamp_of
from worker.stream.follow import backwards, open_topic, read_between
from worker.stream.formats import UpgradingError
from worker.stream.journal import partition_of
from worker.stream.partition import MIGRATION, Migration
from worker.stream.topics import CHANGELOG, has_topic


class Snapshot(NamedTuple):
    """One checkpoint. Its pages are read as they are needed."""

    pages: Pages
    next_offset: int

    @property
    def upgrade_offset(self) -> int:
        """Where in the journal the last upgrade issued every result again, or -1."""
        return self.pages.view(MIGRATION, Migration).upgrade_offset

    @property
    def markets(self) -> set[str]:
        return self.pages.view(PARTITION_STATE, PartitionState).markets


def snapshot_of(partition: int, read: Callable[[str], bytes | None]) -> Snapshot:
    """Opens a partition's last checkpoint. May raise UpgradingError or DamagedStateError."""
    if (stamp := stamp_of(read(marker_key_of(partition)))) and not stamp.is_fit_to_read:
        raise UpgradingError
    store = CheckpointStore(partition, read, resume=True)
    return Snapshot(Pages(store.read_page, store.page_names), store.next_offset)


async def extent_for(cluster: Cluster, name: str, market: str) -> tuple[TopicPartition, range]:
    """The market's partition of the journal or the changelog, and the offsets that it holds."""
    async with open_topic(cluster, name, last=None) as (consumer, ends):
        at = TopicPartition(cluster.topic(name), partition_of(market, len(ends)))
        return at, range(await consumer.position(at), ends[at])


async def require_not_upgrading(cluster: Cluster, market: str) -> None:
    """Raises UpgradingError if the market's last checkpoint says that it is being migrated.

    A user who may read only the result topics cannot be told.
    """
    if not await has_topic(cluster, CHANGELOG):
        return
    with suppress(TopicAuthorizationFailedError):
        for name in filter(None, (market, market.rpartition(SHADOW_MARK)[0])):
            stamp = stamp_of(await _last_marker(cluster, name))
            if stamp and stamp.is_upgrading:
                raise UpgradingError


async def read_snapshot(cluster: Cluster, market: str) -> Snapshot:
    """From the changelog, which is held in memory as it is stored."""
    return await _read_partition_of(cluster, await kept_with(cluster, market))


async def kept_with(cluster: Cluster, market: str) -> str:
    """The market whose partition holds this one: itself or, for a shadow, its source."""
    source = market.rpartition(SHADOW_MARK)[0]
    if source and market not in (await _read_partition_of(cluster, market)).markets:
        return source
    return market


async def _last_marker(cluster: Cluster, market: str) -> bytes | None:
    at, offsets = await extent_for(cluster, CHANGELOG, market)
    key = marker_key_of(at.partition).encode()
    for stretch in backwards(offsets):
        messages = read_between(cluster, at, stretch.start, stretch.stop)
        if markers := [message.value async for message in messages if message.key == key]:
            last: bytes | None = markers[-1]
            return last
    return None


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
