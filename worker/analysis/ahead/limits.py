"""What holds a facility's output back, and who makes up for it.

None of this is a market rule. It stands in for dispatch, which wemsettle does not model.
In every array, a row is a half hour of a Trading Day and a column is a facility.
"""

import numpy as np

from worker.charges.refunds.pages import CREDITS
from worker.charges.refunds.recorded import recorded_milliwatts
from worker.figures.days import runs_of
from worker.model.calendar import INTERVALS_PER_DAY, intervals_in
from worker.rules.appendix_2.energy import MILLIWATTS_PER_MW
from worker.rules.arrays import Flags, Floats
from worker.state.market_state import MarketState


class Limits:
    """What bounds the output of every facility that is ever registered, on one day."""

    def __init__(self, state: MarketState, day: int) -> None:
        self.names = names = sorted(state.registry.view().history)
        column, shape = {name: at for at, name in enumerate(names)}, (INTERVALS_PER_DAY, len(names))
        self.outage_mw = recorded_milliwatts(state, day, names).sum(axis=0) / MILLIWATTS_PER_MW
        self.credits_mw, self.max_mw = np.zeros((2, *shape))
        self.registered, self.scheduled = np.zeros((2, *shape), dtype=bool)
        self._aggregate_of: dict[int, int] = {}
        if (credits := state[CREDITS].view()).history:
            held = credits.schedule.at(np.array(intervals_in(day))).credits_milliwatts
            holders = [
                (at, column[f]) for at, f in enumerate(credits.schedule.holders) if f in column
            ]
            theirs, ours = np.array(holders, np.int64).reshape(-1, 2).T
            self.credits_mw[:, ours] = held[:, theirs] / MILLIWATTS_PER_MW
        for run in runs_of(state, intervals_in(day)):
            events = [run.roster.registered.get(name) for name in names]
            self.registered[run.slots] = [each is not None for each in events]
            self.scheduled[run.slots] = [bool(e and e.class_ == "scheduled") for e in events]
            self.max_mw[run.slots] = [(each and each.max_mw) or 0 for each in events]
            self._aggregate_of |= {
                at: column[e.part_of] for at, e in enumerate(events) if e and e.part_of in column
            }

    @property
    def is_out(self) -> Flags:
        out: Flags = self.outage_mw > 0
        for unit, whole in self._aggregate_of.items():
            out[:, unit] |= out[:, whole]
        return out

    def within_outages(self, mw: Floats) -> Floats:
        """An aggregate's outage holds its units back in proportion. NaN stays NaN."""
        if not self.outage_mw.any():
            return mw
        whole_mw = np.nan_to_num(mw)
        for unit, whole in self._aggregate_of.items():
            whole_mw[:, whole] += np.isnan(mw[:, whole]) * whole_mw[:, unit]
        left_mw = np.maximum.reduce([self.credits_mw, self.max_mw, whole_mw]) - self.outage_mw
        has_stopped = self.scheduled & (self.credits_mw > 0) & (self.outage_mw >= self.credits_mw)
        left_mw[has_stopped] = 0
        kept = fraction(left_mw, whole_mw) * ((left_mw > 0) | (self.outage_mw == 0))
        for unit, whole in self._aggregate_of.items():
            kept[:, unit] = np.minimum(kept[:, unit], kept[:, whole])
        within: Floats = mw * kept
        return within

    def made_up(
        self, mw: Floats, short_mw: Floats, may_move: Flags, least_mw: Floats | float = 0
    ) -> Floats:
        """Scheduled Generators make up each interval's shortfall, or give up its surplus.

        They rise in proportion to their spare credits: those that run, and then the idle. They
        fall in proportion to their output above `least_mw`.
        """
        may_move = may_move & self.scheduled & ~np.isnan(mw)
        may_move[:, [*self._aggregate_of, *self._aggregate_of.values()]] = False
        own_mw = np.where(may_move, mw, 0).clip(0)
        room_mw = (self.credits_mw - self.outage_mw - own_mw).clip(0) * may_move
        above_mw = (own_mw - least_mw).clip(0, own_mw)
        moved_mw = -above_mw * fraction(-short_mw, above_mw.sum(axis=1))[:, None]
        for offered_mw in (room_mw * (own_mw > 0), room_mw * (own_mw == 0)):
            total_mw = offered_mw.sum(axis=1)
            moved_mw += offered_mw * fraction(short_mw, total_mw)[:, None]
            short_mw = short_mw - total_mw
        balanced: Floats = mw + moved_mw
        return balanced

    def net_of_aggregates(self, mw: Floats) -> Floats:
        """Each row's sum, in which an aggregate and its units do not both count."""
        counted_mw = np.nan_to_num(mw)
        for unit, whole in self._aggregate_of.items():
            counted_mw[:, unit] *= np.isnan(mw[:, whole])
        total: Floats = counted_mw.sum(axis=1)
        return total


def fraction(part: Floats, whole: Floats) -> Floats:
    """From 0 to 1, and 1 where the whole is not above 0."""
    return np.divide(part, whole, out=np.ones(np.shape(part)), where=whole > 0).clip(0, 1)
