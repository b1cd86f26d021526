"""A statement is a period's body, with a revision and with its change from the last one.

`adjustments` let a billing system post only differences. They are measured from the last dollars
that were published as a number, so a figure that is null for a while is still posted exactly once.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from worker.engine.statements.layout import FULL_LAYOUT
from worker.model.calendar import INTERVALS_PER_DAY, parse_day
from worker.model.caveats import caveat_field
from worker.model.events.core import StatementRequest
from worker.model.period import Period
from worker.model.results import Result, heading
from worker.rules.cents import change_in

# By the period that each is for.
STATEMENT_TYPES = {"month": "statement", "week": "weekly_statement"}

Row = Mapping[str, Any]  # one of a statement's `participants`
KnownDollars = dict[str, dict[str, str]]  # by participant, then by column


def statement_of(
    market: str,
    period: Period,
    body: Mapping[str, Any],
    revision: int = 1,
    last_revision: int = 0,
    last_dollars: KnownDollars | None = None,
) -> Result:
    """The statement with that body. By default it is the period's first."""
    statement = {
        **heading(STATEMENT_TYPES[period.per], market, period, body["status"], revision),
        **body,
    }
    statement["adjustments"] = adjustments(last_dollars or {}, body)
    if last_revision != revision - 1:
        statement["adjustments_since"] = last_revision
    return statement


def answers(statement: Result, request: StatementRequest) -> bool:
    """Whether a statement is of the market, and of the month or week, that the request is for."""
    if statement["market"] != request.market or ("week" in statement) != bool(request.week):
        return False
    if not request.week:
        return bool(statement["month"] == request.month)
    days = statement["intervals_in_week"] // INTERVALS_PER_DAY
    return bool(0 <= parse_day(request.week) - parse_day(statement["week"]) < days)


def last_known(earlier: KnownDollars, rows: Iterable[Row]) -> KnownDollars:
    """The dollars of these rows. Where one is null, the earlier number stands."""
    known: KnownDollars = {}
    for row in rows:
        name = row["participant"]
        known[name] = {
            column: row[column] or earlier.get(name, {}).get(column, "0.00")
            for column in FULL_LAYOUT.amounts
            if column in row
        }
    return known


def is_same_statement(published: Result, body: Mapping[str, Any]) -> bool:
    """Whether a statement that was published has just that body."""
    fields = {name: published.get(name) for name in body}
    return fields | caveat_field(published.get("caveats", [])) == body


def adjustments(earlier: KnownDollars, statement: Result) -> list[dict[str, str | None]]:
    """Each change in dollars, which is null for a null. Columns and participants come and go."""
    rows = {row["participant"]: row for row in statement["participants"]}
    named = set(statement["totals"]).union(*earlier.values())
    columns = [each for each in FULL_LAYOUT.amounts if each in named]

    def change(name: str, column: str) -> str | None:
        before = earlier.get(name, {}).get(column, "0.00")
        return change_in(before, rows.get(name, {}).get(column, "0.00"))

    return [
        {"participant": name} | {column: change(name, column) for column in columns}
        for name in sorted({*rows, *earlier})
    ]
