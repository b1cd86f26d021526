"""Every type of event. Importing this fixes the list of charges, so no charge may import it."""

from typing import Any

from worker.model import catalogue

EVENT_TYPES = catalogue.event_types()
AnyEvent: Any = catalogue.AnyEvent
Withdraw = EVENT_TYPES["withdraw"]
