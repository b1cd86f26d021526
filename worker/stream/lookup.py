"""A lookup finds the revisions of one key in a result topic."""

from typing import Any

from worker.host.settings import Cluster
from worker.model.result_fields import first_revision
from worker.stream.follow import backwards, decode_result, open_topic
from worker.stream.topics import TOPIC_OF

_CLOCK_ERROR_MS = 86_400_000


async def published_revisions(
    cluster: Cluster, result_type: str, key: str, since_ms: int, down_to: int
) -> dict[int, Any]:
    """The key's revisions that compaction has spared, for a period that starts at `since_ms`.

    It reads back from the end until it meets the revision `down_to`, so recent keys are quick.
    Those from before the upgrade that `down_to` follows are left out.
    """
    found: dict[int, Any] = {}
    wanted = key.encode()
    async with open_topic(cluster, TOPIC_OF[result_type], last=0) as (consumer, ends):
        earliest_ms = max(0, since_ms - _CLOCK_ERROR_MS)
        firsts = await consumer.offsets_for_times(dict.fromkeys(ends, earliest_ms))
        # A topic that has gained partitions may have a key's revisions in more than one.
        for at, stop in ends.items():
            own: dict[int, Any] = {}
            for stretch in backwards(range(firsts[at].offset if firsts[at] else stop, stop)):
                consumer.seek(at, stretch.start)
                while await consumer.position(at) < stretch.stop:
                    polled = (await consumer.getmany(at, timeout_ms=200)).get(at, [])
                    messages = (each for each in polled if each.key == wanted)
                    for result in filter(None, (decode_result(e, result_type) for e in messages)):
                        own[result["revision"]] = result
                if down_to in own:
                    break
            found |= own
    return {revision: found[revision] for revision in found if revision >= first_revision(down_to)}
