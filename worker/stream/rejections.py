"""A rejection holds a message that was refused. It can be read back, mended and sent again."""

from collections.abc import AsyncIterator, Sequence
from contextlib import aclosing

from worker.host.settings import Cluster
from worker.model.events.bases import Event
from worker.model.rejections import Rejected
from worker.stream.follow import decode_result, follow_topic
from worker.stream.sender import open_sender
from worker.stream.topics import RESENT, has_topic, key_of

_MARKED_AT_ONCE = 1000


async def published_rejections(cluster: Cluster, resent_too: bool) -> AsyncIterator[Rejected]:
    """Each rejection once, oldest first."""
    seen = set() if resent_too else await keys_in(cluster, RESENT)
    async with aclosing(follow_topic(cluster, "rejected", forever=False)) as messages:
        async for message in messages:
            if message.key not in seen and (rejected := decode_result(message, "rejected")):
                seen.add(message.key)
                yield rejected


async def keys_in(cluster: Cluster, name: str) -> set[bytes]:
    if not await has_topic(cluster, name):
        return set()
    return {message.key async for message in follow_topic(cluster, name, forever=False)}


async def resend(cluster: Cluster, mended: Sequence[tuple[Rejected, Event, bytes]]) -> int:
    """Send each message, unless its rejection was dealt with before. Gives the number sent.

    A second sending could undo a later correction of the same version.
    """
    done = await keys_in(cluster, RESENT)
    fresh = list({key_of(each[0]): each for each in mended if key_of(each[0]) not in done}.values())
    async with open_sender(cluster, also_creating=[RESENT]) as publisher:
        for start in range(0, len(fresh), _MARKED_AT_ONCE):
            part = fresh[start : start + _MARKED_AT_ONCE]
            for _, event, message in part:
                await publisher.send(event, message)
            await publisher.flush()  # a rejection stays listed until Kafka has its replacement
            for rejected, _, message in part:
                await publisher.mark_resent(rejected, message)
    return len(fresh)
