"""Rounding dollars to cents that add up. The sources are silent on it, so it is chosen."""

import math
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import TypeVar

K = TypeVar("K")


def apportion(total_cents: int, exact_cents: Mapping[K, Fraction]) -> dict[K, int]:
    """Largest remainder: round each down, and give what is left to those that lost the most.

    Of equal remainders, the first given wins.
    """
    cents = {key: math.floor(exact) for key, exact in exact_cents.items()}
    each, extra = divmod(total_cents - sum(cents.values()), len(cents) or 1)
    for place, key in enumerate(sorted(cents, key=lambda key: cents[key] - exact_cents[key])):
        cents[key] += each + (place < extra)
    assert sum(cents.values()) == total_cents, "there is money, and no one to give it to"
    return cents


def format_cents(cents: int) -> str:
    """Dollars, such as -1234.56."""
    return f"{Decimal(f'{cents}e-2'):f}"


def nearest_cents(dollars: float) -> int:
    """For a figure that belongs to no pool, such as a projection."""
    return round(100 * float(dollars))


def parse_cents(dollars: str) -> int:
    return int(dollars.replace(".", ""))


def change_in(before: str | None, after: str | None) -> str | None:
    """The dollars by which an amount has risen, or None if either is not known."""
    if before is None or after is None:
        return None
    return format_cents(parse_cents(after) - parse_cents(before))


def as_decimal(dollars: str | None) -> Decimal | None:
    """A statement's dollars as a number, or None if they are not known."""
    return None if dollars is None else Decimal(dollars)
