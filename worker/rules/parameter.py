"""A value in the rules, with its clause and the dates from which it applies."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import msgspec

from worker.model.calendar import parse_interval

T = TypeVar("T")


@dataclass(frozen=True)
class Parameter(Generic[T]):
    clause: str
    initial: T
    changes: tuple[tuple[str, T], ...] = ()  # (from, value), earliest first
    name: str = ""
    meaning: str = ""
    kind: Any = float  # the type that an override must have
    unconfirmed: bool = False  # the sources leave it out

    def at(self, interval: int) -> T:
        """The value in force in a Trading Interval, unless a user has overridden it."""
        for start, value in reversed(self.changes):
            if parse_interval(start) <= interval:
                return value
        return self.initial

    def convert(self, value: object) -> T:
        """A user's value as this parameter's type. Raises ValueError."""
        converted: T = msgspec.convert(value, self.kind)
        return converted
