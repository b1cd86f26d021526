"""What a look ahead needs of the refunds. It works on a draft, and issues nothing."""

from collections.abc import Collection, Set

import numpy as np

from worker.charges.refunds.assessment import Assessment
from worker.charges.refunds.issuer import days_to_sweep
from worker.charges.refunds.pages import CREDITS, PROGRAMMES, TIMELINE
from worker.charges.refunds.recorder import Recorder, RefundChanges
from worker.charges.refunds.sweep import sweep
from worker.engine.changes import Due
from worker.engine.state.market_state import MarketState
from worker.model.calendar import day_of
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags


def suppose_closed(books: MarketState, intervals: set[int]) -> set[int]:
    """They are in the ledger already. Gives the days whose accounts are now out of date."""
    recorder = Recorder(books, changes := RefundChanges())
    recorder.note_closed(intervals)
    recorder.note_history(Due(intervals, intervals, intervals, set(), None, False))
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


def repeat_loads(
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
