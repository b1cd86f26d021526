"""The live feed follows AEMO's dispatch solutions, and sends each one's primary interval once.

A round lists their folder, which holds about a day. It downloads the start of each file that the
record lacks, and then sends them oldest first. So a round after an outage is also how it catches
up. The files are not kept.
"""

import asyncio
import logging
import sqlite3
from codecs import BOM_UTF8
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, pairwise
from pathlib import Path
from time import monotonic
from typing import NamedTuple

import orjson
from yarl import URL

from worker.engine.records import Origin
from worker.feeds.data_sets import DISPATCH_SOLUTIONS
from worker.feeds.downloads import index_of
from worker.feeds.notices import Problems, no_bar
from worker.feeds.records import open_record
from worker.feeds.sending import destination_of, send_lines
from worker.feeds.settings import SiteSettings
from worker.feeds.site import FetchError, Site, SiteDownError
from worker.files.layouts.dispatch_solution import FILE_NAME, read_solution
from worker.files.lines import Line
from worker.host.settings import Cluster
from worker.model.calendar import FIVE_MINUTES
from worker.model.errors import CannotRunError
from worker.model.text import minute, printable
from worker.stream.sender import EventSender, open_sender

POLL_SECONDS = 20
_PAUSE_SECONDS = 1  # each request takes only a megabyte or so, and a day's catching up has 288
_LONGEST_RETRY_SECONDS = 900
_TABLES = """
    CREATE TABLE solutions (
        destination TEXT, name TEXT, dispatch INTEGER, PRIMARY KEY (destination, name)
    )
"""

_log = logging.getLogger(__name__)


class Downloaded(NamedTuple):
    """A dispatch solution that is ready to be sent."""

    name: str
    dispatch: int
    lines: list[Line]


def download(site: Site, url: URL) -> Downloaded:
    """Raises FetchError, or CannotRunError if its primary interval is not all there."""

    def read(pieces: Iterator[bytes]) -> Downloaded:
        first = next(pieces, b"").removeprefix(BOM_UTF8)
        solution = read_solution(url.name, chain([first], pieces))
        origin = Origin(url.name)
        lines = [Line(origin, solution.line, orjson.dumps(each)) for each in solution.events()]
        return Downloaded(url.name, solution.dispatch, lines)

    return site.read(url, read)


class LiveFeed:
    """One feed's rounds. Its `record` has the files that each installation has been sent."""

    def __init__(
        self, site: Site, cluster: Cluster, record: sqlite3.Connection, staging: Path
    ) -> None:
        self._site, self._cluster, self._record = site, cluster, record
        self._index_path = staging / ".solutions"
        self._problems = Problems()
        self._destination = ""  # as the broker last showed it
        self._failures = Counter[str]()  # by file
        self._retry_seconds: dict[str, float] = {}

    async def follow(self, poll_seconds: float) -> None:
        """For ever. A fault of the site or the broker is logged, and left for the next round."""
        while True:
            try:
                async with open_sender(self._cluster) as sender:
                    self._destination = await destination_of(self._cluster)
                    # Topics that are made anew are another installation, which has had nothing.
                    while self._destination == await destination_of(self._cluster):
                        await self._round(sender, poll_seconds)
                        await asyncio.sleep(poll_seconds)
            except CannotRunError as error:
                self._problems.next_round()
                self._problems.report(f"Dispatch solutions wait, and will be tried again: {error}")
                await asyncio.sleep(poll_seconds)

    async def _round(self, sender: EventSender, poll_seconds: float) -> None:
        self._problems.next_round()
        try:
            listed = index_of(self._site, DISPATCH_SOLUTIONS, self._index_path)
            if not (names := sorted(filter(FILE_NAME.fullmatch, listed))):
                raise FetchError("it lists none")
            downloaded = self._download({name: listed[name] for name in names}, poll_seconds)
        except FetchError as error:
            where = self._site.folder(DISPATCH_SOLUTIONS)
            self._problems.report(f"No dispatch solutions can be had from {where}: {error}")
        else:
            await self._send(sender, downloaded)

    def _download(self, listed: dict[str, URL], poll_seconds: float) -> list[Downloaded]:
        """One that fails is tried again after a wait that doubles, and holds up no other."""
        query = "SELECT name FROM solutions WHERE destination = ? AND name >= ?"
        sent = {name for (name,) in self._record.execute(query, (self._destination, min(listed)))}
        due = [e for e in listed if e not in sent and self._retry_seconds.get(e, 0) <= monotonic()]
        if len(due) > 1:
            _log.info("Catching up with %d dispatch solutions", len(due))
        downloaded = []
        for name in due:
            try:
                downloaded.append(download(self._site, listed[name]))
            except SiteDownError:
                if downloaded:
                    break
                raise
            except (FetchError, CannotRunError) as error:
                wait_seconds = poll_seconds * (2 ** min(self._failures[name], 20) - 1)
                self._retry_seconds[name] = monotonic() + min(wait_seconds, _LONGEST_RETRY_SECONDS)
                if not self._failures[name]:
                    _log.warning("%s", printable(f"{name} is not sent yet: {error}"))
                self._failures[name] += 1
        return downloaded

    async def _send(self, sender: EventSender, downloaded: list[Downloaded]) -> None:
        query = "SELECT max(dispatch) FROM solutions WHERE destination = ?"
        (last,) = self._record.execute(query, (self._destination,)).fetchone()
        for each in downloaded:
            good, _ = await send_lines(sender, each.lines)
            with self._record:
                row = self._destination, each.name, each.dispatch
                self._record.execute("INSERT OR REPLACE INTO solutions VALUES (?, ?, ?)", row)
            _log.info("%s: %d event(s)", printable(each.name), good)
        later = sorted(each.dispatch for each in downloaded if last is None or each.dispatch > last)
        _name_gaps(later if last is None else [last, *later])


def follow_solutions(
    settings: SiteSettings, cluster: Cluster, records: Path, staging: Path, poll_seconds: float
) -> None:
    """Until the process ends. Raises CannotRunError if its record cannot be used."""
    poll_seconds = min(poll_seconds, POLL_SECONDS)
    settings = replace(settings, pause_seconds=min(settings.pause_seconds, _PAUSE_SECONDS))
    with Site(settings, no_bar) as site, open_record(records / "live.sqlite", _TABLES) as record:
        _log.info("Looking for dispatch solutions every %g seconds", poll_seconds)
        asyncio.run(LiveFeed(site, cluster, record, staging).follow(poll_seconds))


def _name_gaps(dispatches: list[int]) -> None:
    for before, after in pairwise(dispatches):
        if after > before + 1:
            first, last = (minute(FIVE_MINUTES.format(at)) for at in (before + 1, after - 1))
            _log.warning(
                "There is no dispatch solution for %s. Its cost is not known until one comes, or "
                "until AEMO's daily files fill the gap.",
                first if first == last else f"{first} to {last}",
            )
