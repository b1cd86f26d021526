"""A caveat of the five-minute runway says why its shares are not known, or what they assume."""

import numpy as np

from worker.charges.contingency.figures import figures_of
from worker.figures.caveat_map import CaveatMap
from worker.figures.days import ClosedDay
from worker.model.calendar import FIVE_MINUTES
from worker.model.caveats import CaveatKind

_OF_SHARES = ("facility_share", "network_share", "share", "cost", "unallocated")
_NO_PRICE = CaveatKind(
    "missing_price",
    "There is no price for Contingency Reserve Raise.",
    "Send `raise_price`, or AEMO's market clearing prices.",
    ("price", "cost", "payment"),
)
_NO_QUANTITY = CaveatKind(
    "missing_terms",
    "There is no quantity of Contingency Reserve Raise for the whole market.",
    "Send `raise_requirement`, or AEMO's market requirements.",
    ("quantity_mw", "cost_source", "cost"),
)
_SHORT_ENABLEMENT = CaveatKind(
    "short_enablement",
    "The enablement given is not the whole market's, so others may be paid too.",
    "Send every provider's `raise_enablement`, or AEMO's market schedule.",
    ("payment",),
)
_UNKNOWN_PROVIDER = CaveatKind(
    "unregistered_facility",
    "It is enabled, but has no registration.",
    "Send its `facility` event.",
    ("payment",),
)


def contingency_caveats(day: ClosedDay) -> CaveatMap:
    """Every share rests on every facility, so it carries the caveats of them all."""
    found = CaveatMap(day.day, FIVE_MINUTES)
    for figures in figures_of(day):
        slots, names = figures.run.slots, figures.run.roster.facilities
        found.merge(figures.doubts.caveats.on("network_component", *_OF_SHARES))
        for kind, holds in figures.risks.doubts.items():
            found.add(kind.on(*_OF_SHARES), slots, holds, names)
        found.add(_NO_PRICE, slots, np.isnan(figures.price))
        found.add(_NO_QUANTITY, slots, np.isnan(figures.quantity_mw))
        found.add(_SHORT_ENABLEMENT, slots, figures.lacks_providers)
        found.add(_UNKNOWN_PROVIDER, slots, figures.is_ownerless, figures.providers)
    return found
