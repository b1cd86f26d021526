"""Sends how a downloaded file differs from what the broker already has of it."""

import asyncio
import logging
import re
from collections.abc import Collection, Iterable
from hashlib import blake2b
from typing import TYPE_CHECKING

from worker.feeds.cover import Cover
from worker.feeds.extract import Extract
from worker.feeds.keys import (
    Key,
    adds_nothing,
    by_key,
    is_standing,
    is_unnamed_span,
    subject_in,
    value_of,
    withdrawal_of,
)
from worker.feeds.notices import Bar
from worker.feeds.sent_events import IN_DOUBT, Progress, SentEvents
from worker.files.caveats import warn_of_assumptions
from worker.files.output.headlines import rejection_line
from worker.files.read_options import ReadOptions
from worker.host.wall_clock import now_us
from worker.model.calendar import format_time
from worker.model.decoding.messages import decode_event
from worker.model.errors import CannotRunError
from worker.model.events.bases import Event
from worker.model.events.core import Facility
from worker.model.text import printable, some_of

if TYPE_CHECKING:
    from worker.stream.sender import EventSender

_EXTRACTED_AT = re.compile(r',"?[0-9/-]{10} [0-9:]{8}"?\s*\Z')  # as a row's last cell

_log = logging.getLogger(__name__)


class Changes:
    """Its counts are of what the broker has acknowledged."""

    def __init__(
        self, extract: Extract, sent: SentEvents, options: ReadOptions, listed: Collection[str]
    ) -> None:
        """Raises CannotRunError if the worker would prefer what it has to this extract."""
        self.events = self.withdrawals = self.rejections = 0
        self._extract, self._sent, self._listed = extract, sent, listed
        self._has_own_prices = bool(options.capacity_prices) or options.monthly_price is not None
        self._cover = Cover(extract, options)
        self._before = sent.progress()
        self._guesses: list[Facility] = []
        own_us, before_us = extract.as_at_us, self._before.as_at_us
        if own_us is not None and before_us is not None and own_us < before_us:
            raise CannotRunError(
                f"it was extracted at {format_time(own_us)}, and the one from "
                f"{format_time(before_us)} has already been sent"
            )

    async def send(self, publisher: "EventSender", terms: str, bar: Bar) -> None:
        extract = self._extract
        as_at_us = extract.as_at_us or self._before.as_at_us
        self._sent.set_progress(self._before._replace(terms="", as_at_us=as_at_us))
        days = extract.by_day(also=self._sent.days())
        with bar(f"Sending {extract.path.name}", len(extract.days)) as advance:
            for day, events in days:
                await self._send_day(publisher, day, events)
                await asyncio.sleep(0)  # a stop signal is heard only here
                advance(1)
        rejections = await self._send_rejections(publisher)
        self._sent.set_progress(Progress(terms, as_at_us, rejections))
        warn_of_assumptions(each for each in self._guesses if each.facility not in self._listed)

    async def _send_day(
        self, publisher: "EventSender", day: int, events: Iterable[tuple[Event, bytes]]
    ) -> None:
        values = self._sent.values(day)
        current = by_key(events)
        now = {key: value_of(own, self._has_own_prices) for key, own in current.items()}
        changed = [key for key in current if not adds_nothing(now[key], values.get(key, IN_DOUBT))]
        # A span that has changed may have lost a kind of outage, which nothing else would undo.
        redone = [key for key in changed if key in values and is_unnamed_span(current[key][0][0])]
        absent = [key for key in values if key not in current]
        gone = [key for key in absent if self._is_withdrawn(key)]
        gone += _credits_blanked(absent, current)
        forgotten = absent if self._extract.is_standing else gone
        if not changed and not forgotten:
            return
        # Else a value that was sent just before a crash, and then changed back, would stand.
        self._sent.set_values(day, values | dict.fromkeys([*gone, *changed], IN_DOUBT))
        for key in (*gone, *redone):
            message = withdrawal_of(key, self._extract.as_at_us)
            await publisher.send(decode_event(message, now_us()), message)
        for key in changed:
            for event, message in current[key]:
                await publisher.send(event, message)
                self._note(event)
            values[key] = now[key]
        await publisher.flush()
        for key in forgotten:
            del values[key]
        self._sent.set_values(day, values)
        self.events += len(changed)
        self.withdrawals += len(gone)
        if self._extract.is_standing:
            self._warn_of_what_stays(absent, current)

    def _is_withdrawn(self, key: Key) -> bool:
        """Today's list says nothing of the past, which a withdrawal would settle again."""
        if self._extract.is_standing or key[0] is None:
            return False
        # A standing event here is a guessed registration, which other files' readings may need.
        return not is_standing(key) and self._cover.has(key[0])

    def _note(self, event: Event) -> None:
        if isinstance(event, Facility) and event.assumed:
            self._guesses.append(event)

    def _warn_of_what_stays(self, absent: Iterable[Key], current: Iterable[Key]) -> None:
        if names := sorted({*map(subject_in, absent)} - {*map(subject_in, current)}):
            _log.warning(
                "%s no longer gives events for %s. Those that were sent stay in force: send an "
                "event that ends them, or use `wemsettle withdraw`.",
                *map(printable, (self._extract.path.name, some_of(names))),
            )

    async def _send_rejections(self, publisher: "EventSender") -> frozenset[bytes]:
        """A bad row comes back in each extract, on another line, and is reported once."""
        digests = set()
        for each in self._extract.rejections:
            text = f"{each['reason']} {_EXTRACTED_AT.sub(',', each['original'])}"
            digests.add(digest := blake2b(text.encode(), digest_size=8).digest())
            if digest not in self._before.rejections:
                _log.warning("%s", rejection_line(each))
                await publisher.reject(each)
                self.rejections += 1
        await publisher.flush()
        return frozenset(digests)


def _credits_blanked(absent: Iterable[Key], current: Iterable[Key]) -> list[Key]:
    """Credits that were sent for a year that is now blank, and so has no event to replace them.

    A year or a facility that has left the table altogether may still have held them.
    """
    credits = [key for key in current if key[1] == "capacity"]
    holders, first_us = {key[1:] for key in credits}, min((key[0] for key in credits), default=0)
    return [key for key in absent if key[1:] in holders and key[0] >= first_us]
