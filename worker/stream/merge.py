"""Puts messages from many partitions back into the order in which they were sent.

When the worker catches up after a stop, one partition could otherwise run days ahead of
another. That would move the clock on, and the slower one's samples would be refused as late.
"""

from bisect import bisect_right
from collections.abc import Collection, Hashable, Sequence
from itertools import accumulate
from operator import itemgetter
from typing import Generic, Protocol, TypeVar


class Stamped(Protocol):
    @property
    def timestamp(self) -> int: ...


K = TypeVar("K", bound=Hashable)
M = TypeVar("M", bound=Stamped)


class TimestampMerge(Generic[K, M]):
    """Holds one fetch for each partition. A partition's own order is always kept."""

    def __init__(self) -> None:
        self._held: dict[K, list[tuple[int, M]]] = {}

    def holds(self, partition: K) -> bool:
        return partition in self._held

    def add(self, partition: K, messages: Sequence[M]) -> None:
        assert partition not in self._held
        if messages:
            stamps = accumulate((message.timestamp for message in messages), max)
            self._held[partition] = list(zip(stamps, messages, strict=True))

    def take(self, behind: Collection[K]) -> list[M]:
        """The messages that nothing still unread in the `behind` partitions can precede."""
        if not self._held or not all(partition in self._held for partition in behind):
            return []
        lasts = {partition: held[-1][0] for partition, held in self._held.items()}
        limit = min((lasts[partition] for partition in behind), default=max(lasts.values()))
        taken = []
        for partition, held in list(self._held.items()):
            count = bisect_right(held, limit, key=itemgetter(0))
            taken += held[:count]
            del held[:count]
            if not held:
                del self._held[partition]
        taken.sort(key=itemgetter(0))
        return [message for _, message in taken]
