"""Placement is which input partition a market's key leads to, and which worker is given it."""

import zlib
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from aiokafka.coordinator.assignors.range import RangePartitionAssignor
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment
from aiokafka.partitioner import DefaultPartitioner

from worker.model.fields import DEFAULT_MARKET


@lru_cache(maxsize=1024)
def java_partition(market: str, partitions: int) -> int:
    """The market's partition by murmur2, as Java's client, aiokafka and `publish` choose."""
    every = list(range(partitions))
    return int(DefaultPartitioner()(market.encode(), every, every))


def librdkafka_partition(market: str, partitions: int) -> int:
    """The market's partition by CRC-32, as librdkafka's default partitioner chooses."""
    return zlib.crc32(market.encode()) % partitions


def share_out(counts: Mapping[str, int], workers: int) -> list[list[int]]:
    """Each worker's partition numbers, which it takes from every topic that has them.

    Only one worker can put a market's events in order. So all the partitions that the default
    market's key can lead to stay together, whichever client sent it.
    """
    together = {
        place(DEFAULT_MARKET, count)
        for count in counts.values()
        for place in (java_partition, librdkafka_partition)
    }
    shares = [sorted(together), *([] for _ in range(workers - 1))]
    for number in range(max(counts.values(), default=0)):
        if number not in together:
            min(shares, key=len).append(number)
    return shares


class InputAssignor(RangePartitionAssignor):  # type: ignore[misc]
    """The assignor of input partitions. It keeps the name `range`, by which all releases join."""

    @classmethod
    def assign(cls, cluster: Any, members: Mapping[str, Any]) -> dict[str, Any]:
        topics = sorted({topic for member in members.values() for topic in member.subscription})
        counts = {t: len(own) for t in topics if (own := cluster.partitions_for_topic(t))}
        return {
            member: ConsumerProtocolMemberAssignment(
                cls.version,
                [(topic, [n for n in numbers if n < count]) for topic, count in counts.items()],
                b"",
            )
            for member, numbers in zip(
                sorted(members), share_out(counts, len(members)), strict=True
            )
        }
