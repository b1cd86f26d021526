"""Deviations from contract, and constrained on and constrained off payments (Balancing, 3.11)."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from worker.rules.formula import Formula, Symbol, ratio, unprinted

_CLAUSE = "Balancing, 3.11"
_MWH, _PRICE = Symbol("mwh", "MWh"), Symbol("price", "price")
_DEVIATION_MWH = (
    Symbol("sent_out_mwh", "sent out")
    - Symbol("consumed_mwh", "consumed")
    - Symbol("ncp_mwh", "Net Contract Position")
)

BALANCING_PAYMENT = Formula(
    "balancing_payment",
    "Balancing payment",
    _CLAUSE,
    unprinted(lambda mwh: round(mwh, 9), _DEVIATION_MWH) * Symbol("price", "Balancing price"),
)
CONSTRAINED_ON, CONSTRAINED_OFF = (
    Formula("payment", "Constrained payment", _CLAUSE, _MWH * margin)
    for margin in (Symbol("offer_price", "offer") - _PRICE, _PRICE - Symbol("offer_price", "bid"))
)
CONSTRAINED_CHARGE = Formula(
    "constrained_charge",
    "Constrained charge",
    _CLAUSE,
    ratio(Symbol("paid", "all constrained payments"), Symbol("total_mwh", "all consumption"))
    * Symbol("consumed_mwh", "its consumption"),
)


class Constrained(NamedTuple):
    is_on: bool
    mwh: float
    offer_price: float
    payment: float


def constrained_payments(
    bands: Iterable[tuple[float, float]], dispatched_mwh: float, balancing_price: float
) -> Iterator[Constrained]:
    """A payment is never a charge.

    `dispatched_mwh` is from the plan, and negative if down. `bands` are the prices and MWh in that
    direction, nearest the plan first.
    """
    is_on, left_mwh = dispatched_mwh > 0, abs(dispatched_mwh)
    formula = CONSTRAINED_ON if is_on else CONSTRAINED_OFF
    for offer_price, band_mwh in bands:
        mwh = min(left_mwh, band_mwh)
        payment = formula(mwh=mwh, offer_price=offer_price, price=balancing_price) if mwh > 0 else 0
        if payment > 0:
            yield Constrained(is_on, mwh, offer_price, payment)
        left_mwh -= mwh


def delivered_mwh(instructed_mwh: float, actual_mwh: float) -> float:
    """Both are from the plan. Chosen: only what was both instructed and done is paid for."""
    return sorted((0.0, instructed_mwh, actual_mwh))[1]
