"""Counts the events that lose to a higher version as they arrive.

One mistyped `version` makes every later correction lose, and no result would show it. So whoever
runs the engine is told. Losses are neither stored nor published.
"""

import shlex
from collections.abc import Callable, Mapping

from worker.model.events.bases import Event, key_fields, type_of
from worker.model.fields import DEFAULT_MARKET
from worker.state.outranked import Loss, Outcome


class Losses:
    """How many events have lost, and what to tell a person of the first."""

    def __init__(self) -> None:
        self.count = 0
        self.first_notice = ""

    def clear(self) -> None:
        self.count, self.first_notice = 0, ""

    def note(self, event: Event, outcome: Outcome) -> bool:
        """Count the event if it lost. Says whether it changed anything."""
        if outcome.loss:
            self.note_rows({0: outcome.loss}, lambda _: event)
        return outcome.changed

    def note_rows(self, by_row: Mapping[int, Loss], event_at: Callable[[int], Event]) -> None:
        """Count the rows of a table that lost. Only the first is made into an event."""
        if by_row and not self.count:
            row = min(by_row)
            self.first_notice = _notice(event_at(row), by_row[row])
        self.count += len(by_row)


def _notice(event: Event, loss: Loss) -> str:
    key = ((each.encode_name, getattr(event, each.name)) for each in key_fields(type(event)))
    words = [type_of(event), *(f"{name}={value}" for name, value in key if value is not None)]
    if event.market != DEFAULT_MARKET:
        words += ["--market", event.market]
    named = shlex.join(words)
    if loss.version == loss.to_version:
        return (
            f"Version {loss.version} of `{named}` does not count, since `withdraw --exact` has "
            "removed that version for good. If the event is right, give it another."
        )
    return (
        f"Version {loss.version} of `{named}` is outranked by version {loss.to_version}. If that "
        "is a mistake, undo it with "
        f"`wemsettle withdraw {named} version={loss.to_version} --exact`."
    )
