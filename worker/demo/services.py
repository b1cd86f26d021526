"""Generated prices, reserve terms and Load Following. No figure is the WEM's."""

import random

from worker.charges.reserve_cost.events import Lfas, LfShare, Price, ReserveTerms, SrContract
from worker.model.calendar import format_interval, format_month
from worker.model.event_bases import Event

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
