"""Writes worker/local/kafka.lock: the coordinates and checksum of every jar of the broker."""

import jgo

from worker.local.jars import LOCK_FILE, sha256_of

# Resolved apart: jgo lets one artifact's bill of materials override another's versions.
ROOTS = ("org.apache.kafka:kafka_2.13:4.3.2", "org.slf4j:slf4j-simple:1.7.36")

if __name__ == "__main__":
    lines = {
        f"{jar.groupId}:{jar.artifactId}:{jar.version} {sha256_of(jar.resolve())}\n"
        for root in ROOTS
        for jar in jgo.resolve(root)
    }
    LOCK_FILE.write_text("".join(sorted(lines)))
