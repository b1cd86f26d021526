"""The record of what one installation has been sent from each downloaded file."""

import sqlite3
import zlib
from typing import NamedTuple

import msgspec

from worker.feeds.keys import Key

Values = dict[Key, bytes]  # a digest of each event that the broker has
IN_DOUBT = b""  # it was being sent, so the broker may have any value or none

TABLES = """
    CREATE TABLE files (
        destination TEXT, file TEXT, terms TEXT, as_at_us INTEGER, rejections BLOB,
        PRIMARY KEY (destination, file)
    );
    CREATE TABLE days (
        destination TEXT, file TEXT, day INTEGER, events BLOB, PRIMARY KEY (destination, file, day)
    )
"""
_OWN = "destination = ? AND file = ?"
_decode_values = msgspec.msgpack.Decoder(Values).decode


class Progress(NamedTuple):
    terms: str = ""  # a digest of the file and of how it was read, once it has all been sent
    as_at_us: int | None = None
    rejections: frozenset[bytes] = frozenset()  # digests of the bad rows already reported


class SentEvents:
    """Each write is a transaction."""

    def __init__(self, record: sqlite3.Connection, destination: str, file: str) -> None:
        self._record = record
        self._own = destination, file

    def progress(self) -> Progress:
        query = f"SELECT terms, as_at_us, rejections FROM files WHERE {_OWN}"
        if row := self._record.execute(query, self._own).fetchone():
            return Progress(row[0], row[1], frozenset(msgspec.msgpack.decode(row[2])))
        return Progress()

    def set_progress(self, progress: Progress) -> None:
        row = *self._own, *progress[:2], msgspec.msgpack.encode(progress.rejections)
        with self._record:
            self._record.execute("INSERT OR REPLACE INTO files VALUES (?, ?, ?, ?, ?)", row)

    def days(self) -> list[int]:
        rows = self._record.execute(f"SELECT day FROM days WHERE {_OWN}", self._own)
        return [day for (day,) in rows]

    def values(self, day: int) -> Values:
        query = f"SELECT events FROM days WHERE {_OWN} AND day = ?"
        row = self._record.execute(query, (*self._own, day)).fetchone()
        try:
            return _decode_values(zlib.decompress(row[0])) if row else {}
        except (zlib.error, msgspec.DecodeError) as error:
            raise sqlite3.DatabaseError(f"a day's events cannot be read ({error})") from error

    def set_values(self, day: int, values: Values) -> None:
        row = *self._own, day, zlib.compress(msgspec.msgpack.encode(values), level=3)
        with self._record:
            self._record.execute("INSERT OR REPLACE INTO days VALUES (?, ?, ?, ?)", row)
