"""The caveats of the five-minute runway."""

import numpy as np

from worker.charges.contingency.figures import Figures, figures_of, sum_across
from worker.charges.contingency.risks import NO_RISK, other_names_in, risks_in
from worker.engine.caveat_map import CaveatMap
from worker.engine.reading_caveats import NO_READING_CAVEAT, PARTIAL_MARKET, UNREGISTERED_OUTPUT
from worker.engine.runs import ClosedDay
from worker.engine.state.market_state import MarketState
from worker.model.calendar import FIVE_MINUTES
from worker.model.caveats import CaveatKind
from worker.rules.contingency.parameters import SHORT_ENABLEMENT_RATIO

_UNKNOWN_MEMBER = CaveatKind(
    "unregistered_facility", "A network contingency names it, but it has no registration."
)
_UNKNOWN_PROVIDER = CaveatKind(
    "unregistered_facility", "It is enabled but has no registration, so no participant is paid."
)
_SHORT_ENABLEMENT = CaveatKind(
    "short_enablement",
    "Enablement is far below the requirement. The cost needs every provider's enablement.",
)


def contingency_caveats(day: ClosedDay) -> CaveatMap:
    """Every share rests on every facility, so it carries the caveats of them all."""
    found = CaveatMap(day.day, FIVE_MINUTES)
    for figures in figures_of(day):
        _add_risks(found, day.books, figures)
        run, registered = figures.run, figures.run.roster.registered
        for name, slots in figures.network.named.items():
            if name not in registered:
                found.add(_UNKNOWN_MEMBER, run.slots, np.isin(run.slots, slots), [name])
        unpaid = (figures.enabled_mw > 0) & ~figures.is_registered & figures.is_costed[:, None]
        found.add(_UNKNOWN_PROVIDER, run.slots, unpaid, figures.providers)
        least_mw = day.books.rules.value(SHORT_ENABLEMENT_RATIO, day.day) * figures.requirement_mw
        is_short = figures.has_enablement & (sum_across(figures.enabled_mw) < least_mw)
        found.add(_SHORT_ENABLEMENT, run.slots, is_short & figures.is_costed)
    return found


def _add_risks(found: CaveatMap, books: MarketState, figures: Figures) -> None:
    run, risks = figures.run, figures.risks
    for kind, holds in {NO_READING_CAVEAT: risks.source == NO_RISK, **risks.doubts}.items():
        found.add(kind, run.slots, holds, run.roster.facilities)
    if len(run.roster.participants) == 1:
        found.add(PARTIAL_MARKET, run.slots)
    if others := other_names_in(books, run):
        has_share = risks_in(books, run, others).mw > figures.threshold_mw
        found.add(UNREGISTERED_OUTPUT, run.slots, has_share, others)
