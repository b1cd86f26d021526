"""The topics: their names, their settings, and creating them."""

import asyncio
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from aiokafka.admin import NewTopic
from aiokafka.errors import KafkaError, TopicAlreadyExistsError, TopicAuthorizationFailedError

from worker.engine.result_types import PUBLISHED_TYPES
from worker.host.settings import Cluster
from worker.model.errors import CannotRunError
from worker.model.events.bases import Event
from worker.model.events.listing import EVENT_TYPES
from worker.model.projection import PROJECTION
from worker.model.rejections import Source
from worker.model.results import Result, encode_result, period_of
from worker.stream.clients import MAX_RECORD_BYTES, connect_admin
from worker.stream.producer import Producer
from worker.stream.topic_settings import COMPACTION_LAG_MS, LAG, POLICY, VITAL, enforce, why_refused

INPUTS = ("meter", "scada", "outage", "market")
TOPIC_OF = {result_type: result_type.replace("_", "-") for result_type in PUBLISHED_TYPES}
RESULTS = tuple(TOPIC_OF.values())
REVISED = tuple(name for name in RESULTS if name != "rejected")
JOURNAL = "journal"
CHANGELOG = "state"
RESENT = "resent"
OWN = (*RESULTS, JOURNAL, CHANGELOG, RESENT)  # those that only wemsettle writes
DISPENSABLE = (PROJECTION,)  # a worker settles without them
INTAKE_GROUP, SETTLE_GROUP = "intake", "settle"

_TRIES = 4
_COMPACTED = {"cleanup.policy": "compact", "max.message.bytes": str(MAX_RECORD_BYTES)}
# What is asked of Kafka. `topic_settings` says which of them the worker can do without.
_REQUIRED_CONFIG = {
    JOURNAL: {
        "cleanup.policy": "delete",
        "retention.ms": "-1",
        "retention.bytes": "-1",
        "max.message.bytes": str(MAX_RECORD_BYTES),
    },
    CHANGELOG: _COMPACTED | {"segment.bytes": str(64 * 2**20)},
    **dict.fromkeys(RESULTS, _COMPACTED),
    RESENT: {"cleanup.policy": "compact"},
}


@dataclass(frozen=True)
class Layout:
    cluster_id: str
    partitions: dict[str, int]  # by the topic's name without its prefix


def input_for(event_type: str) -> str:
    kind: type[Event] = EVENT_TYPES.get(event_type, Event)
    return kind.TOPIC


async def send_result(producer: Producer, cluster: Cluster, result: Result) -> asyncio.Future[Any]:
    """Queue a result for its topic. The future is the broker's acknowledgement."""
    topic = cluster.topic(TOPIC_OF[result["type"]])
    sent: asyncio.Future[Any] = await producer.send(topic, encode_result(result), key_of(result))
    return sent


def key_of(result: Result) -> bytes:
    if result["type"] == "rejected":
        # With a checksum, since a file's name or a topic's offsets can be used again.
        checksum = f"{zlib.crc32(result['original'].encode()):08x}"
        source = result["source"]  # its fields may have been reordered, in a file for mending
        place = [source.get(name) for name in Source.__annotations__ if name in source]
        return "|".join(map(str, [*place, checksum])).encode()
    return f"{result['market']}|{period_of(result)}".encode()


def settings_for(name: str) -> dict[str, str]:
    """The settings that a topic is created with."""
    lag = {LAG: str(COMPACTION_LAG_MS)} if name in REVISED else {}
    return _REQUIRED_CONFIG.get(name, {POLICY: "delete"}) | lag


def partitions_for(cluster: Cluster, name: str) -> int:
    """A new topic's partition count. Results have one, so that subscribers see them in order."""
    return 1 if name in (*RESULTS, RESENT) else cluster.partitions


async def ensure_topics(
    cluster: Cluster, names: Sequence[str], wait_seconds: float = 5, optional: Sequence[str] = ()
) -> Layout:
    """Create the topics that do not exist, and mend settings that would lose data.

    The `optional` ones are created if Kafka allows it, and are otherwise not in the layout.
    """
    for _ in range(_TRIES):
        try:
            return await _ensure(cluster, names, wait_seconds, optional)
        except (KafkaError, TimeoutError) as error:  # it asked a broker that has just gone
            cause = repr(error)
    raise CannotRunError(
        f"Kafka at {cluster.broker} stopped answering: {cause}. Check the brokers."
    )


async def _ensure(
    cluster: Cluster, names: Sequence[str], wait_seconds: float, optional: Sequence[str]
) -> Layout:
    async with connect_admin(cluster, wait_seconds) as admin:
        existing = set(await admin.list_topics())
        missing = [name for name in (*names, *optional) if cluster.topic(name) not in existing]
        refusals = await _create(admin, cluster, missing)
        if refused := [name for name in names if name in refusals]:
            raise CannotRunError(
                f"Kafka refused to create {', '.join(map(cluster.topic, refused))}: "
                f"{refusals[refused[0]]} `wemsettle topics` prints what must exist."
            )
        present = [name for name in (*names, *optional) if name not in refusals]
        partitions = await _await_leaders(admin, cluster, present)
        for name in names:
            if name in _REQUIRED_CONFIG:
                await enforce(admin, cluster.topic(name), _REQUIRED_CONFIG[name], name in REVISED)
        return Layout((await admin.describe_cluster())["cluster_id"], partitions)


async def has_topic(cluster: Cluster, name: str) -> bool:
    async with connect_admin(cluster, wait_seconds=5) as admin:
        return cluster.topic(name) in await admin.list_topics()


async def _create(admin: Any, cluster: Cluster, names: Sequence[str]) -> dict[str, str]:
    """Gives the reason for each that Kafka refuses. A managed cluster may forbid some settings."""
    partitions = {name: partitions_for(cluster, name) for name in names}
    if CHANGELOG in names and JOURNAL not in names:
        partitions[CHANGELOG] = (await _await_leaders(admin, cluster, [JOURNAL]))[JOURNAL]
    refusals = dict.fromkeys(names, "")
    for only in (None, VITAL, ()):
        topics = [
            NewTopic(
                cluster.topic(name),
                partitions[name],
                cluster.replication_factor,
                topic_configs={
                    k: v for k, v in settings_for(name).items() if only is None or k in only
                },
            )
            for name in refusals
        ]
        errors = (await admin.create_topics(topics)).topic_errors if topics else []
        refusals = {
            topic.removeprefix(cluster.topic("")): _why_not_created(code, *detail)
            for topic, code, *detail in errors
            if code not in (0, TopicAlreadyExistsError.errno)
        }
    return refusals


def _why_not_created(code: int, detail: str | None = None) -> str:
    if code == TopicAuthorizationFailedError.errno:
        return "this user may not create topics, and sees none by that name."
    return f"{why_refused(code, detail).rstrip('.')}."


async def _await_leaders(admin: Any, cluster: Cluster, names: Sequence[str]) -> dict[str, int]:
    for _ in range(300):
        # Asking for all topics: asking for some by name may create them with default settings.
        ready = {
            topic["topic"]: len(topic["partitions"])
            for topic in await admin.describe_topics()
            if topic["partitions"] and all(each["leader"] >= 0 for each in topic["partitions"])
        }
        lacking = [cluster.topic(name) for name in names if cluster.topic(name) not in ready]
        if not lacking:
            return {name: ready[cluster.topic(name)] for name in names}
        await asyncio.sleep(0.1)
    raise CannotRunError(f"Kafka has no leader for {', '.join(lacking)}. Check the brokers.")
