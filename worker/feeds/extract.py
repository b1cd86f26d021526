"""One downloaded file's events, read to its end and then given a Trading Day at a time."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from worker.feeds.guides import is_from
from worker.feeds.keys import time_us_of
from worker.files.caveats import warn_of_odd_fields
from worker.files.lines import Lines, Read, Readings
from worker.files.output.headlines import rejection_line
from worker.files.spool import Spool
from worker.host.wall_clock import now_us
from worker.model.calendar import BEFORE_ANY_DAY, DAY_US, days_of, parse_time_us
from worker.model.decoding.bulk import decode_events
from worker.model.dialects.messages import OddFields
from worker.model.errors import CannotRunError
from worker.model.events.bases import Event, StandingEvent
from worker.model.rejections import Rejected

UNDATED = BEFORE_ANY_DAY  # the day under which standing data is kept
MAX_REJECTIONS = 10_000


class Extract:
    """Messages wait in a temporary file, so memory holds one day however the reader orders them."""

    def __init__(self, path: Path, months: range | None) -> None:
        """With `months`, events for other times are left out. Standing data has none."""
        self.path = path
        self.is_standing = months is None
        self.days: set[int] = set()
        self.rejections: list[Rejected] = []
        self.as_at_us: int | None = None  # the latest
        self.edges_us: list[int] = []  # the first and last times of its timed events
        self._wanted_days = months and range(days_of(months[0]).start, days_of(months[-1]).stop)
        self._spool = Spool[int, list[bytes]]()

    async def take_in(self, reads: Iterable[Read]) -> None:
        """Takes in one file's reads, and not those read beside it. Raises CannotRunError."""
        odd, said = OddFields(), set[str]()
        for read in reads:
            if not isinstance(read, Lines | Readings):
                self.rejections += [read] if is_from(read["source"]["file"], self.path) else []
            elif is_from(read.origin.name, self.path):
                self._add(read.lines() if isinstance(read, Readings) else read, odd)
                warn_of_odd_fields(read.origin.name, odd, said)
            if len(self.rejections) > MAX_REJECTIONS:
                raise CannotRunError(
                    f"over {MAX_REJECTIONS:,} rows are bad. The first was "
                    f"{rejection_line(self.rejections[0])}"
                )
            await asyncio.sleep(0)  # a stop signal is heard only here

    def wants(self, day: int) -> bool:
        return day == UNDATED or (self._wanted_days is not None and day in self._wanted_days)

    def by_day(self, also: Iterable[int]) -> Iterator[tuple[int, Iterator[tuple[Event, bytes]]]]:
        """Once. It gives the days in `also` too, even if the file has nothing for them."""
        for day in filter(self.wants, also):
            self._put(day, [])
        return ((day, _decoded(pieces)) for day, pieces in self._spool.drain())

    def _add(self, lines: Lines, odd: OddFields) -> None:
        events, errors = decode_events(lines.messages, now_us(), odd)
        self.rejections += (each for row in errors for each in _rejections_at(lines, row))
        messages = (each for row, each in enumerate(lines.messages) if row not in errors)
        by_day: dict[int, list[bytes]] = defaultdict(list)
        times_us = set(self.edges_us)
        for event, message in zip(events, messages, strict=True):
            time_us = None if self.is_standing else time_us_of(event)
            by_day[UNDATED if time_us is None else time_us // DAY_US].append(message)
            if time_us is not None and not isinstance(event, StandingEvent):
                times_us.add(time_us)
        self.edges_us = [min(times_us), max(times_us)] if times_us else []
        for as_at in filter(None, {getattr(each, "as_at", None) for each in events}):
            self.as_at_us = max(parse_time_us(as_at), self.as_at_us or 0)
        for day in filter(self.wants, by_day):
            self._put(day, by_day[day])

    def _put(self, day: int, messages: list[bytes]) -> None:
        self._spool.add(day, messages)
        self.days.add(day)


def _rejections_at(lines: Lines, row: int) -> list[Rejected]:
    return lines.take(slice(row, row + 1)).decode(now_us())[2]


def _decoded(pieces: Iterable[list[bytes]]) -> Iterator[tuple[Event, bytes]]:
    for messages in pieces:
        yield from zip(decode_events(messages, now_us())[0], messages, strict=True)
