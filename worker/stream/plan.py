"""What must exist in a cluster where wemsettle may create and alter nothing."""

from typing import Any

from worker.host.settings import Cluster
from worker.stream.rights import RIGHTS
from worker.stream.topic_settings import MIN_MESSAGE_BYTES, VITAL
from worker.stream.topics import INPUTS, OWN, partitions_for, settings_for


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
