"""A single-node Apache Kafka in KRaft mode, listening on loopback only."""

import os
import secrets
import socket
import subprocess
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from worker.host.locking import sole_use_of
from worker.local.child import LOOPBACK, Child, free_port
from worker.local.jars import default_cache_dir, kafka_classpath
from worker.local.java import find_java
from worker.model.errors import CannotRunError

_START_TIMEOUT_SECONDS = 120
_READY_LINE = "Kafka Server started"
_JVM_OPTIONS = (
    "-Xmx1g",
    "-XX:+UseSerialGC",
    "-XX:-UsePerfData",
    "-Djava.awt.headless=true",
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    "-Dorg.slf4j.simpleLogger.dateTimeFormat=HH:mm:ss.SSS",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",  # prints _READY_LINE
)


@dataclass(frozen=True)
class LocalKafka:
    address: str
    process: Child


@contextmanager
def local_kafka(
    data_dir: Path,
    port: int = 0,
    cache_dir: Path | None = None,
    listeners: Mapping[str, int] | None = None,
    settings: str = "",
    format_options: Sequence[str] = (),
    cluster_id: str | None = None,
    plugins: Sequence[Path] = (),
) -> Iterator[LocalKafka]:
    """Run Kafka for the length of the block, keeping its data. Port 0 picks a free port.

    `listeners` adds ports by security protocol, and `settings` adds lines to its properties,
    which override those before them. The nodes of a cluster must be given the same `cluster_id`.
    `plugins` are jars or folders of classes.
    """
    home = data_dir.absolute() / "kafka"
    with sole_use_of(home, "broker"):
        jars = [*kafka_classpath(cache_dir or default_cache_dir()), *plugins]
        java = [str(find_java()), *_JVM_OPTIONS, "-cp", os.pathsep.join(map(str, jars))]
        port = port or free_port()
        _require_free(port)
        properties = home / "server.properties"
        properties.write_text(_properties({"PLAINTEXT": port, **(listeners or {})}) + settings)
        if not (home / "data" / "meta.properties").exists():
            _format_storage(java, properties, format_options, cluster_id or new_cluster_id())
        process = Child([*java, "kafka.Kafka", properties.name], home / "kafka.log")
        try:
            _await_start(process)
            yield LocalKafka(f"{LOOPBACK}:{port}", process)
        finally:
            process.stop()


def new_cluster_id() -> str:
    return secrets.token_urlsafe(16)


def _require_free(port: int) -> None:
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        raise CannotRunError(
            f"cannot listen on {LOOPBACK}:{port}: {os.strerror(error.errno or 0)}. "
            "Stop what is using the port, or choose another with --port."
        ) from error


def _properties(ports: Mapping[str, int]) -> str:
    listeners = ",".join(f"{protocol}://{LOOPBACK}:{port}" for protocol, port in ports.items())
    protocols = ",".join(f"{protocol}:{protocol}" for protocol in ports)
    controller = f"{LOOPBACK}:{free_port()}"
    # log.dirs is relative because a properties file cannot hold every character of a path.
    return f"""\
process.roles=broker,controller
node.id=1
controller.quorum.voters=1@{controller}
listeners={listeners},CONTROLLER://{controller}
advertised.listeners={listeners}
controller.listener.names=CONTROLLER
listener.security.protocol.map={protocols},CONTROLLER:PLAINTEXT
log.dirs=data
offsets.topic.replication.factor=1
offsets.topic.num.partitions=1
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
transaction.state.log.num.partitions=1
group.min.session.timeout.ms=3000
group.initial.rebalance.delay.ms=0
log.cleaner.dedupe.buffer.size=16777216
"""


def _format_storage(
    java: list[str], properties: Path, options: Sequence[str], cluster_id: str
) -> None:
    done = subprocess.run(
        [
            *java,
            "kafka.tools.StorageTool",
            "format",
            f"--cluster-id={cluster_id}",
            "-c",
            properties,
            *options,
        ],
        cwd=properties.parent,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise CannotRunError(
            f"Kafka could not format {properties.parent}:\n{(done.stderr or done.stdout)[:1000]}\n"
            "Empty that folder, or choose another --data-dir."
        )


def _await_start(process: Child) -> None:
    deadline = time.monotonic() + _START_TIMEOUT_SECONDS
    while _READY_LINE not in process.output():
        if not process.running or time.monotonic() > deadline:
            raise CannotRunError(
                f"Kafka did not start:\n{process.last_words()}\nIts full log is {process.log}. "
                "If its data is damaged, choose another --data-dir."
            )
        time.sleep(0.1)
