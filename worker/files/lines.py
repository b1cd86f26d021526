"""Messages from a file, each with its line."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, islice
from typing import Any, NamedTuple

import orjson

from worker.decoding import BadEventError, decode_event, decode_events
from worker.engine.batch import Origin, source_of
from worker.events import Event
from worker.results import Rejected

_AT_ONCE = 5000


class Line(NamedTuple):
    origin: Origin
    number: int
    message: bytes

    def decode(self, now_us: int) -> Event | Rejected:
        try:
            return decode_event(self.message, now_us)
        except BadEventError as error:
            return error.rejection(source_of(self.origin, self.number), self.message)


class Lines(NamedTuple):
    """One or more messages that follow each other in a file."""

    origin: Origin
    numbers: Sequence[int]
    messages: Sequence[bytes]

    def decode(self, now_us: int) -> tuple[list[Event], Sequence[int], list[Rejected]]:
        """The valid events, their line numbers, and the rejections."""
        events, errors = decode_events(self.messages, now_us)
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


def as_lines(origin: Origin, made: Iterable[Made | Rejected]) -> Iterator[Lines | Rejected]:
    for is_event, run in groupby(made, lambda each: isinstance(each, Made)):
        alike: Iterator[Any] = run
        while is_event and (events := list(islice(alike, _AT_ONCE))):
            messages = [orjson.dumps(each.fields) for each in events]
            yield Lines(origin, [each.number for each in events], messages)
        yield from alike
