"""Finds one key's revisions in a result topic."""

from typing import Any

from worker.host.settings import Cluster
from worker.stream.follow import decode_result, open_topic
from worker.stream.topics import TOPIC_OF

_FIRST_RECORDS = 32
_MOST_RECORDS = 4096
_CLOCK_ERROR_MS = 86_400_000


async def published_revisions(
    cluster: Cluster, result_type: str, key: str, since_ms: int, down_to: int = 1
) -> dict[int, Any]:
    """Those that compaction has spared, for a period that starts at `since_ms`.

    It reads back from the end until it meets the revision `down_to`, so recent keys are quick.
    """
    found: dict[int, Any] = {}
    wanted = key.encode()
    async with open_topic(cluster, TOPIC_OF[result_type], last=0) as (consumer, ends):
        earliest_ms = max(0, since_ms - _CLOCK_ERROR_MS)
        firsts = await consumer.offsets_for_times(dict.fromkeys(ends, earliest_ms))
        for at, stop in ends.items():
            first, length = firsts[at].offset if firsts[at] else stop, _FIRST_RECORDS
            while stop > first and down_to not in found:
                consumer.seek(at, start := max(first, stop - length))
                while await consumer.position(at) < stop:
                    for message in (await consumer.getmany(at, timeout_ms=200)).get(at, []):
                        if message.key == wanted and (
                            result := decode_result(message, result_type)
                        ):
                            found[result["revision"]] = result
                stop, length = start, min(4 * length, _MOST_RECORDS)
    return found
