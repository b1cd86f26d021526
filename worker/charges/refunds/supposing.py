"""What a look ahead needs of the refunds. It works on a draft, and issues nothing."""

from collections.abc import Collection, Set

import numpy as np

from worker.charges.refunds.assessment import Assessment
from worker.charges.refunds.issuer import days_to_sweep
from worker.charges.refunds.operation import operation_in
from worker.charges.refunds.outage_day import RecordPart
from worker.charges.refunds.pages import CREDITS, OBLIGATIONS, OUTAGES, PROGRAMMES, TIMELINE
from worker.charges.refunds.recorder import Recorder, RefundChanges
from worker.charges.refunds.sweep import sweep
from worker.engine.state.market_state import MarketState
from worker.model.calendar import INTERVAL_US, day_of, intervals_in
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags


def suppose_closed(books: MarketState, intervals: set[int]) -> set[int]:
    """They are in the ledger already. Gives the days whose accounts are now out of date."""
    recorder = Recorder(books, changes := RefundChanges())
    recorder.note_closed(intervals)
    recorder.note_history()
    return days_to_sweep(books, changes)


def reassess(
    books: MarketState, days: Set[int], wanted: Collection[int] = ()
) -> dict[int, Assessment]:
    """Bring the accounts up to date. Gives those of the `wanted` days that have refunds."""
    last_closed, found = books[TIMELINE].view().last_closed, {}
    if days and last_closed is not None and books[CREDITS].view().history:
        for day, _, assessment in sweep(books, set(days), day_of(last_closed)):
            if assessment and day in wanted and assessment.settled.any():
                found[day] = assessment
    return found


def add_forced_outage(
    books: MarketState, facility: str, day: int, slots: range, milliwatts: int
) -> None:
    """On top of its other outages in those slots. The day must then be reassessed."""
    if slots and milliwatts:
        span_us = slots.start * INTERVAL_US, slots.stop * INTERVAL_US
        part = RecordPart(*span_us, (milliwatts, None, None), is_implied=False)
        page = books[OUTAGES].edit(day)
        page.put_part(facility, f"supposed {len(page.records.get(facility, ()))}", part)


def repeat_loads_and_obligations(
    real: MarketState, source: int, books: MarketState, day: int, slots: Flags
) -> None:
    """Give a day's slots what they lack of the source day's obligations and programmes' loads."""
    _repeat_obligations(real, source, books, day, slots)
    _repeat_programmes(real, source, books, day, slots)


def _repeat_obligations(
    real: MarketState, source: int, books: MarketState, day: int, slots: Flags
) -> None:
    """An obligation follows outages and credits, so it is not repeated where those differed.

    The usual one then applies. Storage has no usual one, so its own is always repeated.
    """
    credits = real[CREDITS].view()
    if not (credits.history and real[OBLIGATIONS].view(source).facilities):
        return
    names = credits.schedule.holders
    (stated,) = real[OBLIGATIONS].view(source).values(names, ABSENT)
    (known,) = books[OBLIGATIONS].view(day).values(names, ABSENT)
    then, now = (credits.schedule.at(np.array(intervals_in(each))) for each in (source, day))
    was_out = real[OUTAGES].view(source).values(names).any(axis=0)
    holds = (then.credits_milliwatts == now.credits_milliwatts) & ~was_out
    holds |= operation_in(real, source, names).storage
    lacking = holds & (known == ABSENT) & (stated != ABSENT) & slots[:, None]
    page = books[OBLIGATIONS].edit(day)
    for slot, column in np.argwhere(lacking).tolist():
        page.put(names[column], range(slot, slot + 1), [stated.item(slot, column)], 0)


def _repeat_programmes(
    real: MarketState, source: int, books: MarketState, day: int, slots: Flags
) -> None:
    """Programmes' loads, on which their rebates rest."""
    names = sorted(real[PROGRAMMES].view(source).facilities)
    loads, known = (
        each[PROGRAMMES].view(at).values(names, ABSENT)
        for each, at in ((real, source), (books, day))
    )
    lacking = (known[0] == ABSENT) & (loads[0] != ABSENT) & slots[:, None]
    for slot, column in np.argwhere(lacking).tolist():
        values = loads[:, slot, column].tolist()
        books[PROGRAMMES].edit(day).put(names[column], range(slot, slot + 1), values, 0)
