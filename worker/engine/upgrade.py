"""Finds the charges that a newer format brings in, and the events that were held for them.

An upgrade runs at the journal's first record in its format. So state that was stored in an older
one and state that is rebuilt go through it at the same point, and give the same bytes.
"""

from worker.engine.charge import Charge, charges_in
from worker.engine.state.market_state import HELD
from worker.engine.state.pages import PageName, Pages
from worker.engine.state.shelves import market_of, shelving_name


def held_pages(pages: Pages) -> dict[str, list[PageName]]:
    """Every market, with the names of its EventsInForce pages."""
    held: dict[str, list[PageName]] = {}
    for group, name in sorted(pages.names()):
        if group:
            names = held.setdefault(market_of(group), [])
            if shelving_name((group, name)) == HELD.standing.name:
                names.append((group, name))
    return held


def arriving(old_format: int, new_format: int) -> list[Charge]:
    """Those with an upgrade, in the order in which it runs."""
    new = (each for each in charges_in(new_format) if each.first_format > old_format)
    return sorted((each for each in new if each.upgrade), key=lambda each: each.first_format)
