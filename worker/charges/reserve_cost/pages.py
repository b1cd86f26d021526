"""What the reserve costs store."""

from worker.engine.state.shelves import EventShelves

COST_INPUTS = EventShelves.named("cost inputs")
