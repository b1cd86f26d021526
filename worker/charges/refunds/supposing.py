"""A supposed outage is one that a look ahead adds to a draft of the state. Nothing is issued."""

from collections.abc import Collection, Set

import numpy as np

from worker.charges.refunds.assessment import Assessment
from worker.charges.refunds.operation import operation_in
from worker.charges.refunds.outage_day import SUPPOSED, RecordPart
from worker.charges.refunds.pages import CREDITS, OBLIGATIONS, OUTAGES, PROGRAMMES
from worker.charges.refunds.recorded import recorded_milliwatts
from worker.charges.refunds.sweep import sweep
from worker.model.calendar import INTERVAL_US, intervals_in
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags
from worker.state.market_state import MarketState


def reassess(
    state: MarketState, days: Set[int], wanted: Collection[int] = ()
) -> dict[int, Assessment]:
    """Bring the accounts up to date. Gives those of the `wanted` days that have refunds."""
    found = {}
    for day, _, cache in sweep(state, days):
        if cache and day in wanted and cache[Assessment].settled.any():
            found[day] = cache[Assessment]
    return found


def add_forced_outage(
    state: MarketState, facility: str, day: int, slots: range, milliwatts: int
) -> None:
    """On top of its other outages in those slots. The day must then be reassessed."""
    if slots and milliwatts:
        span_us = slots.start * INTERVAL_US, slots.stop * INTERVAL_US
        part = RecordPart(*span_us, (milliwatts, None, None), is_implied=False)
        page = state[OUTAGES].edit(day)
        page.put_parts(facility, f"{SUPPOSED}trip {len(page.records.get(facility, ()))}", [part])


def repeat_loads_and_obligations(
    real: MarketState, source: int, state: MarketState, day: int, slots: Flags
) -> None:
    """Give a day's slots what they lack of the source day's obligations and programmes' loads."""
    _repeat_obligations(real, source, state, day, slots)
    _repeat_programmes(real, source, state, day, slots)


def _repeat_obligations(
    real: MarketState, source: int, state: MarketState, day: int, slots: Flags
) -> None:
    """An obligation follows outages and credits, so it is not repeated where those differed.

    The usual one then applies. Storage has no usual one, so its own is always repeated.
    """
    credits = real[CREDITS].view()
    if not (credits.history and real[OBLIGATIONS].view(source).facilities):
        return
    names = credits.schedule.holders
    (stated,) = real[OBLIGATIONS].view(source).values(names, ABSENT)
    (known,) = state[OBLIGATIONS].view(day).values(names, ABSENT)
    then, now = (credits.schedule.at(np.array(intervals_in(each))) for each in (source, day))
    was_out = recorded_milliwatts(real, source, names).any(axis=0)
    holds = (then.credits_milliwatts == now.credits_milliwatts) & ~was_out
    holds |= operation_in(real, source, names).storage
    lacking = holds & (known == ABSENT) & (stated != ABSENT) & slots[:, None]
    page = state[OBLIGATIONS].edit(day)
    for slot, column in np.argwhere(lacking).tolist():
        page.put(names[column], range(slot, slot + 1), [stated.item(slot, column)], 0)


def _repeat_programmes(
    real: MarketState, source: int, state: MarketState, day: int, slots: Flags
) -> None:
    """Programmes' loads, on which their rebates rest."""
    names = sorted(real[PROGRAMMES].view(source).facilities)
    loads, known = (
        each[PROGRAMMES].view(at).values(names, ABSENT)
        for each, at in ((real, source), (state, day))
    )
    lacking = (known[0] == ABSENT) & (loads[0] != ABSENT) & slots[:, None]
    for slot, column in np.argwhere(lacking).tolist():
        values = loads[:, slot, column].tolist()
        state[PROGRAMMES].edit(day).put(names[column], range(slot, slot + 1), values, 0)
