"""A shadow is a copy of a market under other rules. A `Rules` record starts and stops them.

It starts with all of its source's inputs, and from then on takes the same records.
"""

from worker.engine.ledger import LEDGERS, PUBLISHERS_PAGES
from worker.engine.records import Rules
from worker.engine.result_types import DECLARED
from worker.model.calendar import BEFORE_ANY_DAY, days_of, parse_month
from worker.state.market_state import MarketState
from worker.state.pages import PageName, Pages
from worker.state.partition_state import PARTITION_STATE, PartitionState
from worker.state.shelves import market_of, shelving_name


def adopt_rules(pages: Pages, record: Rules) -> dict[str, int]:
    """Take on new rules. Gives each market that they may change, with the first Trading Day."""
    partition = pages.edit(PARTITION_STATE, PartitionState)
    before = {market: partition.rules_of(market) for market in partition.markets}
    sources = sorted(market for market in partition.markets if partition.label_of(market) is None)
    partition.override(record.overrides, record.shadows)
    shadows = {shadow: source for source in sources for shadow in partition.shadows_of(source)}
    for stopped in before.keys() - {*sources, *shadows}:
        partition.markets.remove(stopped)
        partition.ticked.discard(stopped)
        partition.backlog.pop(stopped, None)
    partition.is_reissuing &= bool(partition.backlog)
    days = {m: partition.rules_of(m).first_day_unlike(before[m]) for m in partition.markets}
    for shadow in sorted(shadows.keys() - before.keys()):
        _start(pages, shadows[shadow], shadow)
        partition.markets.add(shadow)
        days[shadow] = BEFORE_ANY_DAY
    return {market: day for market, day in days.items() if day is not None}


def drop_inputs(pages: Pages, market: str) -> None:
    """Drop all of a market's pages but the publisher's."""
    for page in _inputs_of(pages, market):
        pages.drop(page)


def note_issued(state: MarketState, month: int) -> None:
    """Note each key in a month's ledger as one that may have a result, so that none is missed."""
    for day in days_of(month):
        for result_type, issued in state[LEDGERS].view(day).issued.items():
            state.contents.edit().months.add(month)
            if (kind := DECLARED[result_type]).per not in ("month", "week"):
                unsettled = issued.keys() - state.settled(month, kind.cadence)
                state.add_others(unsettled, kind.cadence)


def _start(pages: Pages, source: str, shadow: str) -> None:
    """Give a shadow its source's inputs. If it ran before, its revisions count on."""
    drop_inputs(pages, shadow)
    for group, name in _inputs_of(pages, source):
        pages.copy((group, name), (shadow + group.removeprefix(source), name))
    ledgers = (page for page in pages.names() if shelving_name(page) == LEDGERS.name)
    for group in sorted({group for group, _ in ledgers if market_of(group) == shadow}):
        note_issued(MarketState(pages, shadow), parse_month(group.rpartition("|")[2]))


def _inputs_of(pages: Pages, market: str) -> list[PageName]:
    own = (page for page in sorted(pages.names()) if market_of(page[0]) == market)
    return [page for page in own if shelving_name(page) not in PUBLISHERS_PAGES]
