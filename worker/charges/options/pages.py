"""What the options store."""

from worker.charges.reserve_cost.events import Lfas
from worker.engine.state.events_in_force import EventsInForce
from worker.engine.state.pages import Page
from worker.engine.state.shelves import EventShelves, Shelving


class InputIndex(Page):
    """A month's intervals that have inputs, or the months that have any."""

    numbers: set[int] = set()


class Derived(Page):
    """One Trading Day's stand-ins for the inputs of clause 9.9.2, by interval."""

    prices: dict[int, float] = {}
    lfas: dict[int, list[Lfas]] = {}


OPTION_INPUTS = EventShelves.named("option inputs", per="interval")
INPUT_MONTHS = Shelving(InputIndex, "option index")
INPUT_INTERVALS = Shelving(InputIndex, "option index", "month")
DERIVED = Shelving(Derived, "derived", "day")
# Offers that stood at their Load Following review, and that a later one has replaced.
REVIEWED_OFFERS = Shelving(EventsInForce, "reviewed offers", "interval")
FUND_MONTHS = Shelving(InputIndex, "fund months", published=True)
