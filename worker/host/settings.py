"""Settings that several commands share, and the TOML file that can hold any of them."""

import json
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from worker.host.security import Security
from worker.model.errors import CannotRunError, did_you_mean

DEFAULT_BROKER = "127.0.0.1:9092"
DEFAULT_TOPIC_PREFIX = "wemsettle"
DEFAULT_DATA_DIR = Path(".wemsettle")
DEFAULT_SETTINGS_FILE = Path("wemsettle.toml")
SESSION_TIMEOUT_SECONDS = 10
PLAINTEXT = Security()


@dataclass(frozen=True)
class Cluster:
    """Where the topics are. `partitions` and `replication_factor` apply to new topics."""

    broker: str = DEFAULT_BROKER
    topic_prefix: str = DEFAULT_TOPIC_PREFIX
    partitions: int = 4
    replication_factor: int = 1
    security: Security = PLAINTEXT
    session_timeout_seconds: int = SESSION_TIMEOUT_SECONDS  # a silent worker is dropped after it

    def __post_init__(self) -> None:
        for server in self.servers:
            match = re.fullmatch(r"(?:[\w.-]+|\[[0-9A-Fa-f:]+\]):([0-9]{1,5})", server)
            if not match or int(match[1]) > 65_535:
                # Not echoed: someone may have put a password in it.
                raise CannotRunError("--broker must be HOST:PORT, or several joined by commas")
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,199}", self.topic_prefix):
            raise CannotRunError("--topic-prefix may hold only letters, digits, '.', '_' and '-'")

    @property
    def servers(self) -> list[str]:
        return [server.strip() for server in self.broker.split(",")]

    def topic(self, name: str) -> str:
        return f"{self.topic_prefix}.{name}"


def read_settings_file(
    path: Path, command: str, options: Mapping[str, Collection[str]] | None
) -> dict[str, Any]:
    """A command's settings: the file's top-level keys, overridden by `[commands.NAME]`.

    `options` holds every command's keys, so that a misspelt one is refused. None checks no key.
    """
    try:
        common = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError, RecursionError) as error:
        raise CannotRunError(f"cannot read the settings file {path}: {error}") from error
    tables = common.pop("commands", {})
    if not isinstance(tables, dict) or not all(isinstance(t, dict) for t in tables.values()):
        raise CannotRunError(f"{path}: `commands` must hold tables, such as [commands.run]")
    if options is not None:
        _check_keys(path, tables, options)
        for name, table in tables.items():
            _check_keys(path, table, options[name])
        _check_keys(path, common, {key for keys in options.values() for key in keys})
    settings = common | tables.get(command, {})
    # As text, a value gets exactly the checks that it would get on the command line.
    return {
        key: _as_texts(path, key, value) if key == "column" else _as_text(path, key, value)
        for key, value in settings.items()
    }


def _check_keys(path: Path, table: Mapping[str, Any], known: Collection[str]) -> None:
    for key in table:
        if key not in known:
            raise CannotRunError(f"{path}: unknown key {key!r}.{did_you_mean(key, known)}")


def _as_texts(path: Path, key: str, value: object) -> list[str]:
    """For an option that can be repeated."""
    return [_as_text(path, key, each) for each in (value if isinstance(value, list) else [value])]


def _as_text(path: Path, key: str, value: object) -> str:
    if key in ("rules", "shadows", "against") and isinstance(value, dict):
        return json.dumps(value, default=str)  # TOML's dates become ISO 8601
    if not isinstance(value, str | int | float):
        raise CannotRunError(f"{path}: `{key}` must be a string, a number, true or false")
    return str(value)
