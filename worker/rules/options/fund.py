"""The Supplementary Reserve Capacity Fund (Refunds, 7.4 and 7.5). All is in cents."""

from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from worker.rules.cents import apportion

CYCLE_MONTHS = 12
Cents = dict[str, int]  # by customer. "" stands in if no one has an IRCR.


class FundInputs(NamedTuple):
    month: int
    cap: int
    refunds: int
    interest: int
    src_cost: int
    forfeited_security: int
    ircr_mw: Mapping[str, float]
    cyclic: bool


class FundEntry(NamedTuple):
    opening: int
    paid: int
    closing: int
    surplus: Cents
    security: Cents
    called: Cents
    returned: Cents
    renewed: Cents


class Fund:
    """It starts empty. Its money is held by month of deposit, and by whose refunds it was."""

    def __init__(self) -> None:
        self._deposits: dict[int, Cents] = {}

    @property
    def balance(self) -> int:
        return sum(sum(each.values()) for each in self._deposits.values())

    def settle(self, inputs: FundInputs) -> FundEntry:
        """Chosen: a month's refunds and interest come in, its SRC is paid, then the cap applies."""
        opening, ircr_mw = self.balance, inputs.ircr_mw
        self._deposits[inputs.month] = _shared(inputs.refunds + inputs.interest, ircr_mw)
        paid = min(inputs.src_cost, self.balance)
        self._draw(paid, newest_first=False)
        self._draw(surplus := max(0, self.balance - inputs.cap), newest_first=True)
        returned = Counter[str]()
        for month in list(self._deposits):
            if inputs.cyclic and month <= inputs.month - CYCLE_MONTHS:
                returned.update(self._deposits.pop(month))
        renewed = _shared(returned.total(), ircr_mw)
        self._deposits[inputs.month] = Counter(self._deposits[inputs.month]) + Counter(renewed)
        shares = (surplus, inputs.forfeited_security, inputs.src_cost - paid)
        surpluses, security, called = (_shared(cents, ircr_mw) for cents in shares)
        return FundEntry(
            opening, paid, self.balance, surpluses, security, called, returned, renewed
        )

    def _draw(self, cents: int, newest_first: bool) -> None:
        for month in sorted(self._deposits, reverse=newest_first):
            held = self._deposits[month]
            drawn = min(cents, total := sum(held.values()))
            self._deposits[month], cents = _shared(total - drawn, held), cents - drawn


def _shared(cents: int, weights: Mapping[str, float]) -> Cents:
    if not cents:
        return {}
    exact = {name: Fraction(weight) for name, weight in sorted(weights.items()) if weight}
    if not exact:
        return {"": cents}
    total = sum(exact.values())
    return apportion(cents, {name: cents * weight / total for name, weight in exact.items()})
