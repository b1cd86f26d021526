"""Takes the cache's files to the broker, standing data first."""

import hashlib
import logging
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from worker.feeds import data_sets
from worker.feeds.cache import Cache
from worker.feeds.changes import Changes
from worker.feeds.data_sets import FACILITY_LIST, SCADA, Folder
from worker.feeds.extract import Extract
from worker.feeds.guides import context_of
from worker.feeds.notices import Bar, Problems
from worker.feeds.records import digest_of
from worker.feeds.sent_events import SentEvents
from worker.files.read_options import ReadOptions
from worker.files.reader import read_lines
from worker.model.errors import CannotRunError
from worker.model.events.listing import EVENT_TYPES
from worker.model.text import printable

if TYPE_CHECKING:
    from worker.stream.sender import EventSender

_log = logging.getLogger(__name__)


class _File(NamedTuple):
    folder: Folder
    path: Path
    digest: str


class Relay:
    def __init__(
        self, cache: Cache, record: sqlite3.Connection, reading: ReadOptions, bar: Bar
    ) -> None:
        self.problems = Problems()
        self.events = self.withdrawals = self.rejections = 0  # in the latest round
        self._cache, self._record, self._reading, self._bar = cache, record, reading, bar

    async def send(
        self, publisher: "EventSender", destination: str, chosen: Collection[str], months: range
    ) -> None:
        """A file that cannot be read is a problem, and the others go on."""
        self.problems.next_round()
        self.events = self.withdrawals = self.rejections = 0
        lists, loads = self._facility_lists(months)
        readers = self._how_files_are_read()
        for file in self._files(data_sets.folders_for(chosen, months), months):
            folder, name = file.folder, file.path.name
            sent = SentEvents(self._record, destination, f"{folder.name}/{data_sets.stem_of(name)}")
            own_months = _months_to_send(file, months)
            is_scada = folder.data_set == SCADA
            said = repr([file.digest, readers, own_months, loads if is_scada else []])
            terms = hashlib.sha256(said.encode()).hexdigest()
            if sent.progress().terms == terms:
                continue
            extract = Extract(file.path, own_months)
            try:
                paths = [*(lists if is_scada else []), file.path]
                await extract.take_in(read_lines(paths, self._reading))
                changes = Changes(extract, sent, self._reading, loads)
            except CannotRunError as error:
                self.problems.report(f"{name} is not published: {error}")
                continue
            await changes.send(publisher, terms, self._bar)
            self._count(name, changes)

    def _count(self, name: str, changes: Changes) -> None:
        self.events += changes.events
        self.withdrawals += changes.withdrawals
        self.rejections += changes.rejections
        if changes.events or changes.withdrawals:
            _log.info(
                "%s: %d new or changed event(s), %d withdrawn",
                *(printable(name), changes.events, changes.withdrawals),
            )

    def _files(self, folders: list[Folder], months: range) -> Iterator[_File]:
        for folder in folders:
            for name in data_sets.choose(folder, self._cache.names_in(folder), months):
                if copy := self._cache.intact(folder, name):
                    yield _File(folder, self._cache.path_of(folder, name), copy.digest)
                else:
                    self.problems.report(f"{name} is not published: its copy was damaged or lost")

    def _facility_lists(self, months: range) -> tuple[list[Path], list[str]]:
        """Those that can be read, and their loads, which are all that SCADA takes from them."""
        paths, loads = [], set[str]()
        for file in self._files([FACILITY_LIST], months):
            with suppress(CannotRunError):  # it is reported in its own turn
                read_lines([file.path], self._reading)
                loads |= context_of(file.path, self._reading).guesses.loads
                paths.append(file.path)
        return paths, sorted(loads)

    def _how_files_are_read(self) -> list[object]:
        """If any of it changes, so may the events of a file that has not."""
        names = (each.name for each in fields(self._reading) if each.name != "progress")
        options = (getattr(self._reading, name) for name in names)
        stated = [_content_of(each) if isinstance(each, Path) else each for each in options]
        return [version("wemsettle"), sorted(EVENT_TYPES), *stated]


def _content_of(path: Path) -> str:
    with suppress(OSError):  # the reader says what is wrong
        return digest_of(path)
    return ""


def _months_to_send(file: _File, months: range) -> range | None:
    """Its name's and their neighbours, so that a new month does not have every file read again."""
    if file.folder.era is None:
        return None
    named = data_sets.months_named(file.path.name)
    return range(max(months.start, named.start - 1), min(months.stop, named.stop + 1))
