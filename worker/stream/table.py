"""Checkpoints in a Faust Table: RocksDB on local disk, backed by a changelog topic."""

import asyncio
from collections.abc import Mapping
from typing import Any

from worker.stream.checkpoint import Checkpoint


class StateTable:
    """Usable only inside the agent: Faust finds the partition's database from its record."""

    def __init__(self, table: Any) -> None:
        self._table = table

    def read(self, key: str) -> bytes | None:
        try:
            return bytes(self._table.data[key.encode()])
        except KeyError:
            return None

    async def write(self, partition: int, checkpoint: Checkpoint) -> None:
        await self._put(partition, checkpoint.writes)
        # Last also because Faust's recovery hangs if compaction removes a changelog's last record.
        await self._put(partition, {checkpoint.marker_key: checkpoint.marker})

    async def _put(self, partition: int, values: Mapping[str, bytes | None]) -> None:
        # `table[key] = value` does the same, but gives nothing to wait on.
        sent = []
        for key, value in values.items():
            if value is None:
                del self._table.data[key.encode()]
            else:
                self._table.data[key.encode()] = value
            sent.append(self._table.send_changelog(partition, key.encode(), value))
        await asyncio.gather(*sent)
