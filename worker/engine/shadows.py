"""Takes on new rules, starting and stopping the shadow markets that they name."""

from worker.engine.batch import Rules
from worker.engine.state.ledger import Issued
from worker.engine.state.market_state import MarketState, market_of
from worker.engine.state.pages import Pages
from worker.engine.state.partition_state import (
    LIVE_MARKETS,
    PARTITION_STATE,
    RESTATING,
    LiveMarkets,
    PartitionState,
    Restating,
)
from worker.model.calendar import BEFORE_ANY_DAY, parse_month

# What a market has published, and is yet to. The rest of its pages follow from its events.
_ITS_OWN = ("ledger", "cost ledger", "option ledger", "statement", "offsets")


def adopt_rules(pages: Pages, record: Rules) -> dict[str, int]:
    """Gives each market whose results may change, with the first Trading Day on which they may."""
    standing = pages.edit(PARTITION_STATE, PartitionState)
    before = {market: standing.rules_of(market) for market in standing.markets}
    sources = sorted(market for market in standing.markets if standing.label_of(market) is None)
    standing.shadows = record.shadows
    standing.override(record.overrides)
    shadows = {shadow: source for source in sources for shadow in standing.shadows_of(source)}
    for stopped in before.keys() - {*sources, *shadows}:
        standing.markets.remove(stopped)
        pages.edit(LIVE_MARKETS, LiveMarkets).names.discard(stopped)
        pages.edit(RESTATING, Restating).waiting.pop(stopped, None)
    days = {m: standing.rules_of(m).first_day_unlike(before[m]) for m in standing.markets}
    for shadow in sorted(shadows.keys() - before.keys()):
        _start(pages, shadows[shadow], shadow)
        standing.markets.add(shadow)
        days[shadow] = BEFORE_ANY_DAY
    return {market: day for market, day in days.items() if day is not None}


def _start(pages: Pages, source: str, shadow: str) -> None:
    """It takes the source's history. If it ran before, its revisions count on."""
    inputs = [(group, name) for group, name in sorted(pages.names()) if not _is_own(name)]
    for group, name in inputs:
        if market_of(group) == shadow:
            pages.drop((group, name))
    for group, name in inputs:
        if market_of(group) == source:
            pages.copy((group, name), (shadow + group.removeprefix(source), name))
    theirs, ours = MarketState(pages, source), MarketState(pages, shadow)
    ledgers = (
        group for group, name in pages.names() if name == "ledger" and market_of(group) == source
    )
    for month in sorted(parse_month(group.rpartition("|")[2]) for group in ledgers):
        ledger, own = theirs.ledgers.view(month), ours.ledgers.edit(month)
        own.closed = ledger.closed
        # With no basis, even an estimate is revised if only a monthly mean has moved.
        unissued = Issued(0, b"", b"")
        own.runway = {at: own.runway.get(at, unissued)._replace(basis=b"") for at in ledger.runway}
    live = pages.edit(LIVE_MARKETS, LiveMarkets).names
    if source in live:
        live.add(shadow)


def _is_own(name: str) -> bool:
    return name.startswith(_ITS_OWN) or name.endswith("backlog")
