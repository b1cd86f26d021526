"""The state table holds the checkpoints. It is RocksDB on local disk, backed by a changelog topic.

The local copy takes a write only once the changelog has it. A gap in the acknowledged offsets shows
another writer, whose records are then copied too. If its marker is further on, this worker carries
on from that checkpoint. A crash in the middle of that can cost a rebuild.
"""

import asyncio
import logging
import shutil
import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import aclosing, suppress
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from aiokafka import TopicPartition

from worker.host.settings import Cluster
from worker.model.errors import CannotRunError
from worker.stream.checkpoint import Checkpoint, reach_of
from worker.stream.follow import read_between
from worker.stream.patches import open_databases
from worker.stream.producer import Producer

_Writes = Iterable[tuple[bytes, bytes | None]]

_log = logging.getLogger(__name__)


class SupersededError(Exception):
    """Another worker has settled the partition further. The table now holds its checkpoint."""


def is_disk_error(error: BaseException) -> bool:
    """RocksDB's errors have no types of their own."""
    return isinstance(error, OSError) or str(error).startswith("IO error")


class FrozenTable:
    """One partition of the table, as it stood when a checkpoint was opened from it.

    A checkpoint deletes the pages that it has replaced. For as long as anyone holds this object, it
    is handed those that it could still be asked for. So it never takes more than the state did.
    """

    def __init__(self, peek: Callable[[str], bytes | None]) -> None:
        self._peek = peek
        self._deleted: dict[str, bytes | None] = {}
        self._newer: set[str] = set()  # keys that have been written since

    def read(self, key: str) -> bytes | None:
        """The key's value. Any task or thread may ask."""
        return self._peek(key) or self._deleted.get(key)

    def note_write(self, key: str, value: bytes | None) -> None:
        """Call it before the table takes the write."""
        if value is not None:
            self._newer.add(key)
        elif key in self._newer:
            self._newer.remove(key)
        elif key not in self._deleted:
            self._deleted[key] = self._peek(key)


class StateTable:
    """Read and write only inside the agent: Faust finds the partition's database from its record.

    The local copy takes what the changelog has acknowledged, in the changelog's order. That
    includes what another worker wrote meanwhile.
    """

    def __init__(self, table: Any, cluster: Cluster, producer: Producer) -> None:
        self._table = table
        self._producer = producer
        self._cluster = cluster
        self._frozen: WeakKeyDictionary[FrozenTable, int] = WeakKeyDictionary()  # with partitions
        self._frozen_lock = threading.Lock()

    def read(self, key: str) -> bytes | None:
        try:
            return bytes(self._table.data[key.encode()])
        except KeyError:
            return None

    def peek(self, partition: int, key: str) -> bytes | None:
        """A stored value, from any task or thread. Faust's own way updates an index unlocked."""
        database = open_databases(self._table).get(partition)
        return None if database is None else database.get(key.encode())

    def frozen(self, partition: int) -> FrozenTable:
        """A view of the partition that later checkpoints leave whole."""
        view = FrozenTable(partial(self.peek, partition))
        with self._frozen_lock:
            self._frozen[view] = partition
        return view

    def keys(self, partition: int) -> list[str]:
        """Every key that a checkpoint has left in the partition's local copy."""
        database, prefix = open_databases(self._table).get(partition), f"{partition}/".encode()
        stored = () if database is None else database.keys()
        return [key.decode(errors="replace") for key in stored if key.startswith(prefix)]

    async def write(self, partition: int, checkpoint: Checkpoint) -> None:
        """May raise SupersededError."""
        key, ours = checkpoint.marker_key, checkpoint.marker
        theirs = await self._append(partition, checkpoint.writes, key)
        if reach_of(theirs) <= reach_of(ours):
            # Last also because Faust's recovery hangs if compaction removes the last record.
            theirs = await self._append(partition, {key: ours}, key)
            if reach_of(theirs) <= reach_of(ours):
                return
        while True:  # ours may have landed on top of it, and would lead to pages that are gone
            further = await self._append(partition, {key: theirs}, key)
            if reach_of(further) <= reach_of(theirs):
                raise SupersededError
            theirs = further

    def close(self) -> None:
        """Let go of the local copies, so that this process can open them again."""
        databases = open_databases(self._table)
        while databases:
            with suppress(Exception):  # it flushes, which a full disk refuses
                databases.popitem()[1].close()

    def has_copy_of(self, partition: int) -> bool:
        return bool(self._table.data.partition_path(partition).exists())

    def discard_if_unusable(self, partition: int, changelog_end: int) -> None:
        """Call before recovery, which would fail at every start on such a local copy."""
        at, store = self._at(partition), self._table.data
        try:
            if self._copied_to(at) <= changelog_end:
                return
            cause = "the topic has lost records"
        except Exception as error:  # RocksDB's errors have no types of their own
            if "Corruption" not in (cause := str(error)) and "No such file" not in cause:
                raise
        _log.warning("Discarding the local copy of %s partition %d: %s", *at, cause)
        store.revoke_partitions(self._table, {at})
        shutil.rmtree(store.partition_path(partition))

    async def _append(
        self, partition: int, values: Mapping[str, bytes | None], marker_key: str
    ) -> bytes | None:
        """Gives the furthest marker, if any, that others wrote since this worker last did."""
        at, furthest = self._at(partition), None
        start = self._copied_to(at)
        writes = [(key.encode(), value) for key, value in values.items()]
        offsets = await self._send(partition, writes)
        if offsets[0] < start:
            raise CannotRunError(f"{at.topic} has lost records. Start the worker again.")
        if offsets[-1] - start >= len(writes):
            async with aclosing(read_between(self._cluster, at, start, offsets[-1] + 1)) as read:
                async for message in read:
                    self._keep(partition, [(message.key, message.value)])
                    if message.key == marker_key.encode() and message.offset not in offsets:
                        furthest = max(furthest, message.value, key=reach_of)
        else:
            self._keep(partition, writes)
        self._table.data.set_persisted_offset(at, offsets[-1])
        return furthest

    async def _send(self, partition: int, writes: _Writes) -> list[int]:
        # `table[key] = value` gives nothing to wait on, and buffers without limit.
        topic = self._at(partition).topic
        sent = [await self._producer.send(topic, value, key, partition) for key, value in writes]
        return [written.offset for written in await asyncio.gather(*sent)]

    def _keep(self, partition: int, writes: _Writes) -> None:
        with self._frozen_lock:
            views = [view for view, own in self._frozen.items() if own == partition]
        for key, value in writes:
            for view in views:
                view.note_write(key.decode(errors="replace"), value)
            if value is None:
                del self._table.data[key]
            else:
                self._table.data[key] = value

    def _copied_to(self, at: TopicPartition) -> int:
        last = self._table.data.persisted_offset(at)
        return 0 if last is None else int(last) + 1

    def _at(self, partition: int) -> TopicPartition:
        return TopicPartition(self._table.changelog_topic.get_topic_name(), partition)
