"""The merge puts messages from many partitions back into the order in which they were sent.

When the worker catches up after a stop, one partition could otherwise run days ahead of
another. That would move the clock on, and the slower one's samples would be refused as late.
"""

from collections.abc import Collection, Hashable, Sequence
from typing import Generic, Protocol, TypeVar

import numpy as np

from worker.rules.arrays import Integers


class Stamped(Protocol):
    @property
    def timestamp(self) -> int: ...


K = TypeVar("K", bound=Hashable)
M = TypeVar("M", bound=Stamped)


class TimestampMerge(Generic[K, M]):
    """Holds what was fetched from each partition. A partition's own order is always kept."""

    def __init__(self) -> None:
        # For each fetch, the partition's highest timestamp so far at each message.
        self._waiting: dict[K, list[tuple[Integers, Sequence[M]]]] = {}

    def holds(self, partition: K) -> bool:
        return partition in self._waiting

    def first_waiting(self, partition: K) -> M:
        return self._waiting[partition][0][1][0]

    def fetches_waiting(self, partition: K) -> int:
        return len(self._waiting.get(partition, ()))

    def add(self, partition: K, messages: Sequence[M]) -> None:
        if messages:
            stamps = np.array([message.timestamp for message in messages], dtype=np.int64)
            if partition in self._waiting:
                stamps[0] = max(stamps[0], self._last_stamp(partition))
            self._waiting.setdefault(partition, []).append(
                (np.maximum.accumulate(stamps), messages)
            )

    def take(self, behind: Collection[K]) -> list[M]:
        """The messages that nothing still unread in the `behind` partitions can precede."""
        if not self._waiting or not all(partition in self._waiting for partition in behind):
            return []
        limit = min(
            map(self._last_stamp, behind), default=max(map(self._last_stamp, self._waiting))
        )
        taken: list[M] = []
        taken_stamps = []
        for partition, fetches in list(self._waiting.items()):
            self._waiting[partition] = left = []
            for stamps, messages in fetches:
                count = int(stamps.searchsorted(limit, side="right"))
                taken += messages[:count]
                taken_stamps.append(stamps[:count])
                if count < len(messages):
                    left.append((stamps[count:], messages[count:]))
            if not left:
                del self._waiting[partition]
        return [taken[at] for at in np.concatenate(taken_stamps).argsort(kind="stable").tolist()]

    def _last_stamp(self, partition: K) -> int:
        return int(self._waiting[partition][-1][0][-1])
