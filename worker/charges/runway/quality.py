"""Data-quality flags for `runway` results."""

from collections.abc import Set
from itertools import compress

import numpy as np

from worker.charges.runway.results import QualityFlags
from worker.engine.runs import Run
from worker.engine.state.market_state import MarketState
from worker.model.calendar import INTERVALS_PER_DAY, day_of, month_of
from worker.rules import parameters
from worker.rules.appendix_2.energy import to_wh
from worker.rules.appendix_2.readings import scada_energy_wh
from worker.rules.data_quality import frozen_scada, meter_scada_mismatch


def flags_in(books: MarketState, run: Run) -> list[QualityFlags]:
    """For each of the run's slots, the flags that are raised."""
    raised: list[QualityFlags] = [{} for _ in run.slots]
    names, rules = run.roster.facilities, books.rules
    length = rules.value(parameters.FROZEN_SCADA_INTERVALS, run.day)
    first = run.slots[0] - length + 1
    today = books.days.view(run.day).measurements(names, range(max(0, first), run.slots[-1] + 1))
    scada_wh = scada_energy_wh(today)
    if first < 0:
        before = range(INTERVALS_PER_DAY + first, INTERVALS_PER_DAY)
        yesterday = books.days.view(run.day - 1).measurements(names, before)
        scada_wh = np.concatenate([scada_energy_wh(yesterday), scada_wh])
    rows = np.array(run.slots) - run.slots[-1] - 1  # from the end, where both arrays line up
    frozen = frozen_scada(scada_wh, length)[rows]
    mismatch = run.roster.metered & meter_scada_mismatch(
        today.meter_wh[rows],
        scada_wh[rows],
        rules.value(parameters.METER_MISMATCH_RATIO, run.day),
        to_wh(rules.value(parameters.METER_MISMATCH_MWH, run.day)),
    )
    for row in np.flatnonzero(frozen.any(axis=1)):
        raised[row]["frozen_scada"] = list(compress(names, frozen[row]))
    for row in np.flatnonzero(mismatch.any(axis=1)):
        raised[row]["meter_scada_mismatch"] = list(compress(names, mismatch[row]))
    return raised


def finals_that_look_back_at(books: MarketState, intervals: Set[int]) -> set[int]:
    """Final results whose `frozen_scada` rests on these intervals. Estimates can wait."""
    finals: set[int] = set()
    for last in [each for each in intervals if each + 1 not in intervals]:
        days = (day_of(last), day_of(last) + 1)
        length = max(books.rules.value(parameters.FROZEN_SCADA_INTERVALS, day) for day in days)
        for later in range(last + 1, last + length):
            ledger = books.ledgers.view(month_of(later))
            if ledger.closed and later in ledger.settled:
                finals.add(later)
    return finals - intervals
