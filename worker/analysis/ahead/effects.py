"""What supposed outages do to a facility beyond its dollars: its allowance and its refund floor."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from worker.charges.refunds import windows
from worker.charges.refunds.assessment import assessment_of
from worker.charges.refunds.pages import CREDITS, OUTAGES, TIMELINE
from worker.charges.refunds.recorded import recorded_milliwatts
from worker.model.calendar import INTERVALS_PER_DAY, day_of, intervals_in
from worker.rules.capacity.exempt_outage import COUNT_PARTS
from worker.rules.parameters import DISPATCHABLE_WINDOW_INTERVALS
from worker.state.market_state import MarketState


class Allowance(NamedTuple):
    """In intervals."""

    used: float  # more than without the outages
    left: float  # after them


class RaisedFloor(NamedTuple):
    before: float  # these two are in its last interval of added Forced Outage
    after: float
    last_forced: int
    until: int  # the first interval whose window holds none of it


def moved_outages(before: MarketState, after: MarketState) -> dict[str, range]:
    """By facility, the intervals from the first in which its outages differ to the last."""
    moved: dict[str, range] = {}
    for day in after[TIMELINE].view().days:
        if not after.pages.is_changed(OUTAGES.page_name(after.market, day)):
            continue
        pages = [each[OUTAGES].view(day) for each in (before, after)]
        names = sorted({*pages[0].facilities, *pages[1].facilities})
        then, now = (recorded_milliwatts(each, day, names) for each in (before, after))
        differs = (then != now).any(axis=0)
        for name, slots in zip(names, map(np.flatnonzero, differs.T), strict=True):
            if len(slots):
                first, last = (day * INTERVALS_PER_DAY + slots[[0, -1]]).tolist()
                moved[name] = range(moved[name].start if name in moved else first, last + 1)
    return moved


def allowance(
    before: MarketState, after: MarketState, facility: str, out: range
) -> Allowance | None:
    """None if it holds no credits, or none of the outage is settled."""
    if not (settled := _settled(before, after, facility, out)):
        return None
    day, counts = day_of(settled[-1]) + 1, []
    for state in (before, after):
        opening, column = windows.opening_balance(state, day), _column(state, facility)
        counts.append(0 if column is None else opening["exempt_parts"].item(column))
    left = windows.exempt_count(after, day, opening).allowance_intervals.item(column or 0)
    return Allowance((counts[1] - counts[0]) / COUNT_PARTS, left)


def raised_floor(
    before: MarketState, after: MarketState, facility: str, out: range
) -> RaisedFloor | None:
    """None unless its floor ends up higher."""
    for day in sorted(set(map(day_of, _settled(before, after, facility, out))), reverse=True):
        was, now = (list(_forced_and_floor(each, facility, day)) for each in (before, after))
        if was and now and len(added := np.flatnonzero((now[0] > was[0]) & ~np.isnan(now[1]))):
            last, floors = (
                intervals_in(day)[added[-1]],
                [each[1].item(added[-1]) for each in (was, now)],
            )
            window = after.rules.value(DISPATCHABLE_WINDOW_INTERVALS, day)
            return (
                RaisedFloor(floors[0], floors[1], last, last + window)
                if floors[1] > floors[0]
                else None
            )
    return None


def _settled(before: MarketState, after: MarketState, facility: str, out: range) -> range:
    lasts = [each.last_settled() for each in (before, after)]
    if None in lasts or _column(after, facility) is None:
        return range(0)
    return range(out.start, min(out.stop, *(each + 1 for each in lasts if each is not None)))


def _column(state: MarketState, facility: str) -> int | None:
    credits = state[CREDITS].view()
    return credits.schedule.holders.index(facility) if facility in credits.history else None


def _forced_and_floor(state: MarketState, facility: str, day: int) -> Iterator[np.ndarray]:
    column = _column(state, facility)
    if column is not None and (assessment := assessment_of(state, day)):
        yield assessment.outages.forced_milliwatts[:, column]
        floor = assessment.facility_figures["rf_floor"][:, column]
        yield np.where(assessment.settled, floor, np.nan)
