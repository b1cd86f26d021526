"""Rounds a month to cents, so that what is charged equals what is paid.

Only a pool's total is rounded to the nearest cent. It is apportioned among each side's items, and
each item among its participants. So every figure is within a cent of its exact value.
Where one side is known and the other is not, the difference stays off the statement.
"""

from collections.abc import Mapping
from fractions import Fraction
from math import fsum

from worker.engine.statements.layout import statement_layout
from worker.engine.statements.tally import Tally
from worker.rules.cents import apportion

Cents = dict[str, dict[str, int]]  # by item, then by participant

_NOT_KNOWN = ""  # no item has this name


def round_to_cents(tally: Tally) -> Cents:
    cents: Cents = {}
    for sides in statement_layout(five_minutes=True).pools:
        exact = [{item.name: _exact_cents(tally, item.name) for item in side} for side in sides]
        exact_total = sum(map(_total, exact[0].values()), Fraction())
        for side in exact:
            parts = {item: _total(each) for item, each in side.items()}
            parts[_NOT_KNOWN] = exact_total - sum(parts.values())
            totals = apportion(round(exact_total), parts)
            cents |= {item: apportion(totals[item], each) for item, each in side.items()}
    return cents


def _exact_cents(tally: Tally, item: str) -> dict[str, Fraction]:
    return {
        name: 100 * Fraction(fsum(parts)) for name, parts in sorted(tally.dollars[item].items())
    }


def _total(cents: Mapping[str, Fraction]) -> Fraction:
    return sum(cents.values(), Fraction())
