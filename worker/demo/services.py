"""Generated prices and services. No figure is the WEM's.

Spinning Reserve and Load Following are for dates before the reform, and `RaiseMarket` for later.
"""

import math
import random
from collections.abc import Mapping, Sequence

from worker.demo.fleet import Unit
from worker.model.calendar import FIVE_MINUTES, format_interval, format_month
from worker.model.events.bases import Event
from worker.model.events.contingency import (
    NetworkRisk,
    RaiseEnablement,
    RaisePrice,
    RaiseRequirement,
)
from worker.model.events.core import EnergyRequirement
from worker.model.events.reserve_cost import Lfas, LfShare, Price, ReserveTerms, SrContract

_LFAS_UP_MW = {"JARRAH": 55, "KARRI": 30}
# Load Following is paid for by those whose load and output wander, retailers among them.
_LF_SHARES = {"JARRAH": 0.2, "MARRI": 0.1, "PEPPERMINT": 0.7}


def reserve_terms(start: str) -> ReserveTerms:
    return ReserveTerms(0.25, 0.35, 240, 210, from_=start)


def monthly_services(month: int) -> list[Event]:
    name = format_month(month)
    shares = [LfShare(participant, share, month=name) for participant, share in _LF_SHARES.items()]
    return [SrContract("INTERRUPTIBLE_LOAD", 42, 180_000, month=name), *shares]


def interval_services(rng: random.Random, interval: int, short: bool) -> list[Event]:
    """The price is higher while the market is `short` of a large unit."""
    start = format_interval(interval)
    price = Price(round(rng.uniform(40, 60) * (2.5 if short else 1), 2), interval=start)
    offers = [
        Lfas(name, mw, 0, *(round(mw * rng.uniform(8, 14), 2) for _ in range(2)), interval=start)
        for name, mw in _LFAS_UP_MW.items()
    ]
    return [price, *offers]


class RaiseMarket:
    """Contingency Reserve Raise, with one line that would cut off some facilities together."""

    def __init__(self, fleet: Sequence[Unit], rng: random.Random) -> None:
        self._rng = rng
        batteries = [unit.name for unit in fleet if unit.fuel == "BESS"]
        self._providers = batteries or [unit.name for unit in fleet if unit.fuel == "GT"][:3]
        winds = sorted((u for u in fleet if u.fuel == "WIND"), key=lambda unit: -unit.capacity_mw)
        self.behind_the_line = (*(unit.name for unit in winds[:4]), *batteries[:1])

    def events(self, dispatch: int, output_mw: Mapping[str, float], line_out: bool) -> list[Event]:
        """All that the operator states for a Dispatch Interval in which the fleet has that output.

        While a second line is out, the first is a network contingency.
        """
        start = FIVE_MINUTES.format(dispatch)
        network_mw = round(max(0, sum(output_mw[name] for name in self.behind_the_line)), 3)
        needed_mw = round(0.7 * max(*output_mw.values(), network_mw * line_out), 1)
        price = round(self._rng.uniform(5, 30) * (2 if line_out else 1), 2)
        each_mw = math.ceil(needed_mw / len(self._providers))  # up, to meet the requirement
        events: list[Event] = [
            EnergyRequirement(round(sum(output_mw.values()), 3), dispatch_interval=start),
            RaisePrice(price, dispatch_interval=start),
            RaiseRequirement(needed_mw, dispatch_interval=start),
        ]
        events += (RaiseEnablement(f, each_mw, dispatch_interval=start) for f in self._providers)
        risk = NetworkRisk("NORTH_LINE", network_mw, self.behind_the_line, dispatch_interval=start)
        return events + [risk] * line_out
