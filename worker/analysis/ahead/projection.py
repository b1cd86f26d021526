"""Each participant's expected cost for a whole Trading Month, with a range."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np

from worker.analysis.ahead.filling import MAX_DAYS_AHEAD, Filling, Recent, statement_notes
from worker.analysis.ahead.history import last_settled
from worker.analysis.ahead.outlook import Expectation, Outlook
from worker.analysis.case import NotFoundError, closed_intervals
from worker.engine.state.market_state import MarketState
from worker.engine.statements.issuer import statement_body
from worker.engine.statements.layout import NET_COST_COLUMN, layout_of, left_out_of
from worker.model.calendar import (
    INTERVALS_PER_DAY,
    day_of,
    days_of,
    format_interval,
    format_month,
    intervals_of,
    month_of,
)
from worker.model.caveats import caveat_field
from worker.model.projection import DEFAULT_SEED, MonthAhead
from worker.rules.arrays import Integers
from worker.rules.cents import format_cents, parse_cents

LEAST_DAYS_FOR_A_RANGE = 7

_NO_RANGE = f"There is too little history for a range, which needs {LEAST_DAYS_FOR_A_RANGE} days."


def project(books: MarketState, month: int, seed: int = DEFAULT_SEED) -> MonthAhead:
    """It changes nothing in `books`. Raises NotFoundError for a month that is out of reach."""
    last, intervals = last_settled(books), intervals_of(month)
    _require_in_reach(books, month, last)
    so_far, recent = statement_body(books, month), Recent(books, month)
    filling = Filling(recent, books, recent.to_fill(min(intervals.start, last + 1), month))
    filled, days = filling.intervals_in(month), len(recent.history.days)
    fills = filling.fills([month], seed)[month] if filled else []
    whole, notes = filling.statement(month) if fills else (so_far, statement_notes(so_far, month))
    columns = layout_of(whole).counted(left_out_of(whole))
    names = sorted({row["participant"] for each in (so_far, whole) for row in each["participants"]})
    amounts = [each.name for each in (*columns, NET_COST_COLUMN)]
    to_date = _cents_in(so_far, amounts, names)
    if fills:
        outlook = Outlook(fills, columns, names, seed)
        method = [f"{filled:,} intervals are filled from {days} recent day(s), with known outages."]
        if days >= LEAST_DAYS_FOR_A_RANGE:
            ahead = outlook.with_range(filled / INTERVALS_PER_DAY, days)
        else:
            ahead, method = Expectation(outlook.expected()), [*method, _NO_RANGE]
        method += filling.notes()
    elif days or so_far["status"] == "final" or so_far["intervals_settled"] == len(intervals):
        ahead = Expectation(to_date, to_date, to_date)
        method = ["Nothing is left to fill, so this is the month as it stands."]
    else:
        ahead, method = Expectation(), [f"{_NO_RANGE} An expected figure needs one whole day."]

    def figures(row: int, column: int) -> dict[str, str | None]:
        cents = {"to_date": to_date, **ahead._asdict()}.items()
        return {k: None if v is None else format_cents(v.item(row, column)) for k, v in cents}

    answer = {
        "market": books.market,
        "month": format_month(month),
        "status": so_far["status"],
        "settled_to": format_interval(last),
        "intervals_in_month": len(intervals),
        "intervals_filled": filled,
        "recent_days": days,
        "recent_trips": recent.trip_count,
        "seed": seed,
        "participants": [{"participant": name, **figures(-1, at)} for at, name in enumerate(names)],
        "charges": [
            {"participant": name, "charge": column.name, **figures(row, at)}
            for at, name in enumerate(names)
            for row, column in enumerate(columns)
        ],
        "notes": method + notes + ["Dollars need prices, or Capacity Credits."] * (not names),
        "unconfirmed": whole["unconfirmed"],
    }
    return cast(MonthAhead, answer | caveat_field(whole.get("caveats", [])))


def _require_in_reach(books: MarketState, month: int, last: int) -> None:
    first = month_of(closed_intervals(books)[0])
    if month < first or days_of(month).start > day_of(last) + MAX_DAYS_AHEAD:
        span = f"from {format_month(first)} to {format_month(month_of(last))}"
        raise NotFoundError(
            f"{books.market} is settled {span}, and a projection looks up to {MAX_DAYS_AHEAD} "
            f"days past that, so there is none for {format_month(month)}."
        )


def _cents_in(
    statement: Mapping[str, Any], amounts: Sequence[str], names: Sequence[str]
) -> Integers:
    rows = {row["participant"]: row for row in statement["participants"]}
    cents = [[parse_cents(rows.get(n, {}).get(each, "0.00")) for n in names] for each in amounts]
    return np.array(cents, dtype=object)
