"""Fetches Kafka's jars once, by the Maven coordinates and checksums in `kafka.lock`."""

import hashlib
import logging
import os
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from jgo.maven import MavenContext

from worker.local.maven import MavenSettings, read_maven_settings
from worker.model.errors import CannotRunError

LOCK_FILE = Path(__file__).with_name("kafka.lock")

_log = logging.getLogger(__name__)


def default_cache_dir() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "wemsettle")


def kafka_classpath(cache_dir: Path, lock_file: Path | None = None) -> list[Path]:
    """Every jar of the broker, or of another lock, fetching those that are absent or damaged."""
    checksums = dict(line.split() for line in (lock_file or LOCK_FILE).read_text().splitlines())
    folder = cache_dir.absolute() / "jars"
    paths = {name: folder / f"{name.replace(':', '-')}.jar" for name in checksums}
    wanted = [name for name in checksums if sha256_of(paths[name]) != checksums[name]]
    if wanted:
        _log.info(
            "Fetching Apache Kafka (%d jars) into %s. This is done once.", len(wanted), folder
        )
        folder.mkdir(parents=True, exist_ok=True)
        fetch = partial(_fetch, read_maven_settings())
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda name: fetch(name, checksums[name], paths[name]), wanted))
    return list(paths.values())


def sha256_of(path: Path) -> str | None:
    """The file's checksum, or None if there is no such file."""
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None


def _fetch(maven: MavenSettings, coordinates: str, checksum: str, target: Path) -> None:
    group, artifact, version = coordinates.split(":")
    # Staged beside the target, so that an interrupted download never looks like a cached jar.
    with tempfile.TemporaryDirectory(dir=target.parent) as staging:
        context = MavenContext(
            repo_cache=Path(staging),
            local_repos=[maven.local_repository],
            remote_repos={"central": maven.remote_url},
            timeout=60,
        )
        try:
            found = context.project(group, artifact).at_version(version).artifact().resolve()
        except (OSError, RuntimeError) as error:
            raise CannotRunError(
                maven.redact(
                    f"cannot fetch {coordinates} from {maven.remote_url}: {error}\n"
                    "Check the network and HTTPS_PROXY, or name a mirror in ~/.m2/settings.xml."
                )
            ) from None
        if sha256_of(found) != checksum:
            raise CannotRunError(
                f"{coordinates} does not match its locked checksum. Delete any copy of it under "
                f"{maven.local_repository}, and check the mirror in ~/.m2/settings.xml."
            )
        Path(shutil.copyfile(found, Path(staging, target.name))).replace(target)
