"""A Trading Day's Network Risks."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from worker.charges.contingency.events import NetworkRisk
from worker.engine.runs import Run
from worker.engine.state.events_in_force import EventsInForce
from worker.engine.state.market_state import MarketState
from worker.engine.state.shelves import EventShelves
from worker.model.calendar import DISPATCHES_PER_DAY
from worker.rules.contingency.sharing import LargestNetworkRisks

NETWORK_RISKS = EventShelves.named("network risks")


class NetworkDay:
    def __init__(self, held: EventsInForce) -> None:
        self.largest: dict[int, list[NetworkRisk]] = defaultdict(list)  # by slot, with any ties
        for risk in sorted(held.of_type(NetworkRisk), key=lambda e: (-e.mw, e.contingency)):
            slot = risk.dispatch % DISPATCHES_PER_DAY
            if risk.mw and (slot not in self.largest or risk.mw == self.largest[slot][0].mw):
                self.largest[slot].append(risk)

    def largest_in(self, run: Run, names: Sequence[str]) -> LargestNetworkRisks:
        """A facility that is not among the `names` has no column, and so no share."""
        column = {name: at for at, name in enumerate(names)}
        entries = [
            (row, risk) for row, slot in enumerate(run.slots) for risk in self.largest.get(slot, ())
        ]
        mw, members = np.zeros(len(run.slots)), np.zeros((len(entries), len(column)), dtype=bool)
        for entry, (row, risk) in enumerate(entries):
            mw[row] = risk.mw
            members[entry, [column[name] for name in risk.facilities if name in column]] = True
        return LargestNetworkRisks(mw, np.array([row for row, _ in entries], np.int64), members)


def network_day(books: MarketState, day: int) -> NetworkDay:
    return books[NETWORK_RISKS.timed].view(day).read_as(NetworkDay)
