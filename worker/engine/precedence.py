"""Which of two values for the same thing stands."""

from typing import Any

from worker.model.calendar import parse_time_us
from worker.model.event_bases import Event
from worker.rules.appendix_2.readings import ABSENT

Precedence = tuple[int, int]  # a version, and an `as_at` that may be ABSENT


def supersedes(version: Any, as_at_us: Any, kept_version: Any, kept_as_at_us: Any) -> Any:
    """Whether the value that has just come replaces the one kept. Integers or arrays of them.

    The higher version does, then the later `as_at` if both have one, and then the last to arrive.
    """
    is_older = (as_at_us != ABSENT) & (as_at_us < kept_as_at_us)
    return (version > kept_version) | ((version == kept_version) > is_older)


def as_at_us_of(event: Event) -> int:
    as_at: str | None = getattr(event, "as_at", None)
    return ABSENT if as_at is None else parse_time_us(as_at)


def precedence_of(event: Event) -> Precedence:
    """Its version and `as_at`, as `supersedes` takes them."""
    return getattr(event, "version", 0), as_at_us_of(event)
