"""Selecting Load Following from offers (Balancing, 3.4.2)."""

from collections.abc import Mapping, Sequence
from math import fsum
from typing import NamedTuple

from worker.model.events.offers import FacilityOffer, LfasOffer
from worker.rules.formula import Formula, Symbol
from worker.rules.options.constrained import constrained_payments
from worker.rules.options.merit_order import clear

_CLAUSE = "Balancing, 3.4.2"
UP_PAYMENT, DOWN_PAYMENT = (
    Formula(
        f"{way}_payment",
        "",
        _CLAUSE,
        Symbol(f"{way}_mw", f"MW {way}") * Symbol(f"{way}_price", f"the marginal price {way}"),
    )
    for way in ("up", "down")
)
ENABLEMENT_PAYMENT = Formula("payment", "Enablement payment", _CLAUSE, UP_PAYMENT + DOWN_PAYMENT)


class Direction(NamedTuple):
    """Upward or downward."""

    selected_mw: list[float]
    price: float  # every provider is paid the marginal enablement price
    shortfall_mw: float


def base_point_cost(
    offer: LfasOffer, balancing: FacilityOffer | None, mean_price: float | None
) -> float:
    """The constrained payment to expect for holding its base point, for each MW that it offers."""
    if offer.base_point_mw is None or balancing is None or mean_price is None:
        return 0.0
    moved_mwh = (offer.base_point_mw - balancing.plan_mw) / 2
    bands = (
        (band.price, band.mw / 2) for band in (balancing.up if moved_mwh > 0 else balancing.down)
    )
    dollars = fsum(each.payment for each in constrained_payments(bands, moved_mwh, mean_price))
    return dollars / (offer.up_mw + offer.down_mw) if offer.up_mw + offer.down_mw else 0.0


def in_merit_order(
    offers: Sequence[LfasOffer], extra_costs: Mapping[str, float]
) -> list[tuple[float, LfasOffer]]:
    ranked = ((each.enablement_price + extra_costs[each.facility], each) for each in offers)
    return sorted(ranked, key=lambda each: (each[0], each[1].facility))


def select(
    ranked: Sequence[tuple[float, LfasOffer]], offered_mw: Sequence[float], required_mw: float
) -> Direction:
    _, shortfall_mw, _, used_mw = clear([cost for cost, _ in ranked], offered_mw, required_mw)
    prices = (offer.enablement_price for (_, offer), mw in zip(ranked, used_mw, strict=True) if mw)
    return Direction(used_mw, max(prices, default=0.0), shortfall_mw)
