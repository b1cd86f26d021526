"""A reissue publishes every result again, after the journal has been settled in silence.

Subscribers still hold what an earlier release published. An `Upgrade` record lists that, and
the engine then supersedes all of it:

1. Each key that was published, or that was numbered in silence, is marked in the ledger as
   superseded. No content is the same as that mark.
2. Each month that exists gets a floor, and its revisions count on from there. So an interval
   that was published as revision 3 comes next as 1,000,001.
3. Everything is touched. Statements come at once, with adjustments from the ones that were
   published, and the other results come through the backlog.

A key with no result by today's rules is then withdrawn, as any other would be.
"""

from collections import defaultdict
from collections.abc import Iterable

from worker.engine.ledger import (
    LEDGERS,
    PUBLISHING,
    SUPERSEDED,
    issued_weeks,
    last_issued,
    last_statement,
    ledger_day,
)
from worker.engine.records import PublishedMonth
from worker.engine.result_types import DECLARED
from worker.engine.shadows import drop_inputs, note_issued
from worker.engine.statements.statement import STATEMENT_TYPES, last_known
from worker.model.calendar import days_of, parse_month
from worker.model.period import Period
from worker.rules.weeks import week_from
from worker.state.market_state import MarketState
from worker.state.pages import Pages
from worker.state.partition_state import PARTITION_STATE, PartitionState
from worker.state.shelves import market_of, standing_group


def months_by_market(pages: Pages) -> dict[str, set[int]]:
    """Every market, with the months that it has any page for. Stopped shadows are among them."""
    months = defaultdict[str, set[int]](set)
    months.update((each, set()) for each in pages.view(PARTITION_STATE, PartitionState).markets)
    for group in {group for group, _ in pages.names() if group}:
        if group != standing_group(market := market_of(group)):
            months[market].add(parse_month(group.rpartition("|")[2]))
    return dict(months)


def note_published(pages: Pages, published: Iterable[PublishedMonth]) -> None:
    """Enter an earlier release's keys in the ledger. Two owners may each have listed a month."""
    for each in published:
        state = MarketState(pages, each.market)
        weeks = {week_from(state.rules, day): own for day, own in each.weeks.items()}
        for period, statement in ({Period(each.month): each.statement} | weeks).items():
            if statement.revision > last_statement(state, period).superseded_revision:
                page = last_statement(state, period, to_edit=True)
                page.superseded_revision, page.superseded_rows = statement.revision, statement.rows
                _mark(state, STATEMENT_TYPES[period.per], period)
        for result_type, numbers in each.periods.items():
            kind = DECLARED[result_type]
            for number in numbers:
                period = Period(number) if kind.per == "month" else Period.of(kind.cadence, number)
                _mark(state, result_type, period)
        pages.trim()


def _mark(state: MarketState, result_type: str, period: Period) -> None:
    issued = state[LEDGERS].edit(ledger_day(period)).issued
    issued.setdefault(result_type, {}).setdefault(period.number, SUPERSEDED)


def raise_floor(state: MarketState, month: int, floor: int) -> bool:
    """Steps 1 and 2 for one month. True if it has a statement, which must be issued at once.

    A key that was settled in silence may have been published too, though no topic shows it: by a
    frozen worker that has yet to wake, or before the journal was restored from a backup.
    """
    state[PUBLISHING].edit().floors[month] = floor
    note_issued(state, month)
    for day in days_of(month):
        if state[LEDGERS].view(day).issued:
            ledger = state[LEDGERS].edit(day)
            ledger.issued = {k: dict.fromkeys(own, SUPERSEDED) for k, own in ledger.issued.items()}
    has_statement = last_issued(state, "statement", Period(month)) is not None
    for period in (*[Period(month)] * has_statement, *issued_weeks(state, month)):
        page = last_statement(state, period, to_edit=True)
        page.revision = page.superseded_revision
        page.last_known = last_known({}, page.superseded_rows)
        page.superseded_revision, page.superseded_rows = 0, []
    state.trim()
    return has_statement


def empty_stopped_shadow(state: MarketState, months: Iterable[int]) -> None:
    """Leave a shadow that no longer runs with no input, so that all its results are withdrawn."""
    finals = [month for month in months if state.is_final(month)]
    drop_inputs(state.pages, state.market)
    for month in finals:
        state.months.edit(month).is_final = True
