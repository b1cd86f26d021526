"""Looks declarations up by name."""

from collections import Counter
from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")


def by_name(what: str, named: Iterable[tuple[str, T]]) -> dict[str, T]:
    """A dictionary of the pairs. Raises ValueError if one declaration would hide another."""
    pairs = list(named)
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            raise ValueError(f"{count} {what} are named {name!r}")
    return dict(pairs)
