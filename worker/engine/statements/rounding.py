"""Rounds a month to cents, so that what is charged equals what is paid.

Only the two grand totals are rounded to the nearest cent. Each is apportioned among its columns,
and each column among its participants. So every figure is within a cent of its exact value.
"""

from collections.abc import Mapping
from fractions import Fraction
from math import fsum

from worker.engine.statements.tally import Tally
from worker.rules.cents import apportion

_RESERVE_PAID = ("sr_availability_payment", "lf_market_payment")
_RESERVE_CHARGED = (
    *("sr_availability_cost_share", "lf_market_cost_share"),
    *("sr_unallocated", "lf_unallocated"),
)
_BALANCES = (
    (_RESERVE_PAID, _RESERVE_CHARGED),
    (("capacity_refund",), ("capacity_rebate", "refund_unallocated")),
)

Cents = dict[str, dict[str, int]]  # by item, then by participant


def round_to_cents(tally: Tally) -> Cents:
    cents: Cents = {}
    for sides in _BALANCES:
        exact = [{item: _exact_cents(tally, item) for item in side} for side in sides]
        total = round(sum(map(_total, exact[0].values())))
        for side in exact:
            totals = apportion(total, {item: _total(each) for item, each in side.items()})
            cents |= {item: apportion(totals[item], each) for item, each in side.items()}
    return cents


def _exact_cents(tally: Tally, item: str) -> dict[str, Fraction]:
    return {
        name: 100 * Fraction(fsum(parts)) for name, parts in sorted(tally.dollars[item].items())
    }


def _total(cents: Mapping[str, Fraction]) -> Fraction:
    return sum(cents.values(), Fraction())
