"""A caveat of reserve costs says which share, price or term is missing or assumed."""

from worker.charges.reserve_cost.costing import costing_of
from worker.charges.reserve_cost.inputs import COST_INPUTS, TermsSchedule
from worker.charges.runway.caveats import share_caveats
from worker.figures.caveat_map import CaveatMap
from worker.figures.days import ClosedDay
from worker.model.calendar import INTERVALS_PER_DAY, intervals_in
from worker.model.caveats import CaveatKind

_NO_PRICE = CaveatKind(
    "missing_price", "There is no Balancing Price.", "Send `price`, or AEMO's balancing summary."
)
_NO_TERMS = CaveatKind("missing_terms", "No reserve terms are in force.", "Send `reserve_terms`.")
_NO_LF_SHARES = CaveatKind(
    "missing_terms",
    "Load Following shares sum to less than 1.",
    "Send each participant's `lf_share`, even if it is 0.",
    ("lf_share", "lf_cost", "unallocated"),
)
_STALE_TERMS = CaveatKind(
    "stale_terms", "The reserve terms in force are over a year old.", "Send this year's."
)


def cost_caveats(day: ClosedDay) -> CaveatMap:
    """A day's caveats on reserve costs, which come from the shares, the price and the terms."""
    found, costing = CaveatMap(day.day), costing_of(day)
    if not costing.is_in_force:
        return found
    found.merge(share_caveats(day).on("sr_share", "sr_cost", "unallocated"))
    terms = day.state[COST_INPUTS.standing].view().read_as(TermsSchedule)
    slots, has_lf_cost = range(INTERVALS_PER_DAY), day.closed & (costing.lf_market_cost != 0)
    for kind, holds in (
        (_NO_PRICE, ~costing.daily.priced),
        (_NO_TERMS, ~costing.has_terms),
        (_STALE_TERMS, terms.are_stale(intervals_in(day.day)) & costing.costed),
    ):
        found.add(kind.on("sr_cost"), slots, holds & day.closed)
        found.add(kind.on("lf_cost"), slots, holds & has_lf_cost)
    found.add(_NO_LF_SHARES, slots, has_lf_cost & costing.lacks_lf_shares)
    return found
