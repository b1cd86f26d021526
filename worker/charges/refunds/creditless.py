"""A creditless facility is one that is registered, and whose Capacity Credits are not known.

Each may have Spare, may owe a refund and may be due a rebate. Once a table of all holders has been
given, a facility that is not in it holds none, and so is not among them.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import compress, groupby

import numpy as np

from worker.charges.refunds.operation import operation_in
from worker.charges.refunds.pages import CREDITS, OBLIGATIONS, OUTAGES, PROGRAMMES
from worker.charges.refunds.recorded import recorded_milliwatts
from worker.figures.days import runs_of
from worker.model.calendar import INTERVALS_PER_DAY, intervals_in
from worker.model.events.core import Facility
from worker.rules.appendix_2.applicable_capacity import mean_mw
from worker.rules.appendix_2.energy import MILLIWATTS_PER_MW
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Floats, any_in_row
from worker.rules.capacity.obligation import obligation_milliwatts
from worker.state.market_state import MarketState


class Creditless:
    """One Trading Day's facilities with unknown credits, and the most that each could matter.

    In its arrays, a row is one of the day's intervals and a column is one of the `names`.
    """

    def __init__(self, state: MarketState, day: int) -> None:
        most_mw = defaultdict[str, Floats](lambda: np.full(INTERVALS_PER_DAY, np.nan))
        for name, slots, mw in _most_credits_mw(state, day):
            most_mw[name][slots] = mw
        self.names = sorted(most_mw)
        shape = (INTERVALS_PER_DAY, len(self.names))
        self.owners = [list[str]()] * INTERVALS_PER_DAY
        self.owes: Flags = np.zeros(shape, dtype=bool)  # it has an outage that would be payable
        self.most_spare_mw: Floats = np.zeros(shape)
        self.most_available_mw: Floats = np.zeros(shape)  # for a rebate
        if self.names:
            self._assess(state, day, np.stack([most_mw[name] for name in self.names], axis=1))

    def _assess(self, state: MarketState, day: int, most_credits_mw: Floats) -> None:
        """`most_credits_mw` is NaN where a facility's credits are known."""
        operation = operation_in(state, day, self.names)
        forced, _, _ = recorded_milliwatts(state, day, self.names)
        (stated,) = state[OBLIGATIONS].view(day).values(self.names, ABSENT)
        obligation = obligation_milliwatts(
            stated, forced, operation.wind_or_solar, operation.storage
        )
        self.owners = operation.owners
        self.owes = ~np.isnan(most_credits_mw) & (forced > 0) & (obligation != 0)

        may_hold = most_credits_mw > 0
        # What an outage leaves says nothing of how much it takes from credits that are not known.
        out_milliwatts = state[OUTAGES].view(day).out_milliwatts(self.names)
        outage_mw = out_milliwatts.sum(axis=0) / MILLIWATTS_PER_MW
        left_mw = np.where(may_hold & operation.scheduled, most_credits_mw - outage_mw, 0).clip(0)
        self.most_spare_mw = (left_mw - mean_mw(operation.energy_wh).clip(0)).clip(0)
        _, _, rcoq_milliwatts, _ = state[PROGRAMMES].view(day).values(self.names)
        self.most_available_mw = left_mw + may_hold * rcoq_milliwatts / MILLIWATTS_PER_MW


def _most_credits_mw(state: MarketState, day: int) -> Iterator[tuple[str, list[int], float]]:
    """Each facility that could matter, its slots with no credits, and the most it could hold."""
    reported = state[OUTAGES].view(day).facilities | state[PROGRAMMES].view(day).facilities
    for slots, registered, holders in _stretches(state, day):
        # Credits may be with an aggregate, or else with its units.
        aggregates = {registered[name].part_of for name in holders & registered.keys()}
        for name in registered.keys() - holders:
            each = registered[name]
            is_covered = name in aggregates or each.part_of in holders
            if name in reported or (each.class_ == "scheduled" and not is_covered):
                yield name, slots, 0.0 if is_covered else each.max_mw or np.inf


def _stretches(
    state: MarketState, day: int
) -> Iterator[tuple[list[int], dict[str, Facility], set[str]]]:
    """Slots with the same registrations and holders, and with no table of all holders."""
    credits, names = state[CREDITS].view(), list[str]()
    in_force, is_whole = np.zeros((INTERVALS_PER_DAY, 0), bool), np.zeros(INTERVALS_PER_DAY, bool)
    if credits.history:
        names, holdings = credits.schedule.holders, credits.schedule.at(np.array(intervals_in(day)))
        in_force, is_whole = holdings.in_force, any_in_row(holdings.is_of_whole_table)
    for run in runs_of(state, compress(intervals_in(day), ~is_whole)):
        for _, alike in groupby(run.slots, lambda slot: in_force[slot].tobytes()):
            slots = list(alike)
            yield slots, run.roster.registered, set(compress(names, in_force[slots[0]]))
