"""A reissue publishes every result again, after the journal has been settled in silence.

Subscribers still hold what an earlier release published. An `Upgrade` record lists that, and
the engine then supersedes all of it:

1. It forgets the revisions that it numbered in silence, since no one has seen them.
2. Each month that exists gets a floor, and its revisions count on from there. So an interval
   that was published as revision 3 comes next as 1,000,001.
3. Statements come at once, with adjustments from the ones that were published. The other
   results come through the backlog.
4. When the backlog is empty, a key that has not come again has no result by today's rules.
   It is withdrawn.
"""

from collections import defaultdict
from collections.abc import Iterable

import orjson

from worker.engine.batch import PublishedMonth
from worker.engine.charge import every_charge, every_shelving
from worker.engine.revisions import revised
from worker.engine.state.ledger import UNISSUED
from worker.engine.state.market_state import (
    DISPATCH_LEDGERS,
    LEDGERS,
    RESULT_LEDGERS,
    STATEMENTS,
    SUPERSEDED,
    MarketState,
)
from worker.engine.state.pages import Pages
from worker.engine.state.partition_state import PARTITION_STATE, PartitionState, books_of
from worker.engine.state.shelves import market_of, shelving_name, standing_group
from worker.engine.statements.issuer import issue_statement, last_known
from worker.engine.work import Steps
from worker.model.calendar import days_of, parse_month
from worker.model.period import Period
from worker.model.result_fields import withdrawn_figures


def months_by_market(pages: Pages) -> dict[str, set[int]]:
    """Every market, with the months that it has any page for. Stopped shadows are among them."""
    months = defaultdict[str, set[int]](set)
    months.update((each, set()) for each in pages.view(PARTITION_STATE, PartitionState).markets)
    for group in {group for group, _ in pages.names() if group}:
        if group != standing_group(market := market_of(group)):
            months[market].add(parse_month(group.rpartition("|")[2]))
    return dict(months)


def note_published(pages: Pages, published: Iterable[PublishedMonth]) -> None:
    """Add to what must be superseded. Two owners may each have listed the same month."""
    for each in published:
        page = MarketState(pages, each.market)[SUPERSEDED].edit(each.month)
        for result_type, numbers in each.periods.items():
            page.add(result_type, numbers)
        if each.statement_revision > page.statement_revision:
            page.statement_revision = each.statement_revision
            page.statement_rows = each.statement_rows
        pages.trim()


def raise_floor(books: MarketState, month: int, floor: int) -> bool:
    """Steps 1 and 2 for one month. True if it has a statement, which must be issued at once."""
    ledger, superseded = books.ledgers.edit(month), books[SUPERSEDED].edit(month)
    ledger.floor = floor
    # A key that was settled in silence may have been published too, though no topic shows it:
    # by a frozen worker that has yet to wake, or before the journal was restored from a backup.
    superseded.add("runway", [*ledger.runway, *ledger.withdrawn])
    ledger.runway, ledger.withdrawn = dict.fromkeys(ledger.runway, UNISSUED), {}
    daily = [(books[DISPATCH_LEDGERS], day) for day in days_of(month)]
    for shelf, number in [(books[RESULT_LEDGERS], month), *daily]:
        if by_type := shelf.view(number).issued:
            for result_type, issued in by_type.items():
                superseded.add(result_type, issued)
            shelf.drop(number)
    if superseded.periods:
        books.pages.edit(PARTITION_STATE, PartitionState).reissuing.append((books.market, month))
    has_statement = bool(superseded.statement_revision or books[STATEMENTS].view(month).published)
    if has_statement:
        # This much of a statement is all that the next one is measured from.
        page = books[STATEMENTS].edit(month)
        page.published = orjson.dumps({"revision": superseded.statement_revision})
        page.last_known = last_known({}, superseded.statement_rows)
    if not superseded.periods:
        books[SUPERSEDED].drop(month)
    return has_statement


def empty_stopped_shadow(books: MarketState, months: Iterable[int], stated: Iterable[int]) -> Steps:
    """Leave it with no result, since nothing settles it. `stated` months get a blank statement."""
    kept = {LEDGERS.name, STATEMENTS.name, SUPERSEDED.name}
    dropped = {each.name for each in every_shelving()} - kept
    for page in books.pages.names():
        if market_of(page[0]) == books.market and shelving_name(page) in dropped:
            books.pages.drop(page)
    for month in months:
        books.ledgers.edit(month).runway = {}
    for month in sorted(stated):
        yield issue_statement(books, month)


def withdraw_next_month(pages: Pages) -> Steps:
    """Step 4 for one month. The backlog must be empty."""
    market, month = pages.edit(PARTITION_STATE, PartitionState).reissuing.pop(0)
    books = books_of(pages, market)
    kinds = {kind.name: kind for charge in every_charge() for kind in charge.results}
    for result_type, numbers in sorted(books[SUPERSEDED].view(month).periods.items()):
        kind = kinds[result_type]
        nothing = withdrawn_figures(kind.shape)
        for number in sorted(numbers):
            period = Period(month) if kind.per == "month" else Period.of(kind.cadence, number)
            if not kind.last_revision(books, period):
                issued = books.ledgers.edit(month).withdrawn if result_type == "runway" else None
                yield from revised(books, result_type, period, nothing, issued)
    books[SUPERSEDED].drop(month)
