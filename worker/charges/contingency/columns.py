"""A `contingency` result has one Dispatch Interval's risks, shares, costs and payments."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import compress, groupby
from typing import Any

import numpy as np

from worker.charges.contingency.caveats import contingency_caveats
from worker.charges.contingency.figures import Figures, figures_of
from worker.charges.contingency.results import RISK_SOURCES
from worker.charges.contingency.risks import NO_RISK
from worker.figures.caveat_map import CaveatMap
from worker.figures.days import ClosedDay
from worker.figures.result_columns import Fleet, ResultColumns
from worker.model.calendar import FIVE_MINUTES
from worker.model.caveats import caveat_field
from worker.rules.appendix_2.sr_share import sr_shares
from worker.rules.arrays import Floats, Integers, with_nulls


def contingency_columns(day: ClosedDay) -> Iterator[ResultColumns]:
    caveats = contingency_caveats(day)
    for figures in figures_of(day):
        fields, shares, dispatches = (
            _fields(figures, caveats),
            figures.shares,
            figures.run.intervals,
        )
        by_facility = {
            "risk_mw": figures.risk_mw,
            "source": figures.risks.source,
            "facility_share": figures.doubts.for_result(shares.facility_share),
            "network_share": figures.doubts.for_result(shares.network_share),
            "share": (share := figures.doubts.for_result(shares.share)),
            "cost": figures.cost_of(share),
        }
        everyone, by_participant = _by_participant(figures)
        for rows, fleet in _fleets(figures):
            listed = _places(everyone, fleet.participants)
            yield ResultColumns(
                "contingency",
                dispatches[rows],
                fields[rows],
                FIVE_MINUTES,
                fleet,
                {name: each[rows] for name, each in by_facility.items()},
                {name: each[rows].take(listed, axis=1) for name, each in by_participant.items()},
                {"source": RISK_SOURCES},
            )


def _fields(figures: Figures, caveats: CaveatMap) -> list[dict[str, Any]]:
    run, shares, lacking = figures.run, figures.shares, figures.risks.source == NO_RISK
    unallocated = np.where(figures.doubts.is_known, shares.unallocated, np.nan)
    columns = (
        *(figures.price, figures.quantity_mw, figures.total_cost),
        *(figures.network_component, figures.largest.mw, unallocated),
        figures.has_enablement & (figures.quantity_mw == figures.provided_mw),
        lacking.any(axis=1),
    )
    rows = zip(run.intervals, *map(with_nulls, columns), strict=True)
    return [
        {
            "network_component": component,
            "largest_network_risk_mw": network_mw,
            "price": price,
            "quantity_mw": mw,
            "cost": cost,
            "cost_source": None if mw is None else "enablement" if enabled else "requirement",
            "unallocated": unallocated,
            "largest_contingencies": [each.contingency for each in figures.network[row]],
            "missing": [*compress(run.roster.facilities, lacking[row].tolist())] if lacks else [],
            "unconfirmed": figures.unconfirmed,
            **caveat_field(caveats.at(at)),
        }
        for row, (at, price, mw, cost, component, network_mw, unallocated, enabled, lacks) in (
            enumerate(rows)
        )
    ]


def _fleets(figures: Figures) -> Iterator[tuple[slice, Fleet]]:
    """A participant with no applicable facility is listed only where it has one enabled."""
    roster, owners = figures.run.roster, figures.payees()[1]
    usual = set(roster.participants)
    others = (
        [
            {owner for owner in compress(owners, row) if owner not in usual}
            for row in figures.is_enabled[:, figures.is_registered].tolist()
        ]
        if not usual.issuperset(owners)
        else [set()] * len(figures.run.slots)
    )
    start = 0
    for added, alike in groupby(others):
        participants, stop = sorted(usual | added), start + len(list(alike))
        owner_index = _places(participants, roster.owners)
        yield slice(start, stop), Fleet(roster.facilities, participants, owner_index)
        start = stop


def _by_participant(figures: Figures) -> tuple[list[str], dict[str, Floats]]:
    """All who pay or are paid at some time in the run, and a column for each."""
    roster, (_, payees, payments) = figures.run.roster, figures.payees()
    everyone = sorted({*roster.participants, *payees})
    share, payment = np.zeros((2, len(figures.run.slots), len(everyone)))
    owners = _places(everyone, roster.participants)
    share[:, owners] = sr_shares(figures.shares.share, roster.owner_index)
    for place, dollars in zip(_places(everyone, payees), payments.T, strict=True):
        payment[:, place] += dollars
    payment += figures.unstated_payments(everyone)
    payment[np.isnan(figures.price)] = np.nan
    share = figures.doubts.for_result(share)
    return everyone, {"share": share, "cost": figures.cost_of(share), "payment": payment}


def _places(ordered: list[str], names: list[str]) -> Integers:
    return np.array([bisect_left(ordered, name) for name in names], np.int64)
