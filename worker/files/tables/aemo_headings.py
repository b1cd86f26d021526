"""The headings of AEMO's own tables, which tell them from a user's table of the same layout.

More is known of AEMO's: their dates are day first, their lists are of the whole market, and their
spare columns and blank cells are no mistake. So they are read without remarks on those.
"""

from collections.abc import Iterable
from typing import NamedTuple

from worker.files.tables.headings import folded

_SERVICES = (
    "Energy",
    "Contingency Raise",
    "Contingency Lower",
    "Regulation Raise",
    "Regulation Lower",
    "RoCoF",
)
_OF_HALF_HOURS = ("Trading Date", "Interval Number", "Trading Interval")
_OF_ANY_TABLE = ("Extracted At", "Failure Reason")


class _Header(NamedTuple):
    telling: tuple[str, ...]  # a table is AEMO's only if it has all of these
    others: tuple[str, ...] = ()


def _of_each_service(quantity: str) -> tuple[str, ...]:
    return tuple(f"{service} {quantity}" for service in _SERVICES)


_HEADERS = (
    _Header(("Dispatch Interval", "Facility Code", "Average MWh", "Extracted At")),
    _Header(
        ("Trading Interval", "Facility Code", "Energy Generated (MWh)", "Extracted At"),
        (*_OF_HALF_HOURS, "Participant Code", "EOI Quantity (MW)"),
    ),
    _Header(("Trading Interval", "Reference Trading Price", "Extracted At")),
    _Header(
        ("Trading Interval", "Final Price ($/MWh)", "Extracted At"),
        (
            *_OF_HALF_HOURS,
            "Load Forecast (MW)",
            "Forecast As At",
            "Scheduled Generation (MW)",
            "Non-Scheduled Generation (MW)",
            "Total Generation (MW)",
        ),
    ),
    _Header(
        ("Dispatch Interval", "Contingency Raise Clearing Price", "Extracted At"),
        _of_each_service("Clearing Price"),
    ),
    _Header(
        ("Dispatch Interval", "Contingency Raise Requirement", "Extracted At"),
        _of_each_service("Requirement"),
    ),
    _Header(
        ("Dispatch Interval", "Facility Code", "Energy Schedule", "Contingency Raise Schedule"),
        _of_each_service("Schedule"),
    ),
    _Header(
        ("Participant Code", "Facility Code", "Facility Class"),
        (
            "Participant Name",
            "System Size (MW)",
            "Remaining capacity from embedded generator (MW)",
        ),
    ),
    _Header(
        ("Participant Code", "Facility Code", "Facility Type"),
        (
            "Participant Name",
            "Balancing Status",
            "Capacity Credits (MW)",
            "Maximum Capacity (MW)",
            "Registered From",
        ),
    ),
    _Header(
        ("Trading Interval", "Facility Code", "Component", "Rcoq DI1"),
        ("Capacity Year", "Trading Date"),
    ),
    _Header(("Capacity Year", "Price Type"), ("Price ($)", "Capacity Credits")),
    _Header(("Market Participant", "Facility", "Extracted At")),  # and a column for each year
    _Header(
        ("Facility Code", "Outage Type", "Ex-Ante Outage (MW)", "Ex-Post Outage (MW)"),
        (*_OF_HALF_HOURS, "Participant Code"),
    ),
)


def aemo_headings_like(headings: Iterable[str]) -> set[str]:
    """Every heading, folded, of AEMO's table with this header. Empty if it is none of theirs."""
    given = set(map(folded, headings))
    for header in _HEADERS:
        if given.issuperset(map(folded, header.telling)):
            return set(map(folded, (*header.telling, *header.others, *_OF_ANY_TABLE)))
    return set()
