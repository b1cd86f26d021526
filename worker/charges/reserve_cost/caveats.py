"""The caveats of reserve costs."""

import numpy as np

from worker.charges.reserve_cost.costing import Costing
from worker.charges.reserve_cost.inputs import TermsSchedule
from worker.charges.reserve_cost.pages import COST_INPUTS
from worker.charges.runway.caveats import share_caveats
from worker.engine.caveat_map import CaveatMap
from worker.engine.runs import ClosedDay
from worker.model.calendar import intervals_in
from worker.model.caveats import CaveatKind

_STALE_TERMS = CaveatKind("stale_terms", "The reserve terms in force are over a year old.")


def cost_caveats(day: ClosedDay) -> CaveatMap:
    """Those of the shares, and of the terms where there is a price to cost them at."""
    found, books = CaveatMap(day.day), day.books
    found.merge(share_caveats(day))
    stale = (
        books[COST_INPUTS.standing].view().read_as(TermsSchedule).are_stale(intervals_in(day.day))
    )
    if stale.any():
        slots = np.flatnonzero(stale & day.closed & Costing(books, day.day).costed)
        found.add(_STALE_TERMS, slots.tolist())
    return found
