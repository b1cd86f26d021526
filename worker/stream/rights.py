"""A right is what one kind of user must be allowed, where Kafka's access control is on.

A plan lists those with the topics that must exist, for a cluster where wemsettle may alter nothing.
"""

from typing import Any, Literal, NamedTuple

from worker.host.settings import Cluster
from worker.stream.topic_settings import MIN_MESSAGE_BYTES, VITAL
from worker.stream.topics import (
    INPUTS,
    INTAKE_GROUP,
    OWN,
    SETTLE_GROUP,
    partitions_for,
    settings_for,
)

# Without it settings go unchecked, but the work can be done.
TO_CHECK_SETTINGS = "DescribeConfigs"


class Right(NamedTuple):
    kind: Literal["topic", "group"]
    names: tuple[str, ...]  # without the prefix
    operations: tuple[str, ...]


RIGHTS = {
    "worker": (
        Right("topic", INPUTS, ("Read", TO_CHECK_SETTINGS)),
        Right("topic", OWN, ("Read", "Write", TO_CHECK_SETTINGS)),
        Right("group", (INTAKE_GROUP, SETTLE_GROUP), ("Read",)),
    ),
    "source": (Right("topic", INPUTS, ("Write",)),),
    "analyst": (Right("topic", OWN, ("Read",)),),
}


def plan_for(cluster: Cluster) -> dict[str, Any]:
    rights = [
        {"role": role, "kind": kind, "names": [*map(cluster.topic, names)], "operations": [*may]}
        for role, own in RIGHTS.items()
        for kind, names, may in own
    ]
    topics = [_topic(cluster, name) for name in (*INPUTS, *OWN)]
    return {"topics": topics, "min_message_bytes": MIN_MESSAGE_BYTES, "rights": rights}


def _topic(cluster: Cluster, name: str) -> dict[str, Any]:
    settings = settings_for(name)
    if cluster.replication_factor >= 3:
        settings["min.insync.replicas"] = "2"
    return {
        "name": cluster.topic(name),
        "partitions": partitions_for(cluster, name),
        "replication_factor": cluster.replication_factor,
        "required": {key: value for key, value in settings.items() if key in VITAL},
        "advised": {key: value for key, value in settings.items() if key not in VITAL},
    }
