"""The folder of downloads. All else in it is hidden, so that `replay` reads it as it is."""

import json
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from worker.feeds.data_sets import Folder, stem_of
from worker.feeds.records import blaming, digest_of, open_record
from worker.host.locking import sole_use_of

_INDEX = "downloads.sqlite"
_TABLES = """
    CREATE TABLE copies (
        folder TEXT, name TEXT, digest TEXT, url TEXT, conditions TEXT, PRIMARY KEY (folder, name)
    )
"""


class Copy(NamedTuple):
    digest: str
    url: str
    conditions: dict[str, str]  # the headers that ask `url` whether it has changed


class Cache:
    def __init__(self, root: Path, records: Path, index: sqlite3.Connection) -> None:
        self.root = root
        self.records = records
        self.staging = records / "partial"
        self._index = index

    def path_of(self, folder: Folder, name: str) -> Path:
        return self.root / folder.cached_as / name

    def names_in(self, folder: Folder) -> list[str]:
        rows = self._run("SELECT name FROM copies WHERE folder = ?", folder.name)
        return [name for (name,) in rows]

    def intact(self, folder: Folder, name: str) -> Copy | None:
        """None unless the file is as it was downloaded. One that is not is deleted."""
        query = "SELECT digest, url, conditions FROM copies WHERE folder = ? AND name = ?"
        for digest, url, conditions in self._run(query, folder.name, name):
            path = self.path_of(folder, name)
            if path.is_file() and digest_of(path) == digest:
                return Copy(digest, url, json.loads(conditions))
            self._remove(folder, name)
        return None

    def put(self, folder: Folder, staged: Path, copy: Copy) -> None:
        """In place of any earlier copy, zipped or not."""
        name = staged.name
        path = self.path_of(folder, name)
        path.parent.mkdir(exist_ok=True)
        with staged.open("rb") as stream:
            os.fsync(stream.fileno())
        staged.replace(path)
        self.note(folder, name, copy)
        for other in self.names_in(folder):
            if other != name and stem_of(other) == stem_of(name):
                self._remove(folder, other)

    def note(self, folder: Folder, name: str, copy: Copy) -> None:
        row = folder.name, name, copy.digest, copy.url, json.dumps(copy.conditions)
        self._run("INSERT OR REPLACE INTO copies VALUES (?, ?, ?, ?, ?)", *row)

    def _remove(self, folder: Folder, name: str) -> None:
        self.path_of(folder, name).unlink(missing_ok=True)
        self._run("DELETE FROM copies WHERE folder = ? AND name = ?", folder.name, name)

    def _run(self, statement: str, *values: str) -> list[tuple[str, ...]]:
        with blaming(self.records / _INDEX), self._index:
            return self._index.execute(statement, values).fetchall()


@contextmanager
def open_cache(cache_dir: Path) -> Iterator[Cache]:
    root = cache_dir.expanduser().absolute() / "aemo"  # Kafka's jars may be beside it
    records = root / ".records"
    with ExitStack() as stack:
        stack.enter_context(sole_use_of(records, "fetch", "--cache-dir"))
        index = stack.enter_context(open_record(records / _INDEX, _TABLES))
        cache = Cache(root, records, index)
        cache.staging.mkdir(exist_ok=True)
        stack.callback(shutil.rmtree, cache.staging, ignore_errors=True)
        yield cache
