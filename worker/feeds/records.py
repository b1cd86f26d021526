"""The SQLite files in which the feeds remember what they have done."""

import hashlib
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from worker.model.errors import CannotRunError

FORMAT = 1


@contextmanager
def open_record(path: Path, tables: str) -> Iterator[sqlite3.Connection]:
    """`tables` is the SQL that makes a new one."""
    with blaming(path), closing(sqlite3.connect(path)) as record:
        (found,) = record.execute("PRAGMA user_version").fetchone()
        if found > FORMAT:
            raise CannotRunError(
                f"{path} is in format {found}, from a newer wemsettle. This one reads format "
                f"{FORMAT}: upgrade it, or choose another folder."
            )
        if not found:
            record.executescript(f"BEGIN; {tables}; PRAGMA user_version = {FORMAT}; COMMIT")
        yield record


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """An error of SQLite's in the block is that record's."""
    try:
        yield
    except sqlite3.Error as error:
        raise CannotRunError(
            f"cannot use the record {path}: {error}. If it is damaged, delete it, and the work "
            "that it records is done again."
        ) from error


def digest_of(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
