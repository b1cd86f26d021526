"""Lost input is what Kafka deleted before the intake had taken it. It is logged and counted."""

import logging
from collections.abc import Collection, Mapping

from aiokafka import TopicPartition

from worker.host.settings import Cluster
from worker.stream.journal_history import taken_from

_log = logging.getLogger(__name__)


class LostInput:
    """The lost input of one assignment. `unplaced` partitions had no committed offset."""

    def __init__(
        self, cluster: Cluster, topic_ids: Mapping[str, str], unplaced: Collection[TopicPartition]
    ) -> None:
        self._cluster = cluster
        self._topic_ids = topic_ids
        self._unplaced = set(unplaced)
        self._taken_before: dict[TopicPartition, int] = {}

    async def count(self, deleted: Mapping[TopicPartition, list[range]]) -> int:
        """Log those of the offsets that were never taken, and give their number."""
        # A group's offsets expire, as input does. The journal keeps what was taken for ever.
        if unknown := [at for at, gaps in deleted.items() if gaps and at in self._unplaced]:
            self._taken_before |= await taken_from(self._cluster, unknown, self._topic_ids)
            self._unplaced.difference_update(unknown)
        return sum(self._count_in(at, gaps) for at, gaps in deleted.items())

    def _count_in(self, at: TopicPartition, gaps: list[range]) -> int:
        first = self._taken_before.get(at, 0)
        lost = [range(max(gap.start, first), gap.stop) for gap in gaps if gap.stop > first]
        return report_loss(at, lost)


def report_loss(at: TopicPartition, lost: list[range]) -> int:
    count = sum(map(len, lost))
    if count:
        _log.error(
            "%s partition %d deleted %d of offsets %d to %d before they were read. "
            "Send those events again.",
            *(*at, count, lost[0].start, lost[-1].stop - 1),
        )
    return count
