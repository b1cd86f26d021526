"""Events that are kept whole, each at the version in force."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

from worker.engine.precedence import precedence_of, supersedes
from worker.engine.state.pages import Page
from worker.model import catalogue
from worker.model.event_bases import Event, subject_of, type_of

E = TypeVar("E", bound=Event)
T = TypeVar("T")


class EventsInForce(Page):
    """The events of one Trading Day or Month, or a market's standing ones."""

    events: "dict[str, catalogue.AnyEvent]" = {}

    def weight_bytes(self) -> int:
        return super().weight_bytes() + 512 * len(self.events)

    @cached_property
    def subjects(self) -> set[str]:
        return set(map(subject_of, self.events.values())) - {""}

    def has(self, event: Event) -> bool:
        """Whether any version of the event is kept."""
        return _key(event) in self.events

    def is_full_for(self, event: Event, most_events: int) -> bool:
        """A correction always has room."""
        return len(self.events) >= most_events and not self.has(event)

    def keep(self, event: Event) -> bool:
        """Keep the event unless a newer one is here, and say whether it is a change."""
        key = _key(event)
        last = self.events.get(key)
        if last and (last == event or not supersedes(*precedence_of(event), *precedence_of(last))):
            return False
        self.events[key] = event
        self._readings.clear()
        if subject := subject_of(event):
            self.subjects.add(subject)
        return True

    def of_type(self, kind: type[E]) -> list[E]:
        return [event for event in self.events.values() if isinstance(event, kind)]

    def read_as(self, reader: Callable[["EventsInForce"], T]) -> T:
        """What `reader` makes of the events, remembered until they change."""
        if reader not in self._readings:
            self._readings[reader] = reader(self)
        reading: T = self._readings[reader]
        return reading

    @cached_property
    def _readings(self) -> dict[object, Any]:
        return {}


def _key(event: Event) -> str:
    return f"{type_of(event)}|{event.time_key()}|{subject_of(event)}"
