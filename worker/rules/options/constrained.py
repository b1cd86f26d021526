"""Constrained on and constrained off payments (Balancing, 3.11)."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple


class Constrained(NamedTuple):
    is_on: bool
    mwh: float
    offer_price: float
    payment: float


def constrained_payments(
    bands: Iterable[tuple[float, float]], dispatched_mwh: float, balancing_price: float
) -> Iterator[Constrained]:
    """On: MWh x (offer - price). Off: MWh x (price - bid). Neither is ever a charge.

    `dispatched_mwh` is from the plan, and negative if down. `bands` are the prices and MWh in that
    direction, nearest the plan first.
    """
    is_on, left_mwh = dispatched_mwh > 0, abs(dispatched_mwh)
    for offer_price, band_mwh in bands:
        mwh = min(left_mwh, band_mwh)
        margin = offer_price - balancing_price if is_on else balancing_price - offer_price
        if mwh > 0 and margin > 0:
            yield Constrained(is_on, mwh, offer_price, mwh * margin)
        left_mwh -= mwh


def delivered_mwh(instructed_mwh: float, actual_mwh: float) -> float:
    """Both are from the plan. Chosen: only what was both instructed and done is paid for."""
    return sorted((0.0, instructed_mwh, actual_mwh))[1]
