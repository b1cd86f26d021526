"""A tick is the wall clock as a journal record, so that a replay closes the same intervals.

The ticker writes one every five seconds, once all input that was sent before it is journalled.
"""

import logging
import time
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from aiokafka import TopicPartition

from worker.engine.records import Tick, Timing
from worker.host.wall_clock import now_us
from worker.model.calendar import SECOND_US
from worker.stream.input_topics import InputTopics
from worker.stream.journal import Entry, Taken
from worker.stream.reminders import Reminders
from worker.stream.survey import NoAnswerError

TICK_SECONDS = 5

_LOOK_SECONDS = 0.5  # while a tick is overdue

_log = logging.getLogger(__name__)


class _Moment(NamedTuple):
    """A time, and where the input partitions then ended."""

    wall_us: int
    ends: dict[TopicPartition, int]


class Ticker:
    """A tick may not overtake input that was sent before its time, whichever worker has it."""

    def __init__(
        self, inputs: InputTopics, timing: Timing, write: Callable[[Entry], Awaitable[None]]
    ) -> None:
        self._inputs = inputs
        self._timing = timing
        self._write = write
        self._look_at = 0.0
        self._moment: _Moment | None = None  # of the next tick
        self._ticked_us = 0
        self._taken_written: dict[str, Taken] = {}
        self._reminders = Reminders()

    async def look(self) -> bool:
        """Write a tick if one is due. True if it has just seen that this worker is keeping up."""
        if not self._inputs.joined or time.monotonic() < self._look_at:
            return False
        self._look_at = time.monotonic() + _LOOK_SECONDS
        try:
            now = _Moment(now_us(), await self._inputs.ends())
            moment = self._moment = self._moment or now
            reached = await self._inputs.have_reached(moment.ends)
        except NoAnswerError:
            return False
        waited_seconds = max(0, now.wall_us - moment.wall_us) / SECOND_US
        if reached:
            await self._tick(moment.wall_us)
            self._moment, self._look_at = None, time.monotonic() + TICK_SECONDS - waited_seconds
        elif waited_seconds > TICK_SECONDS:
            for at in filter(self._reminders.is_due, self._inputs.open_transactions()):
                _log.warning("Input waits for an open transaction in %s partition %d", *at)
        return reached or self._inputs.is_level

    async def finish(self) -> None:
        """Note what has been taken, by the last tick again, which moves no clock."""
        if self._inputs.taken() not in ({}, self._taken_written):
            await self._tick(self._ticked_us)

    async def _tick(self, wall_us: int) -> None:
        taken = self._inputs.taken()
        news = {} if taken == self._taken_written else taken
        await self._write(Entry(Tick(wall_us, self._timing), taken=news))
        self._ticked_us, self._taken_written = wall_us, taken
