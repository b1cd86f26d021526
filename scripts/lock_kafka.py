"""Writes the coordinates and checksum of every jar of the broker, and of Kafka Streams."""

from pathlib import Path

import jgo

from worker.local.jars import LOCK_FILE, sha256_of

_LOGGING = "org.slf4j:slf4j-simple:1.7.36"
# Resolved apart: jgo lets one artifact's bill of materials override another's versions.
ROOTS = ("org.apache.kafka:kafka_2.13:4.3.2", _LOGGING)
_LOCKS = {
    LOCK_FILE: ROOTS,
    Path("benchmarks/kafka-streams.lock"): ("org.apache.kafka:kafka-streams:4.3.2", _LOGGING),
}

if __name__ == "__main__":
    for lock_file, roots in _LOCKS.items():
        lines = {
            f"{jar.groupId}:{jar.artifactId}:{jar.version} {sha256_of(jar.resolve())}\n"
            for root in roots
            for jar in jgo.resolve(root)
        }
        lock_file.write_text("".join(sorted(lines)))
