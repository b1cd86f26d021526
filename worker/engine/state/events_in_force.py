"""Events that are kept whole, each at the version in force."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

from worker.engine.precedence import Precedence, precedence_of, supersedes
from worker.engine.state.pages import Page
from worker.model import catalogue
from worker.model.event_bases import Event, subject_of, type_of

E = TypeVar("E", bound=Event)
T = TypeVar("T")


class EventsInForce(Page):
    """The events of one Trading Day or Month, or a market's standing ones."""

    events: "dict[str, catalogue.AnyEvent]" = {}
    withdrawn: dict[str, Precedence] = {}  # by the same keys

    def weight_bytes(self) -> int:
        return super().weight_bytes() + 512 * (len(self.events) + len(self.withdrawn))

    @cached_property
    def subjects(self) -> set[str]:
        return set(map(subject_of, self.events.values())) - {""}

    def has(self, event: Event) -> bool:
        """Whether any version of the event is kept."""
        return _key(event) in self.events

    def get(self, event: Event) -> Event | None:
        """The version of it that is in force."""
        return self.events.get(_key(event))

    def is_full_for(self, event: Event, most_events: int) -> bool:
        """A correction always has room."""
        is_full = len(self.events) + len(self.withdrawn) >= most_events
        return is_full and not self.has(event) and _key(event) not in self.withdrawn

    def keep(self, event: Event) -> bool:
        """Keep the event unless a newer one is here, and say whether it is a change."""
        key = _key(event)
        if self.events.get(key) == event or not self._gives_way(key, precedence_of(event)):
            return False
        self.withdrawn.pop(key, None)
        self.events[key] = event
        self._readings.clear()
        if subject := subject_of(event):
            self.subjects.add(subject)
        return True

    def withdraw(self, event: Event, precedence: Precedence) -> bool:
        """Let go of the event with that key unless it is newer, and say whether there was one."""
        if not self._gives_way(key := _key(event), precedence):
            return False
        self.withdrawn[key] = precedence
        self.forget_caches()
        return self.events.pop(key, None) is not None

    def of_type(self, kind: type[E]) -> list[E]:
        return [event for event in self.events.values() if isinstance(event, kind)]

    def read_as(self, reader: Callable[["EventsInForce"], T]) -> T:
        """What `reader` makes of the events, remembered until they change."""
        if reader not in self._readings:
            self._readings[reader] = reader(self)
        reading: T = self._readings[reader]
        return reading

    def _gives_way(self, key: str, precedence: Precedence) -> bool:
        kept = precedence_of(self.events[key]) if key in self.events else self.withdrawn.get(key)
        return kept is None or supersedes(*precedence, *kept)

    @cached_property
    def _readings(self) -> dict[object, Any]:
        return {}


def _key(event: Event) -> str:
    return f"{type_of(event)}|{event.time_key()}|{subject_of(event)}"
