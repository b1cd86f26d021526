"""The topics: their names, their settings, and creating them."""

import asyncio
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.admin import NewTopic
from aiokafka.errors import TopicAlreadyExistsError

from worker.errors import CannotRunError
from worker.results import RESULT_TYPES, Result, Source, encode_result, period_of
from worker.settings import Cluster
from worker.stream.clients import MAX_RECORD_BYTES, connect_admin
from worker.stream.topic_settings import enforce, why_refused

INPUTS = ("meter", "scada", "outage", "market")
TOPIC_OF = {result_type: result_type.replace("_", "-") for result_type in RESULT_TYPES}
RESULTS = tuple(TOPIC_OF.values())
REVISED = tuple(name for name in RESULTS if name != "rejected")
JOURNAL = "journal"
CHANGELOG = "state"
RESENT = "resent"

_INPUT_OF = {
    **dict.fromkeys(("meter", "dsp_load"), "meter"),
    **dict.fromkeys(("scada", "scada_sample"), "scada"),
    **dict.fromkeys(("outage", "outage_span", "failed_test"), "outage"),
}
_COMPACTED = {"cleanup.policy": "compact", "max.message.bytes": str(MAX_RECORD_BYTES)}
# Without these, data would be deleted or refused. Input topics are the operator's to tune.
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
    return _INPUT_OF.get(event_type, "market")


async def send_result(
    producer: AIOKafkaProducer, cluster: Cluster, result: Result
) -> asyncio.Future[Any]:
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


async def ensure_topics(cluster: Cluster, names: Sequence[str], wait_seconds: float = 5) -> Layout:
    """Create the topics that do not exist, and mend settings that would lose data."""
    async with connect_admin(cluster, wait_seconds) as admin:
        existing = set(await admin.list_topics())
        await _create(admin, cluster, [n for n in names if cluster.topic(n) not in existing])
        partitions = await _await_leaders(admin, cluster, names)
        for name in names:
            if name in _REQUIRED_CONFIG:
                await enforce(admin, cluster.topic(name), _REQUIRED_CONFIG[name], name in REVISED)
        return Layout((await admin.describe_cluster())["cluster_id"], partitions)


async def has_topic(cluster: Cluster, name: str) -> bool:
    async with connect_admin(cluster, wait_seconds=5) as admin:
        return cluster.topic(name) in await admin.list_topics()


async def _create(admin: Any, cluster: Cluster, names: Sequence[str]) -> None:
    if not names:
        return
    partitions = dict.fromkeys((*RESULTS, RESENT), 1)  # so that subscribers see results in order
    if CHANGELOG in names and JOURNAL not in names:
        partitions[CHANGELOG] = (await _await_leaders(admin, cluster, [JOURNAL]))[JOURNAL]
    topics = [
        NewTopic(
            cluster.topic(name),
            partitions.get(name, cluster.partitions),
            cluster.replication_factor,
            topic_configs=_REQUIRED_CONFIG.get(name, {}),
        )
        for name in names
    ]
    for topic, code, *detail in (await admin.create_topics(topics)).topic_errors:
        if code not in (0, TopicAlreadyExistsError.errno):
            raise CannotRunError(f"Kafka refused to create {topic}: {why_refused(code, *detail)}")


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
