"""A `reserve_cost` result has an interval's terms of clause 9.9.2, and each participant's part."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from worker.charges.reserve_cost.caveats import cost_caveats
from worker.charges.reserve_cost.costing import Costing, costing_of
from worker.charges.reserve_cost.inputs import COST_INPUTS
from worker.charges.runway.shares import shares_of
from worker.figures.days import ClosedDay
from worker.figures.result_columns import ResultColumns
from worker.model.caveats import caveat_field
from worker.rules.ancillary_services.reserve_cost import LF_COST, SR_COST
from worker.rules.appendix_2.sr_share import sr_shares
from worker.rules.arrays import with_nulls


def cost_columns(day: ClosedDay) -> Iterator[ResultColumns]:
    """The results of the intervals that have a price and terms."""
    state = day.state
    if not (state[COST_INPUTS.timed].view(day.day).events or state.rules.has_options):
        return
    costing = costing_of(day)
    if not (costing.costed & day.closed).any():
        return
    caveats, intervals, fields = cost_caveats(day), [], []
    for run in day.runs:
        shares = shares_of(day, run)
        by_participant = sr_shares(shares.doubts.for_result(shares.fsrs), run.roster.owner_index)
        for interval, slot, row in zip(run.intervals, run.slots, by_participant, strict=True):
            if costing.costed[slot]:
                own = dict(zip(run.roster.participants, with_nulls(row), strict=True))
                intervals.append(interval)
                fields.append(_fields(costing, slot, own) | caveat_field(caveats.at(interval)))
    yield ResultColumns("reserve_cost", intervals, fields)


def _fields(costing: Costing, slot: int, sr_shares: Mapping[str, float | None]) -> dict[str, Any]:
    # Adding 0.0 turns -0.0 into 0.0.
    arrays = costing.terms._asdict() | costing.costs._asdict()
    figures = {name: values.item(slot) + 0.0 for name, values in arrays.items()}
    sr_cost, lf_cost = figures["sr_availability_cost"], figures["lf_market_cost"]
    lf_payments = costing.daily.lf_payments.get(slot, {})
    names = sorted({*sr_shares, *costing.monthly.lf_shares, *lf_payments})
    unlisted = 0.0 if sr_shares and None not in sr_shares.values() else None
    sr_share = np.array([sr_shares.get(name, unlisted) for name in names], np.float64)  # None: NaN
    (lf_share,), (lf_costs,) = costing.lf_costs(names, [slot])
    columns = {
        "participant": names,
        "sr_share": with_nulls(sr_share),
        "lf_share": with_nulls(lf_share),
        "sr_cost": with_nulls(SR_COST(sr_share=sr_share, sr_availability_cost=sr_cost) + 0.0),
        "lf_cost": with_nulls(lf_costs + 0.0),
        "lf_market_payment": [lf_payments.get(name, 0.0) + 0.0 for name in names],
    }
    participants = [
        dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
    ]
    sr_unallocated = 0.0 if sr_share.any() else sr_cost
    lf_unallocated = LF_COST(lf_share=costing.monthly.lf_share_left, lf_market_cost=lf_cost)
    is_known = None not in (*columns["sr_cost"], *columns["lf_cost"])
    return {
        "peak": costing.peak.item(slot),
        **figures,
        "participants": participants,
        "unallocated": sr_unallocated + lf_unallocated if is_known else None,
        "unconfirmed": list(costing.unconfirmed),
        **({"derived": costing.daily.derived[slot]} if slot in costing.daily.derived else {}),
    }
