"""Each facility's share in a Dispatch Interval.

All of it is unconfirmed: the text of Appendix 2A is not among the sources.
"""

from typing import NamedTuple

import numpy as np

from worker.rules.appendix_2.full_runway_kernel import full_runway_fsrs
from worker.rules.arrays import Flags, Floats, Integers
from worker.rules.contingency_parameters import CLAUSE
from worker.rules.formula import Formula, Symbol, greater, ratio

RISK_MW = Formula("risk_mw", "Risk", CLAUSE, 12 * Symbol("mwh", "its MWh in five minutes"), "MW")

_NETWORK_MW = Symbol("largest_network_risk_mw", "largest Network Risk")
_FACILITY_MW = Symbol("largest_facility_risk_mw", "largest Facility Risk")
NETWORK_COMPONENT = Formula(
    "network_component",
    "Network component",
    CLAUSE,
    ratio(greater(0, _NETWORK_MW - _FACILITY_MW), _NETWORK_MW),
    "share",
)
SHARE = Formula(
    "share",
    "Share",
    CLAUSE,
    (1 - NETWORK_COMPONENT) * Symbol("facility_share", "Facility share")
    + NETWORK_COMPONENT * Symbol("network_share", "Network share"),
    "share",
)


class LargestNetworkRisks(NamedTuple):
    """The largest contingency of each interval. One with a tie has an entry for each."""

    mw: Floats  # for each interval, and 0 where there is none
    rows: Integers  # for each entry, its interval
    members: Flags  # for each entry, a column for each facility


class RiskShares(NamedTuple):
    network_component: Floats  # these two have a value for each interval
    unallocated: Floats
    facility_share: Floats  # and these a column for each facility
    network_share: Floats
    share: Floats


def risk_shares(risk_mw: Floats, largest: LargestNetworkRisks) -> RiskShares:
    """Chosen: a part that falls on no facility is unallocated."""
    largest_mw = risk_mw.max(axis=1, initial=0)
    component = NETWORK_COMPONENT(
        largest_network_risk_mw=largest.mw, largest_facility_risk_mw=largest_mw
    )
    # Tied contingencies take equal parts.
    ties = np.bincount(largest.rows, minlength=len(risk_mw))[largest.rows]
    members_mw = risk_mw[largest.rows] * largest.members
    network_share, network_unshared = np.zeros(risk_mw.shape), np.zeros(len(risk_mw))
    np.add.at(network_share, largest.rows, full_runway_fsrs(members_mw) / ties[:, None])
    np.add.at(network_unshared, largest.rows, ~members_mw.any(axis=1) / ties)
    facility_share = full_runway_fsrs(risk_mw)
    return RiskShares(
        component,
        SHARE(
            network_component=component,
            facility_share=largest_mw == 0,
            network_share=network_unshared,
        ),
        facility_share,
        network_share,
        SHARE(
            network_component=component[:, None],
            facility_share=facility_share,
            network_share=network_share,
        ),
    )
