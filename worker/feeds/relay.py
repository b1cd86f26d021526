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
from worker.feeds.data_sets import CAPACITY_PRICES, FACILITY_LIST, Folder
from worker.feeds.extract import Extract
from worker.feeds.guides import facilities_in
from worker.feeds.notices import Bar, Problems
from worker.feeds.records import digest_of
from worker.feeds.sent_events import SentEvents
from worker.files.read_options import ReadOptions
from worker.files.reader import read_columns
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
        listed, readers = self._listed_facilities(months), self._how_files_are_read()
        folders = [e for e in data_sets.folders_for(chosen, months) if e is not CAPACITY_PRICES]
        for file in self._files(folders, months):
            folder, name = file.folder, file.path.name
            sent = SentEvents(self._record, destination, f"{folder.name}/{data_sets.stem_of(name)}")
            own_months, guides = _months_to_send(file, months), self._guides_of(file)
            said = repr([file.digest, readers, own_months, [each.digest for each in guides]])
            terms = hashlib.sha256(said.encode()).hexdigest()
            if sent.progress().terms == terms:
                continue
            extract = Extract(file.path, own_months)
            try:
                paths = [each.path for each in (*guides, file)]
                await extract.take_in(read_columns(paths, self._reading))
                changes = Changes(extract, sent, self._reading, listed)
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

    def _guides_of(self, file: _File) -> list[_File]:
        """The files that say how to read it, less any that cannot be read themselves."""
        folder, guides = file.folder, []
        months = folder.era if folder.is_standing else folder.months_of(file.path.name)
        for guide in self._files(data_sets.folders_for([folder.read_with], months), months):
            try:
                read_columns([guide.path], self._reading)
            except CannotRunError as error:
                self.problems.report(f"{file.path.name} is read without {guide.path.name}: {error}")
            else:
                guides.append(guide)
        return guides

    def _listed_facilities(self, months: range) -> set[str]:
        """The facilities in AEMO's list, for which a guessed registration needs no warning."""
        listed = set[str]()
        for file in self._files([FACILITY_LIST], months):
            with suppress(CannotRunError):  # it is reported in its own turn
                listed |= facilities_in(file.path, self._reading)
        return listed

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
    if file.folder.is_standing:
        return None
    named = data_sets.months_named(file.path.name)
    return range(max(months.start, named.start - 1), min(months.stop, named.stop + 1))
