"""Messages from a file, each with its line."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, islice
from typing import Any, NamedTuple

import msgspec
import orjson

from worker.engine.reading_columns import ReadingColumns
from worker.engine.records import Origin, source_of
from worker.model.bad_event import BadEventError
from worker.model.decoding.bulk import decode_events
from worker.model.decoding.messages import decode_event
from worker.model.dialects.messages import OddFields
from worker.model.events.bases import Event
from worker.model.rejections import Rejected
from worker.rules.arrays import Integers

_AT_ONCE = 5000


class Line(NamedTuple):
    origin: Origin
    number: int
    message: bytes

    def decode(self, now_us: int, odd: OddFields | None = None) -> Event | Rejected:
        try:
            return decode_event(self.message, now_us, odd)
        except BadEventError as error:
            return error.rejection(source_of(self.origin, self.number), self.message)


class Lines(NamedTuple):
    """One or more messages that follow each other in a file."""

    origin: Origin
    numbers: Sequence[int]
    messages: Sequence[bytes]

    def take(self, rows: slice) -> "Lines":
        return Lines(self.origin, self.numbers[rows], self.messages[rows])

    def decode(
        self, now_us: int, odd: OddFields | None = None
    ) -> tuple[list[Event], Sequence[int], list[Rejected]]:
        """The valid events, their line numbers, and the rejections."""
        events, errors = decode_events(self.messages, now_us, odd)
        rejections = [
            error.rejection(source_of(self.origin, self.numbers[row]), self.messages[row])
            for row, error in errors.items()
        ]
        numbers = self.numbers
        if errors:
            numbers = [number for row, number in enumerate(numbers) if row not in errors]
        return events, numbers, rejections


class Made(NamedTuple):
    """An event that a line of another layout stands for."""

    number: int
    fields: dict[str, Any]


class Readings(NamedTuple):
    """Valid readings of one market, as columns."""

    origin: Origin
    numbers: Integers
    market: str
    columns: ReadingColumns

    def take(self, rows: slice) -> "Readings":
        return Readings(self.origin, self.numbers[rows], self.market, self.columns.take(rows))

    def lines(self) -> Lines:
        messages = list(map(msgspec.json.encode, self.columns.events(self.market)))
        return Lines(self.origin, self.numbers.tolist(), messages)

    def made(self) -> Iterator[Made]:
        _, numbers, messages = self.lines()
        return map(Made, numbers, map(orjson.loads, messages))


Read = Lines | Readings | Rejected


def as_lines(origin: Origin, made: Iterable[Made | Rejected]) -> Iterator[Lines | Rejected]:
    return without_columns(as_reads(origin, made))


def as_reads(origin: Origin, made: Iterable[Made | Read]) -> Iterator[Read]:
    for is_event, run in groupby(made, lambda each: isinstance(each, Made)):
        alike: Iterator[Any] = run
        while is_event and (events := list(islice(alike, _AT_ONCE))):
            messages = [orjson.dumps(each.fields) for each in events]
            yield Lines(origin, [each.number for each in events], messages)
        yield from alike


def without_columns(reads: Iterable[Read]) -> Iterator[Lines | Rejected]:
    return (each.lines() if isinstance(each, Readings) else each for each in reads)
