"""`wemsettle topics`."""

import json
import shlex
from collections.abc import Iterator
from enum import StrEnum
from typing import Annotated, Any

import typer

from worker.cli import options
from worker.host.settings import DEFAULT_BROKER, DEFAULT_TOPIC_PREFIX, Cluster
from worker.model.text import aligned


class PlanFormat(StrEnum):
    TABLE = "table"
    JSON = "json"
    SHELL = "shell"


def topics(
    format: Annotated[
        PlanFormat, typer.Option(help="shell gives commands for Kafka's own tools.")
    ] = PlanFormat.TABLE,
    broker: options.Broker = DEFAULT_BROKER,
    topic_prefix: options.TopicPrefix = DEFAULT_TOPIC_PREFIX,
    partitions: options.Partitions = Cluster.partitions,
    replication_factor: options.ReplicationFactor = Cluster.replication_factor,
    config: options.Config = None,
) -> None:
    """Print the topics and rights that must exist, for whoever runs Kafka. It needs no broker."""
    from worker.stream.rights import plan_for

    cluster = Cluster(broker, topic_prefix, partitions, replication_factor)
    plan = plan_for(cluster)
    if format is PlanFormat.JSON:
        print(json.dumps(plan, indent=2))
    else:
        print("\n".join(_commands(plan, cluster) if format is PlanFormat.SHELL else _tables(plan)))


def _pairs(settings: dict[str, str]) -> list[str]:
    return [f"{name}={value}" for name, value in settings.items()]


def _tables(plan: dict[str, Any]) -> Iterator[str]:
    rows = [
        [
            *(each["name"], str(each["partitions"]), str(each["replication_factor"])),
            *(" ".join(_pairs(each[need])) for need in ("required", "advised")),
        ]
        for each in plan["topics"]
    ]
    yield from aligned([["Topic", "Partitions", "Replicas", "Required", "Advised"], *rows], "<>><<")
    yield f"\nEvery topic must take batches of {plan['min_message_bytes']:,} bytes.\n"
    rows = [
        [each["role"], ", ".join(each["operations"]), each["kind"], " ".join(each["names"])]
        for each in plan["rights"]
    ]
    yield from aligned([["Role", "Rights", "On each", "Of"], *rows], "<<<<")


def _commands(plan: dict[str, Any], cluster: Cluster) -> Iterator[str]:
    server = ["--bootstrap-server", ",".join(cluster.servers)]
    for each in plan["topics"]:
        words = ["kafka-topics.sh", *server, "--create", "--if-not-exists", "--topic", each["name"]]
        words += ["--partitions", str(each["partitions"])]
        words += ["--replication-factor", str(each["replication_factor"])]
        yield shlex.join(
            [*words, *_repeated("--config", _pairs(each["required"] | each["advised"]))]
        )
    for each in plan["rights"]:
        words = ["kafka-acls.sh", *server, "--add", "--allow-principal", f"User:{each['role']}"]
        words += _repeated("--operation", each["operations"])
        yield shlex.join([*words, *_repeated(f"--{each['kind']}", each["names"])])


def _repeated(option: str, values: list[str]) -> list[str]:
    return [word for value in values for word in (option, value)]
