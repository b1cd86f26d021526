"""The Balancing Merit Order (Balancing, 3.5), and clearing it."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from math import fsum
from typing import Literal, NamedTuple

from worker.model.events.offers import FacilityOffer, Offer, OffloadBid, PortfolioOffer

TrancheKind = Literal["offer", "bid", "portfolio", "offload", "lfas_base"]


_PLACES = 9  # quantities are compared to here, so that a sum's rounding cannot move a price


class Tranche(NamedTuple):
    """One price for the output of a facility, or portfolio, between two levels."""

    price: float
    participant: str
    facility: str  # "" for a portfolio
    low_mw: float
    high_mw: float
    kind: TrancheKind

    @property
    def mw(self) -> float:
        return round(self.high_mw - self.low_mw, _PLACES)


class Clearing(NamedTuple):
    price: float | None
    shortfall: float
    surplus: float
    used: list[float]  # of each tranche's quantity


def facility_of(offer: Offer) -> str:
    return "" if isinstance(offer, PortfolioOffer) else offer.facility


def tranches_of(offer: Offer) -> list[Tranche]:
    """From no output upward. Sorted, the tranches of all offers are the merit order."""
    bands: list[tuple[float, float, TrancheKind]]
    if isinstance(offer, OffloadBid):
        bands = [(offer.price, offer.forecast_mw, "offload")]
    elif isinstance(offer, FacilityOffer):
        bands = [(band.price, band.mw, "bid") for band in reversed(offer.down)]
        bands += [(band.price, band.mw, "offer") for band in offer.up]
    else:
        bands = sorted((band.price, band.mw, "portfolio") for band in offer.bands)
    levels, facility = pairwise(running_totals([mw for _, mw, _ in bands])), facility_of(offer)
    return [
        Tranche(price, offer.participant, facility, low_mw, high_mw, kind)
        for (price, _, kind), (low_mw, high_mw) in zip(bands, levels, strict=True)
    ]


def with_load_following(
    tranches: Sequence[Tranche], base_mw: float, up_mw: float, floor_price: float
) -> Iterator[Tranche]:
    """3.5.4: its base goes to the bottom of the merit order, and its upward reserve leaves it."""
    top_mw = tranches[-1].high_mw - up_mw if tranches else 0
    for each in tranches:
        high_mw = min(each.high_mw, top_mw)
        if each.low_mw < min(base_mw, high_mw):
            yield each._replace(
                price=min(floor_price, each.price), high_mw=min(base_mw, high_mw), kind="lfas_base"
            )
        if max(each.low_mw, base_mw) < high_mw:
            yield each._replace(low_mw=max(each.low_mw, base_mw), high_mw=high_mw)


def running_totals(quantities: Iterable[float], start: float = 0.0) -> list[float]:
    return [round(total, _PLACES) + 0.0 for total in accumulate(quantities, initial=start)]


def clear(prices: Sequence[float], quantities: Sequence[float], demand: float) -> Clearing:
    """The marginal tranche sets the price (3.10.3). Demand beyond them all has none.

    Chosen: demand that ends where a tranche starts takes that tranche's price, as in the paper's
    example. Tranches of one price are used in proportion.
    """
    used: list[float] = []
    price, left = None, round(demand, _PLACES)
    surplus, start, count = max(0.0, -left), 0, len(prices)
    while start < count and (left >= 0 or price is None):
        stop = start + 1
        while stop < count and prices[stop] == prices[start]:
            stop += 1
        if total := fsum(own := quantities[start:stop]):
            price = prices[start]
        if left >= total > 0:
            used += own
        else:
            used += [quantity * min(1, max(0, left) / total) if total else 0.0 for quantity in own]
        left, start = round(left - total, _PLACES), stop
    used += [0.0] * (count - start)
    return Clearing(None if left > 0 else price, max(0.0, left), surplus, used)
