"""The record of which dropped files an installation has been sent."""

import json
import os
import sqlite3
from collections.abc import Collection
from pathlib import Path

TABLES = """
    CREATE TABLE contents (
        destination TEXT, digest TEXT, unmapped_nmis TEXT, PRIMARY KEY (destination, digest)
    );
    CREATE TABLE names (
        destination TEXT, name BLOB, digest TEXT, is_current INTEGER,
        PRIMARY KEY (destination, name, digest)
    )
"""


class SentFiles:
    def __init__(self, record: sqlite3.Connection, destination: str) -> None:
        self.destination = destination
        self._record = record

    def unmapped_nmis(self, name: Path, digest: str) -> set[str] | None:
        """The NMIs that the map lacked when this content was sent. None if it is unsent.

        A file that changes back to what it once held is a correction, so it is sent again.
        """
        is_current = self._is_current(name, digest)
        row = self._record.execute(
            "SELECT unmapped_nmis FROM contents WHERE destination = ? AND digest = ?",
            (self.destination, digest),
        ).fetchone()
        return None if row is None or is_current is False else set(json.loads(row[0]))

    def note_start(self, name: Path) -> None:
        """From here on the broker may have a part of the name's new content."""
        with self._record:
            self._retire(name)

    def note_sent(self, name: Path, digest: str, unmapped_nmis: Collection[str]) -> None:
        with self._record:
            self._record.execute(
                "INSERT OR REPLACE INTO contents VALUES (?, ?, ?)",
                (self.destination, digest, json.dumps(sorted(unmapped_nmis))),
            )
            self._make_current(name, digest)

    def note_name(self, name: Path, digest: str) -> None:
        """For content that was sent under another."""
        if not self._is_current(name, digest):
            with self._record:
                self._make_current(name, digest)

    def _is_current(self, name: Path, digest: str) -> bool | None:
        """None if the name has never had that content."""
        row = self._record.execute(
            "SELECT is_current FROM names WHERE destination = ? AND name = ? AND digest = ?",
            (self.destination, os.fsencode(name), digest),
        ).fetchone()
        return None if row is None else bool(row[0])

    def _make_current(self, name: Path, digest: str) -> None:
        self._retire(name)
        self._record.execute(
            "INSERT OR REPLACE INTO names VALUES (?, ?, ?, 1)",
            (self.destination, os.fsencode(name), digest),
        )

    def _retire(self, name: Path) -> None:
        self._record.execute(
            "UPDATE names SET is_current = 0 WHERE destination = ? AND name = ?",
            (self.destination, os.fsencode(name)),
        )
