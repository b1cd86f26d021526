"""`publish --watch`: sends each whole file of a folder once."""

import asyncio
import hashlib
import logging
import os
import sqlite3
from pathlib import Path
from typing import TYPE_CHECKING

from worker.feeds import sent_files
from worker.feeds.drops import Drop
from worker.feeds.guides import check_named_files
from worker.feeds.inbox import Inbox
from worker.feeds.notices import Problems
from worker.feeds.records import open_record
from worker.feeds.sending import destination_of, send_lines
from worker.feeds.sent_files import SentFiles
from worker.feeds.settings import Stillness
from worker.files.read_options import ReadOptions
from worker.host.locking import sole_use_of
from worker.host.settings import Cluster
from worker.model.errors import CannotRunError
from worker.model.text import printable

if TYPE_CHECKING:
    from worker.stream.sender import EventSender

_BROKER_RETRY_SECONDS = 5

_log = logging.getLogger(__name__)


async def watch_folder(
    folder: Path, data_dir: Path, cluster: Cluster, stillness: Stillness, reading: ReadOptions
) -> None:
    """Until it is cancelled."""
    if not folder.is_dir():
        raise CannotRunError(f"--watch needs a folder, and {folder} is none")
    check_named_files(reading)
    identity = os.fsencode(folder.resolve()) + b"\0" + cluster.topic_prefix.encode()
    own_folder = data_dir / "watch"
    home = own_folder / hashlib.sha256(identity).hexdigest()[:16]
    with (
        sole_use_of(home, "watcher"),
        open_record(home / "sent.sqlite", sent_files.TABLES) as record,
    ):
        _log.info(
            "Watching %s. A file is sent to %s once it is whole and has not changed for %g "
            "seconds. The record of what was sent is in %s.",
            *(printable(str(folder)), cluster.broker, stillness.quiet_seconds),
            printable(str(home)),
        )
        is_above = folder.resolve().is_relative_to(data_dir.resolve())
        inbox = Inbox(folder, own_folder if is_above else data_dir, stillness, reading)
        look_seconds = min(max(stillness.quiet_seconds / 4, 0.05), 2)
        await Watcher(folder, inbox, record).run(cluster, look_seconds)


class Watcher:
    def __init__(self, folder: Path, inbox: Inbox, record: sqlite3.Connection) -> None:
        self._folder, self._inbox, self._record = folder, inbox, record
        self._destination: str | None = None

    async def run(self, cluster: Cluster, look_seconds: float) -> None:
        from worker.stream.sender import open_sender

        outage = Problems()
        while True:
            outage.next_round()
            # At the start too, so that a wrong address is seen before the first file comes.
            if await self._inbox.ready() or self._destination is None:
                try:
                    async with open_sender(cluster) as publisher:
                        await self.send_ready(publisher, await destination_of(cluster))
                except CannotRunError as error:
                    outage.report(f"Files wait until the broker takes them: {error}")
            await asyncio.sleep(_BROKER_RETRY_SECONDS if outage.current else look_seconds)

    async def send_ready(self, publisher: "EventSender", destination: str) -> None:
        if destination != self._destination:
            self._destination = destination
            self._inbox.reconsider()
        sent = SentFiles(self._record, destination)
        for drop in self._inbox.in_order(await self._inbox.ready()):
            await self._send(publisher, sent, drop)

    async def _send(self, publisher: "EventSender", sent: SentFiles, drop: Drop) -> None:
        content, name = self._inbox.content_of(drop), drop.path.relative_to(self._folder)
        unmapped = {nmi for nmi, _ in content.registers} - self._inbox.facility_of.keys()
        unmapped_before = sent.unmapped_nmis(name, content.digest)
        newly_mapped = None if unmapped_before is None else unmapped_before - unmapped
        if newly_mapped is not None and not newly_mapped:
            sent.note_name(name, content.digest)
        elif lines := await self._inbox.read(drop, newly_mapped):
            if newly_mapped is None:
                sent.note_start(name)
            good, bad = await send_lines(publisher, lines)
            still_unmapped = unmapped if unmapped_before is None else unmapped & unmapped_before
            sent.note_sent(name, content.digest, still_unmapped)
            _log.info("Published %s: %d event(s); %d rejected", printable(str(name)), good, bad)
        else:
            return
        drop.is_handled = True
