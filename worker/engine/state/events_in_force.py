"""Events that are kept whole, each at the version in force: the inputs of clause 9.9.2.

In format 1, outages and credits are kept here too.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

from worker.engine.precedence import precedence_of, supersedes
from worker.engine.state.pages import Page
from worker.model.calendar import parse_interval, parse_time_us
from worker.model.events import Event, type_of
from worker.model.fields import IntervalEvent, StandingEvent

E = TypeVar("E", bound=Event)
T = TypeVar("T")


def subject_of(event: Event) -> str:
    fields = ("facility", "participant", "contract")
    return next((getattr(event, name) for name in fields if hasattr(event, name)), "")


class EventsInForce(Page):
    """The events of one Trading Day or Month, or a market's standing ones."""

    events: dict[str, Event] = {}

    def weight_bytes(self) -> int:
        return super().weight_bytes() + 512 * len(self.events)

    @cached_property
    def subjects(self) -> set[str]:
        return set(map(subject_of, self.events.values())) - {""}

    def has(self, event: Event) -> bool:
        """Whether any version of the event is kept."""
        return _key(event) in self.events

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
    when = ""
    if isinstance(event, IntervalEvent):
        when = str(parse_interval(event.interval))
    elif isinstance(event, StandingEvent):
        when = str(parse_time_us(event.from_))
    return f"{type_of(event)}|{when}|{subject_of(event)}"
