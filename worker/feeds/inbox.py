"""Which files of a watched folder are ready, and each one's lines, read while it held still."""

import asyncio
import time
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from worker.feeds.drops import Content, Drop, Drops
from worker.feeds.guides import check_named_files, context_of, is_from
from worker.feeds.meter_files import MeterDays
from worker.feeds.notices import Problems
from worker.feeds.settings import Stillness
from worker.files.folder_order import standing_data_first
from worker.files.lines import Line
from worker.files.read_options import ReadOptions
from worker.files.reader import event_types_in, read_messages
from worker.files.spool import Spool
from worker.model.errors import CannotRunError
from worker.model.rejections import Rejected

_LINES_AT_ONCE = 5000
_RETRY_SECONDS = 60


class Inbox:
    def __init__(
        self, folder: Path, own_folder: Path, stillness: Stillness, reading: ReadOptions
    ) -> None:
        self.facility_of: dict[str, str] = {}
        self._drops = Drops(folder, reading.named_files, own_folder)
        self._stillness = stillness
        self._stated = self._reading = reading
        self._guides: list[Drop] = []  # the map and the prices, as last read
        self._whole: list[Drop] = []
        self._problems = Problems()

    async def ready(self) -> list[Drop]:
        """The files that are whole and not yet handled, oldest first."""
        self._drops.look()
        self._whole = []
        for drop in self._drops.oldest_first():
            if not drop.content:
                await asyncio.sleep(0)  # a stop signal is heard only here
            self._whole += [drop] if self._is_whole(drop) else []
        if not self._take_guides():
            return []
        now_seconds = time.monotonic()
        return [e for e in self._whole if not e.is_handled and e.retry_seconds <= now_seconds]

    def in_order(self, drops: list[Drop]) -> list[Drop]:
        """The dropped files in the order to send them: registrations and prices first."""
        if len(drops) == 1:
            return drops
        return standing_data_first((e, event_types_in(e.path, self._reading)) for e in drops)

    def content_of(self, drop: Drop) -> Content:
        return drop.inspect(self._stated)

    def reconsider(self) -> None:
        for drop in self._drops.listed.values():
            drop.is_handled = False

    async def read(
        self, drop: Drop, nmis: Collection[str] | None = None
    ) -> Iterator[Line | Rejected] | None:
        """None if it could not be read, or changed meanwhile. With `nmis`, only their readings."""
        days = MeterDays(self.content_of(drop).registers, self.facility_of, nmis)
        together = [e for e in self._whole if e is drop or days.need(self.content_of(e).registers)]

        def is_wanted(line: Line | Rejected) -> bool:
            if not isinstance(line, Line):
                return nmis is None and is_from(line["source"]["file"], drop.path)
            is_own = nmis is None and is_from(line.origin.name, drop.path)
            return is_own or days.include(line.message)

        spool, failure = Spool[int, list[Line | Rejected]](), None
        try:
            lines = read_messages([each.path for each in together], self._reading)
            while group := list(islice(lines, _LINES_AT_ONCE)):
                spool.add(0, list(filter(is_wanted, group)))
                await asyncio.sleep(0)
        except Exception as error:  # no one file may stop the watch, at every restart too
            failure = error
        if changed := [each for each in (*together, *self._guides) if each.has_changed()]:
            for each in changed:
                self._drops.start_again(each)
            return None
        if failure:
            self._refuse(drop, failure)
            return None
        return (line for _, groups in spool.drain() for group in groups for line in group)

    def _is_whole(self, drop: Drop) -> bool:
        still_seconds = drop.still_seconds
        if still_seconds < self._stillness.quiet_seconds:
            return False
        if not drop.content and (drop.is_handled or time.monotonic() < drop.retry_seconds):
            return False
        try:
            content = self.content_of(drop)
        except Exception as error:
            self._refuse(drop, error)
            return False
        if content.ending.fault:
            drop.problems.report(f"Not sent until it is whole: {content.ending.fault}")
            return False
        unended_seconds = self._stillness.unended_seconds
        is_doubtful = content.ending.is_unended and not content.is_nmi_map
        if is_doubtful and still_seconds < unended_seconds:
            drop.problems.report(
                f"{drop.path} has no line end after its last row, which may be cut. It is taken "
                f"as whole once it has not changed for {unended_seconds:g} seconds."
            )
            return False
        return True

    def _refuse(self, drop: Drop, error: Exception) -> None:
        cause = error if isinstance(error, OSError | CannotRunError) else repr(error)
        drop.problems.report(f"{drop.path} is not sent: {cause}")
        if isinstance(error, OSError) or isinstance(error.__cause__, OSError):
            drop.retry_seconds = time.monotonic() + _RETRY_SECONDS  # a share or a disk may recover
        else:
            drop.is_handled = True

    def _take_guides(self) -> bool:
        """Whether the map and the prices can be used. If they changed, any file may read anew."""
        self._problems.next_round()
        guides, reading = list(self._drops.named.values()), self._stated
        maps = [each for each in self._whole if self.content_of(each).is_nmi_map]
        if maps and not reading.nmi_map:
            guides, reading = [*guides, maps[-1]], replace(reading, nmi_map=maps[-1].path)
        if any(each.still_seconds < self._stillness.quiet_seconds for each in guides):
            return False
        if reading == self._reading and [*map(id, guides)] == [*map(id, self._guides)]:
            return True
        try:
            check_named_files(reading)
            for each in guides:
                self.content_of(each)
            context = context_of(reading.nmi_map, reading) if reading.nmi_map else None
        except (OSError, CannotRunError) as error:
            self._problems.report(f"Nothing is sent until this is mended: {error}")
            return False
        self.facility_of = context.meters.facility_of if context else {}
        self._guides, self._reading = guides, reading
        self.reconsider()
        return True
