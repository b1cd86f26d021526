"""A folder's order is that of its names, but with registrations and prices ahead of readings.

A reading closes its interval. If it came first, each result would be issued with no price or owner,
and then again. A file never passes one that it might correct or withdraw from.
"""

from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")

_CLOSING = {"meter", "scada", "scada_sample", "dispatch_scada", "facility_risk"}
_ABOUT_OTHERS = {"withdraw", "month_close", "week_close", "statement_request"}


def standing_data_first(files: Iterable[tuple[T, set[str] | None]]) -> list[T]:
    """Each file comes with its types of event, or None if they are not known."""
    first: list[T] = []
    later: list[T] = []
    types_passed: set[str] = set()
    can_pass = True
    for file, types in files:
        is_independent = types is not None and types.isdisjoint(_ABOUT_OTHERS)
        if can_pass and is_independent and (types or set()).isdisjoint(_CLOSING | types_passed):
            first.append(file)
        else:
            later.append(file)
            types_passed |= _alike(types or set())
            can_pass &= is_independent
    return first + later


def _alike(types: set[str]) -> set[str]:
    """With the types that can replace them."""
    groups = ({"outage", "outage_span"}, {"capacity", "credit_assignment"})
    return types.union(*(group for group in groups if group & types))
