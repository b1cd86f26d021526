"""An event is in force while no other with its key outranks it, and it has not been withdrawn.

Prices, contracts, offers and other events that are few are kept whole, in pages of this kind. For
example, a `price` for 08:00 at version 1 is in force in place of the one at version 0.
"""

from collections.abc import Callable, Collection
from functools import cached_property
from typing import Any, TypeVar

from msgspec import field

from worker.model.events.bases import Event, subject_of, type_of
from worker.model.events.listing import AnyEvent
from worker.state.outranked import Claim, Outcome, Outranked
from worker.state.pages import Page
from worker.state.precedence import Precedence, as_at_us_of, precedence_of

E = TypeVar("E", bound=Event)
T = TypeVar("T")


class EventsInForce(Page):
    """The events of one Trading Day or Month, or a market's standing ones."""

    events: dict[str, AnyEvent] = {}
    withdrawn: dict[str, Claim[None]] = {}  # by the same keys
    outranked: Outranked[str, AnyEvent] = field(default_factory=Outranked)

    def weight_bytes(self) -> int:
        standing_bytes = 512 * (len(self.events) + len(self.withdrawn))
        return super().weight_bytes() + standing_bytes + 2 * self.outranked.weight_bytes()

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
        kept: tuple[Collection[str], ...] = self.events, self.withdrawn, self.outranked.struck
        if sum(map(len, kept)) < most_events:
            return False
        return not any(_key(event) in each for each in kept)

    def versions_of(self, event: Event) -> list[Event]:
        """Each version of the event that is kept, whether or not it is in force."""
        key = _key(event)
        return [each.value for each in self.outranked.ranked(key, self._claim(key)) if each.value]

    def version_to_stand(self, event: Event) -> int:
        """The lowest version, from 0 up, with which the event would stand if it came now."""
        standing = self._claim(key := _key(event))
        version = max(standing.version, 0) if standing else 0
        while version in self.outranked.struck.get(key, ()):
            version += 1
        return version

    def put(self, event: Event, withdrawal: Precedence | None = None) -> Outcome:
        """Take the event, which is in force unless a newer one is here, or else its withdrawal."""
        if withdrawal:
            return self._contest(_key(event), withdrawal, None)
        return self._contest(_key(event), precedence_of(event), event)

    def of_type(self, kind: type[E]) -> list[E]:
        return [event for event in self.events.values() if isinstance(event, kind)]

    def read_as(self, reader: Callable[["EventsInForce"], T]) -> T:
        """What `reader` makes of the events, remembered until they change."""
        if reader not in self._readings:
            self._readings[reader] = reader(self)
        reading: T = self._readings[reader]
        return reading

    def _claim(self, key: str) -> Claim[Any] | None:
        """The one that stands."""
        if event := self.events.get(key):
            return Claim(getattr(event, "version", 0), as_at_us_of(event), event)
        return self.withdrawn.get(key)

    def _contest(self, key: str, precedence: Precedence, event: Event | None) -> Outcome:
        standing, outcome = self.outranked.contest(key, self._claim(key), precedence, event)
        self.withdrawn.pop(key, None)
        if standing and standing.value:
            self.events[key] = standing.value
            if subject := subject_of(standing.value):
                self.subjects.add(subject)
        else:
            if standing:
                self.withdrawn[key] = Claim(standing.version, standing.as_at_us, None)
            self.events.pop(key, None)
            self.forget_caches()
        if outcome.changed:
            self._readings.clear()
        return outcome

    @cached_property
    def _readings(self) -> dict[object, Any]:
        return {}


def _key(event: Event) -> str:
    return f"{type_of(event)}|{event.time_key()}|{subject_of(event)}"
