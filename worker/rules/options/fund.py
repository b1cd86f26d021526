"""The Supplementary Reserve Capacity Fund (Refunds, 7.4 and 7.5). All is in cents."""

from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from worker.rules.cents import apportion
from worker.rules.formula import Formula, Symbol, greater, lesser

CYCLE_MONTHS = 12
Cents = dict[str, int]  # by customer. "" stands in if no one has an IRCR.


def _named(key: str) -> Symbol:
    return Symbol(key, key)


_CLAUSE = "Refunds, 7.4 and 7.5"
_HELD = _named("opening") + _named("refunds") + _named("interest")
_RECEIVED = _named("surplus") + _named("security") + _named("returned")

PAID = Formula("paid", "Paid", _CLAUSE, lesser(_named("src_cost"), _HELD))
SURPLUS = Formula("surplus", "Surplus", _CLAUSE, greater(0, _HELD - _named("paid") - _named("cap")))
CLOSING = Formula("closing", "Fund", _CLAUSE, _HELD - _named("paid") - _named("surplus"))
RECEIPT = Formula("net", "Fund receipt", _CLAUSE, _RECEIVED - _named("called") - _named("renewed"))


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
    """A fund that starts empty, and holds money by month and by whose refunds it was."""

    def __init__(self) -> None:
        self._deposits: dict[int, Cents] = {}

    @property
    def balance(self) -> int:
        return sum(sum(each.values()) for each in self._deposits.values())

    def settle(self, inputs: FundInputs) -> FundEntry:
        """Chosen: a month's refunds and interest come in, its SRC is paid, then the cap applies."""
        opening, ircr_mw = self.balance, inputs.ircr_mw
        self._deposits[inputs.month] = _shared(inputs.refunds + inputs.interest, ircr_mw)
        values = inputs._asdict() | {"opening": opening}
        self._draw(paid := PAID(**values), newest_first=False)
        self._draw(surplus := SURPLUS(**values, paid=paid), newest_first=True)
        closing = CLOSING(**values, paid=paid, surplus=surplus)
        returned = Counter[str]()
        for month in list(self._deposits):
            if inputs.cyclic and month <= inputs.month - CYCLE_MONTHS:
                returned.update(self._deposits.pop(month))
        renewed = _shared(returned.total(), ircr_mw)
        self._deposits[inputs.month] = Counter(self._deposits[inputs.month]) + Counter(renewed)
        shares = (surplus, inputs.forfeited_security, inputs.src_cost - paid)
        surpluses, security, called = (_shared(cents, ircr_mw) for cents in shares)
        assert closing == self.balance, "the deposits add up to the balance"
        return FundEntry(opening, paid, closing, surpluses, security, called, returned, renewed)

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
