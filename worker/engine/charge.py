"""What a charge declares."""

from dataclasses import dataclass

from worker.model.event_bases import Event


@dataclass(frozen=True)
class Charge:
    name: str
    events: tuple[type[Event], ...] = ()
    is_option: bool = False
