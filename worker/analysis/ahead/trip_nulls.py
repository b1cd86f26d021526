"""Which dollars could not be put on a drawn trip: it may lack a price, an obligation or Spare.

The rules for that belong to the refunds. So each facility that may trip is given a token Forced
Outage in a draft, and the draft's statement says what is then not known.
"""

from collections.abc import Sequence

import numpy as np

from worker.analysis.ahead.nulls import Nulls, statement_with_nulls
from worker.analysis.ahead.trips import TripRecord
from worker.charges.refunds.assessment import Assessment
from worker.charges.refunds.supposing import add_forced_outage, reassess
from worker.model.calendar import INTERVALS_PER_DAY, intervals_in, month_of_day
from worker.model.caveats import affecting
from worker.rules.appendix_2.energy import MILLIWATTS_PER_MW
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Floats
from worker.state.market_state import MarketState

_TOKEN_MILLIWATTS = 1
# Missing Spare may matter only once a trip has taken some away, or only until then. So Spare falls
# through the day, by an equal step at each of these slots, until the largest trip has been taken.
_STEP_SLOTS = (8, 18, 28, 38)


def trip_nulls(state: MarketState, days: Sequence[Assessment], record: TripRecord) -> Nulls:
    """`days` are a month's filled ones. It changes nothing in `state`."""
    draft = state.draft()
    for day in days:
        first_slot = max(0, record.next_interval - intervals_in(day.day).start)
        may_trip = _may_trip(day, record)
        steps_milliwatts = _spare_lost_milliwatts(day, may_trip, record) / len(_STEP_SLOTS)
        for at in np.flatnonzero(may_trip).tolist():
            steps = dict.fromkeys(_STEP_SLOTS, int(steps_milliwatts[at]))
            for slot, milliwatts in {0: _TOKEN_MILLIWATTS, **steps}.items():
                slots = range(max(slot, first_slot), INTERVALS_PER_DAY)
                add_forced_outage(draft, day.holders[at], day.day, slots, milliwatts)
    reassess(draft, {each.day for each in days})
    _, found = statement_with_nulls(draft, month_of_day(days[0].day), is_whole=True)
    causes = affecting(found.caveats, *(column for column, _ in found.participants))
    # That caveat could be of the supposed outages themselves.
    caveats = tuple(each for each in causes if each["code"] != "outage_while_generating")
    return Nulls(found.participants, found.facilities, caveats)


def lacking_obligations(days: Sequence[Assessment]) -> frozenset[str]:
    """The holders whose trips have no obligation to price them by. Fills can differ in these."""
    return frozenset(
        day.holders[at]
        for day in days
        for at in np.flatnonzero((day.obligation_milliwatts == ABSENT).any(axis=0)).tolist()
    )


def _may_trip(day: Assessment, record: TripRecord) -> Flags:
    """Whether each holder could have a trip drawn. One that is out already cannot."""
    is_available = day.listed & (day.holdings.credits_milliwatts > day.outages.total_milliwatts)
    may_trip: Flags = np.isin(day.holders, record.may_trip) & is_available.any(axis=0)
    return may_trip


def _spare_lost_milliwatts(day: Assessment, may_trip: Flags, record: TripRecord) -> Floats:
    """For each holder, its part of the Spare that the largest trip would take."""
    spare = day.facility_figures["spare_mw"].mean(axis=0) * MILLIWATTS_PER_MW * may_trip
    credits = day.holdings.credits_milliwatts * day.operation.scheduled * may_trip
    largest = credits.max() * record.trips.share.max()
    lost: Floats = spare * min(1, largest / max(spare.sum(), 1))
    return lost
