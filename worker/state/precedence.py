"""Precedence decides which of two events with one key stands.

The higher `version` does. Within a version it is the later `as_at`, if both have one, and otherwise
the last to arrive.
"""

from typing import Any, NamedTuple

from worker.model.calendar import parse_time_us
from worker.model.events.bases import Event
from worker.model.events.withdrawal import Withdrawal
from worker.rules.appendix_2.readings import ABSENT


class Precedence(NamedTuple):
    """Where an event or a withdrawal ranks among the others with its key."""

    version: int
    as_at_us: int = ABSENT
    is_exact: bool = False  # for a withdrawal: it strikes out its own version, and no other


def supersedes(version: Any, as_at_us: Any, kept_version: Any, kept_as_at_us: Any) -> Any:
    """Whether the value that has just come replaces the one kept. Integers or arrays of them."""
    is_as_new = (as_at_us == ABSENT) | (as_at_us >= kept_as_at_us)  # ABSENT is below every time
    return (version > kept_version) | ((version == kept_version) & is_as_new)


def as_at_us_of(event: Event) -> int:
    as_at: str | None = getattr(event, "as_at", None)
    return ABSENT if as_at is None else parse_time_us(as_at)


def precedence_of(event: Event) -> Precedence:
    """Where an event ranks. One of a type with no `version` has version 0."""
    is_exact = isinstance(event, Withdrawal) and event.exact
    return Precedence(getattr(event, "version", 0), as_at_us_of(event), is_exact)
