"""Events that no result depends on yet: prices, reserve terms and Load Following.

The version in force of each is kept, so that feeds can be connected ahead of their use.
"""

from worker.calendar import parse_interval, parse_time_us
from worker.engine.pages import Page
from worker.events import Event, IntervalEvent, StandingEvent, type_of


class Held(Page):
    events: dict[str, Event] = {}

    def keep(self, event: Event) -> None:
        fields = ("facility", "participant", "contract")
        subject = next((getattr(event, name) for name in fields if hasattr(event, name)), "")
        when = ""
        if isinstance(event, IntervalEvent):
            when = str(parse_interval(event.interval))
        elif isinstance(event, StandingEvent):
            when = str(parse_time_us(event.from_))
        key = f"{type_of(event)}|{when}|{subject}"
        last = self.events.get(key)
        if last is None or getattr(event, "version", 0) >= getattr(last, "version", 0):
            self.events[key] = event
