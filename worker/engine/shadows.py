"""Takes on new rules, starting and stopping the shadow markets that they name."""

from worker.engine.batch import Rules
from worker.engine.charge import every_shelving
from worker.engine.state.ledger import UNISSUED
from worker.engine.state.market_state import LEDGERS, MarketState
from worker.engine.state.pages import Pages
from worker.engine.state.partition_state import (
    LIVE_MARKETS,
    PARTITION_STATE,
    RESTATING,
    LiveMarkets,
    PartitionState,
    Restating,
)
from worker.engine.state.shelves import market_of, shelving_name
from worker.model.calendar import BEFORE_ANY_DAY, parse_month


def adopt_rules(pages: Pages, record: Rules) -> dict[str, int]:
    """Gives each market whose results may change, with the first Trading Day on which they may."""
    partition = pages.edit(PARTITION_STATE, PartitionState)
    before = {market: partition.rules_of(market) for market in partition.markets}
    sources = sorted(market for market in partition.markets if partition.label_of(market) is None)
    partition.override(record.overrides, record.shadows)
    shadows = {shadow: source for source in sources for shadow in partition.shadows_of(source)}
    for stopped in before.keys() - {*sources, *shadows}:
        partition.markets.remove(stopped)
        pages.edit(LIVE_MARKETS, LiveMarkets).names.discard(stopped)
        pages.edit(LIVE_MARKETS, LiveMarkets).closing.discard(stopped)
        pages.edit(RESTATING, Restating).waiting.pop(stopped, None)
    days = {m: partition.rules_of(m).first_day_unlike(before[m]) for m in partition.markets}
    for shadow in sorted(shadows.keys() - before.keys()):
        _start(pages, shadows[shadow], shadow)
        partition.markets.add(shadow)
        days[shadow] = BEFORE_ANY_DAY
    return {market: day for market, day in days.items() if day is not None}


def _start(pages: Pages, source: str, shadow: str) -> None:
    """It takes the source's history. If it ran before, its revisions count on."""
    copied = {each.name for each in every_shelving() if not each.published}
    inputs = [page for page in sorted(pages.names()) if shelving_name(page) in copied]
    for group, name in inputs:
        if market_of(group) == shadow:
            pages.drop((group, name))
    for group, name in inputs:
        if market_of(group) == source:
            pages.copy((group, name), (shadow + group.removeprefix(source), name))
    theirs, ours = MarketState(pages, source), MarketState(pages, shadow)
    ledgers = (
        group
        for group, name in pages.names()
        if name == LEDGERS.name and market_of(group) == source
    )
    for month in sorted(parse_month(group.rpartition("|")[2]) for group in ledgers):
        ledger, own = theirs.ledgers.view(month), ours.ledgers.edit(month)
        own.closed = ledger.closed
        # With no basis, even an estimate is revised if only a monthly mean has moved.
        issued = own.runway | own.withdrawn
        own.runway = {at: issued.pop(at, UNISSUED)._replace(basis=b"") for at in ledger.settled}
        own.withdrawn = issued
    ticked = pages.edit(LIVE_MARKETS, LiveMarkets)
    for markets in (ticked.names, ticked.closing):
        if source in markets:
            markets.add(shadow)
