"""Issues `statement` results, each with its change from the last."""

from collections.abc import Iterable, Mapping
from typing import Any

import orjson

from worker.engine.revisions import next_revision
from worker.engine.state.ledger import Issued
from worker.engine.state.market_state import STATEMENTS, MarketState
from worker.engine.statements.body import statement_body
from worker.engine.statements.layout import statement_layout
from worker.engine.statements.month import involves_money
from worker.model.caveats import caveat_field
from worker.model.period import Period
from worker.model.results import Result, encode_result, heading
from worker.rules.cents import change_in

Row = Mapping[str, Any]  # one of a statement's `participants`
KnownDollars = dict[str, dict[str, str]]  # by participant, then by column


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
    page = books[STATEMENTS].edit(month)
    statement = heading("statement", books.market, Period(month), body["status"], revision) | body
    statement["adjustments"] = _adjustments(page.last_known, body)
    if (since := last.get("revision", 0)) != revision - 1:
        statement["adjustments_since"] = since
    page.published = encode_result(statement)
    page.last_known = last_known(page.last_known, body["participants"])
    return statement


def as_first_revision(statement: Result) -> Result:
    """The statement as revision 1. No one has seen the earlier revisions from files."""
    return {**statement, "revision": 1, "adjustments": _adjustments({}, statement)}


def last_known(earlier: KnownDollars, rows: Iterable[Row]) -> KnownDollars:
    """The dollars of these rows. Where one is null, the earlier number stands."""
    known: KnownDollars = {}
    for row in rows:
        name = row["participant"]
        known[name] = {
            column: row[column] or earlier.get(name, {}).get(column, "0.00")
            for column in statement_layout(five_minutes=True).amounts
            if column in row
        }
    return known


def is_same_statement(published: Result, body: Mapping[str, Any]) -> bool:
    return _as_body(published, body) == body


def _as_body(published: Result, body: Mapping[str, Any]) -> dict[str, Any]:
    return {name: published.get(name) for name in body} | caveat_field(published.get("caveats", []))


def _adjustments(earlier: KnownDollars, statement: Result) -> list[dict[str, str | None]]:
    """A null's adjustment is null. Five-minute columns come and go, and so do participants."""
    rows = {row["participant"]: row for row in statement["participants"]}
    named = set(statement["totals"]).union(*earlier.values())
    columns = [each for each in statement_layout(five_minutes=True).amounts if each in named]

    def change(name: str, column: str) -> str | None:
        before = earlier.get(name, {}).get(column, "0.00")
        return change_in(before, rows.get(name, {}).get(column, "0.00"))

    return [
        {"participant": name} | {column: change(name, column) for column in columns}
        for name in sorted({*rows, *earlier})
    ]
