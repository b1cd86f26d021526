"""A `refund` result has an interval's refunds and rebates, for each holder that is registered."""

from collections.abc import Iterator
from itertools import compress, groupby
from typing import Any

import numpy as np

from worker.charges.refunds.assessment import Assessment, assessment_in
from worker.charges.refunds.caveats import caveats_of
from worker.charges.refunds.pages import OUTAGES
from worker.charges.refunds.recorded import recorded_milliwatts
from worker.charges.refunds.results import FacilityRefund
from worker.figures.days import ClosedDay, intervals_at
from worker.figures.result_columns import Fleet, ResultColumns
from worker.model.calendar import intervals_in
from worker.model.caveats import caveat_field
from worker.rules.appendix_2.energy import MILLIWATTS_PER_MW
from worker.rules.arrays import names_by_row, with_nulls
from worker.state.market_state import MarketState

_FIGURES = tuple(FacilityRefund.__annotations__)[2:]  # after facility and participant


def refund_columns(day: ClosedDay) -> Iterator[ResultColumns]:
    if not (assessment := assessment_in(day)):
        return
    slots = np.flatnonzero(assessment.settled & day.closed).tolist()
    fields, owners = _fields(day.state, assessment), assessment.operation.owners
    for _, alike in groupby(slots, lambda slot: (assessment.listed[slot].tobytes(), owners[slot])):
        own = list(alike)
        is_listed = assessment.listed[own[0]].tolist()
        cells = np.ix_(np.array(own), np.flatnonzero(is_listed))
        names = (list(compress(each, is_listed)) for each in (assessment.holders, owners[own[0]]))
        yield ResultColumns(
            "refund",
            intervals_at(day.day, own),
            [fields[slot] for slot in own],
            fleet=Fleet.of(*names),
            by_facility={name: assessment.facility_figures[name][cells] for name in _FIGURES},
        )


def _fields(state: MarketState, assessment: Assessment) -> list[dict[str, Any]]:
    """For each slot of the day, all of its result but the facilities."""
    holders, outages = assessment.holders, state[OUTAGES].view(assessment.day)
    creditless = sorted(outages.facilities - set(holders))
    is_creditless_out = recorded_milliwatts(state, assessment.day, creditless).any(axis=0)
    is_above = np.hstack([assessment.outages.above_credits, is_creditless_out])
    columns = {name: with_nulls(each) for name, each in assessment.interval_figures.items()} | {
        "missing": names_by_row(holders, assessment.missing),
        "unregistered": names_by_row(holders, assessment.unregistered),
        "outage_above_credits": [*map(sorted, names_by_row([*holders, *creditless], is_above))],
    }
    caveats, unconfirmed = caveats_of(state, assessment), assessment.unconfirmed
    return [
        {name: each[slot] for name, each in columns.items()}
        | {"unconfirmed": unconfirmed}
        | _design_fields(assessment, slot)
        | caveat_field(caveats.at(interval))
        for slot, interval in enumerate(intervals_in(assessment.day))
    ]


def _design_fields(assessment: Assessment, slot: int) -> dict[str, Any]:
    """The fields that only the 2011 design has, or only the market since its reform."""
    if not assessment.is_2011_design:
        return {} if assessment.has_rebates else {"has_rebates": False}
    shortfalls = zip(
        assessment.holders, assessment.shortfall_milliwatts[slot].tolist(), strict=True
    )
    failed = [
        {"facility": name, "shortfall_mw": milliwatts / MILLIWATTS_PER_MW}
        for name, milliwatts in shortfalls
        if milliwatts
    ]
    return {"design": "dynamic_2011", "failed_tests": failed}
