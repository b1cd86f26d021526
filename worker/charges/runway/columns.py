"""A `runway` result has an interval's shares, with any signs that a reading is wrong."""

from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np

from worker.charges.runway.caveats import share_caveats
from worker.charges.runway.results import QualityFlags
from worker.charges.runway.shares import shares_of
from worker.figures.days import ClosedDay, Run
from worker.figures.readings import day_readings, unregistered_in
from worker.figures.result_columns import Fleet, ResultColumns
from worker.model.calendar import INTERVALS_PER_DAY
from worker.model.caveats import caveat_field
from worker.rules import parameters
from worker.rules.appendix_2.energy import to_wh
from worker.rules.appendix_2.full_runway_kernel import rank_facilities
from worker.rules.appendix_2.readings import MISSING, SOURCES, scada_energy_wh
from worker.rules.appendix_2.sr_share import sr_shares
from worker.rules.arrays import names_by_row
from worker.rules.data_quality import frozen_scada, meter_scada_mismatch
from worker.state.market_state import MarketState


def runway_columns(day: ClosedDay) -> Iterator[ResultColumns]:
    caveats = share_caveats(day)
    for run in day.runs:
        roster, shares = run.roster, shares_of(day, run)
        fsrs, source = shares.doubts.for_result(shares.fsrs), shares.readings.source
        rows = zip(
            run.intervals,
            names_by_row(roster.facilities, source == MISSING),
            names_by_row(*unregistered_in(day.state, run)),
            _quality_flags(day.state, run),
            strict=True,
        )
        fields: list[dict[str, Any]] = [
            {
                "method": shares.method,
                "missing": missing,
                "unregistered": unregistered,
                **flags,
                **caveat_field(caveats.at(interval)),
            }
            for interval, missing, unregistered, flags in rows
        ]
        yield ResultColumns(
            "runway",
            run.intervals,
            fields,
            fleet=Fleet(roster.facilities, roster.participants, roster.owner_index),
            by_facility={
                "mw": shares.mw,
                "rank": rank_facilities(shares.mw),
                "fsrs": fsrs,
                "source": source,
            },
            by_participant={"sr_share": sr_shares(fsrs, roster.owner_index)},
            words={"source": SOURCES},
        )


def _quality_flags(state: MarketState, run: Run) -> list[QualityFlags]:
    """For each of the run's slots, the flags that are raised."""
    raised: list[QualityFlags] = [{} for _ in run.slots]
    names, rules = run.roster.facilities, state.rules
    length = rules.value(parameters.FROZEN_SCADA_INTERVALS, run.day)
    first = run.slots[0] - length + 1
    today = day_readings(state, run.day).standing(names, range(max(0, first), run.slots[-1] + 1))
    scada_wh = scada_energy_wh(today)
    if first < 0:
        before = range(INTERVALS_PER_DAY + first, INTERVALS_PER_DAY)
        yesterday = day_readings(state, run.day - 1).standing(names, before)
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
