"""Issues `statement` results, each with its change from the last."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

import orjson

from worker.engine.revisions import next_revision
from worker.engine.state.ledger import Issued
from worker.engine.state.market_state import STATEMENTS, MarketState
from worker.engine.statements.layout import (
    NET_COST_COLUMN,
    StatementLayout,
    layout_for,
    statement_layout,
)
from worker.engine.statements.month import add_up, involves_money, month_caveats
from worker.engine.statements.rounding import Cents, round_to_cents
from worker.model.calendar import intervals_of
from worker.model.caveats import caveat_field
from worker.model.period import Period
from worker.model.results import Result, encode_result, heading
from worker.rules.cents import format_cents, parse_cents
from worker.rules.parameters import PARAMETERS

MAX_GAPS = 10_000

_Rows = dict[str, dict[str, int]]  # cents by participant, then by column


def issue_statement(books: MarketState, month: int, requested: bool = False) -> Result | None:
    """The next revision, if the month has changed. A request gets the last one otherwise."""
    published = books[STATEMENTS].view(month).published
    if not (published or requested or involves_money(books, month)):
        return None
    last: Result = orjson.loads(published or b"{}")
    body, issued = statement_body(books, month), {}
    if last:  # the statement is its own ledger
        issued[month] = Issued(last["revision"], orjson.dumps(_as_body(last, body)), b"")
    revision = next_revision(issued, month, orjson.dumps(body), books.ledgers.view(month).floor)
    if revision is None:
        return last if requested else None
    every = statement_layout(five_minutes=True).amounts
    earlier = last.get("participants", ())
    columns = {*body["totals"], *(column for row in earlier for column in row)}
    amounts = [each for each in every if each in columns]
    statement = heading("statement", books.market, Period(month), body["status"], revision) | body
    statement["adjustments"] = _adjustments(earlier, body["participants"], amounts)
    if (since := last.get("revision", 0)) != revision - 1:
        statement["adjustments_since"] = since
    books[STATEMENTS].edit(month).published = encode_result(statement)
    return statement


def statement_body(books: MarketState, month: int) -> dict[str, Any]:
    """All that follows from the month's events, whatever was published before."""
    ledger, tally = books.ledgers.view(month), add_up(books, month)
    cents, gaps = round_to_cents(tally), tally.gaps()
    layout = layout_for(books, month)
    left_out = [c.replaces for c in layout.net_columns if c.replaces and tally.dollars[c.name]]
    rows = _rows(cents, layout, left_out)
    of_five_minutes = {
        "dispatch_intervals_settled": books.dispatches_settled(month),
        "left_out_of_net_cost": left_out,
    }

    def total(item: str) -> str:
        return format_cents(sum(cents[item].values()))

    return {
        "status": ledger.status,
        "intervals_in_month": len(intervals_of(month)),
        "intervals_settled": len(ledger.settled),
        **(of_five_minutes if layout.has_five_minutes else {}),
        "participants": _formatted(rows),
        "totals": {c: format_cents(sum(row[c] for row in rows.values())) for c in layout.amounts},
        **{each.name: total(each.name) for each in layout.totals},
        "unallocated": {each.field: total(each.name) for each in layout.leftovers},
        **tally.fields,
        "flags": tally.flags,
        "gaps": list(islice(gaps, MAX_GAPS)),
        "gaps_not_listed": sum(1 for _ in gaps),
        "unconfirmed": [name for name in PARAMETERS if name in tally.unconfirmed],
        **caveat_field(month_caveats(books, month, tally.caveats, layout.charges)),
    }


def is_same_statement(published: Result, body: Mapping[str, Any]) -> bool:
    return _as_body(published, body) == body


def _as_body(published: Result, body: Mapping[str, Any]) -> dict[str, Any]:
    return {name: published.get(name) for name in body} | caveat_field(published.get("caveats", []))


def _rows(cents: Cents, layout: StatementLayout, left_out: Collection[str]) -> _Rows:
    rows = {}
    for name in {name for column in layout.amounts for name in cents.get(column, ())}:
        rows[name] = row = {c: cents.get(c, {}).get(name, 0) for c in layout.amounts}
        row[NET_COST_COLUMN.name] = sum(c.sign * row[c.name] for c in layout.counted(left_out))
    return rows


def _adjustments(
    earlier: Iterable[Mapping[str, str]], later: Iterable[Mapping[str, str]], amounts: Sequence[str]
) -> list[dict[str, str]]:
    change: _Rows = {}
    for sign, rows in ((-1, earlier), (1, later)):
        for row in rows:
            cents = change.setdefault(row["participant"], dict.fromkeys(amounts, 0))
            for column in row.keys() & amounts:  # five-minute columns come and go
                cents[column] += sign * parse_cents(row[column])
    return _formatted(change)


def _formatted(rows: Mapping[str, Mapping[str, int]]) -> list[dict[str, str]]:
    return [
        {"participant": name} | {column: format_cents(cents) for column, cents in row.items()}
        for name, row in sorted(rows.items())
    ]
