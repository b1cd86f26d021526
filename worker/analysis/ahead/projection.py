"""Each participant's expected cost for a whole Trading Month, with a range."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np

from worker.analysis.ahead.filling import MAX_DAYS_AHEAD, Filling, Recent, statement_notes
from worker.analysis.ahead.history import NO_WHOLE_DAY, last_settled
from worker.analysis.ahead.nulls import Nulls, charges_in_force, statement_with_nulls
from worker.analysis.ahead.outlook import Expectation, Outlook
from worker.analysis.case import NotFoundError, closed_intervals
from worker.analysis.caveats import first_of_each
from worker.engine.statements.layout import NET_COST_COLUMN, counted_in
from worker.model.calendar import (
    INTERVALS_PER_DAY,
    day_of,
    days_of,
    format_interval,
    format_month,
    intervals_of,
    month_of,
)
from worker.model.caveats import CaveatKind, caveat_field, merged
from worker.model.projection import DEFAULT_SEED, MonthAhead
from worker.rules.arrays import Integers
from worker.rules.cents import format_cents, parse_cents
from worker.state.market_state import MarketState

LEAST_DAYS_FOR_A_RANGE = 7

_NO_RANGE = CaveatKind(
    "short_history",
    f"There is too little history for a range, which needs {LEAST_DAYS_FOR_A_RANGE} whole days.",
    "Send earlier days.",
    ("low", "high"),
)


def project(state: MarketState, month: int, seed: int = DEFAULT_SEED) -> MonthAhead:
    """A month's projection, with `state` unchanged. Raises NotFoundError if out of reach."""
    last, intervals = last_settled(state), intervals_of(month)
    _require_in_reach(state, month, last)
    so_far, null_so_far = statement_with_nulls(state, month, is_whole=False)
    recent = Recent(state, month)
    filling = Filling(recent, state, recent.to_fill(min(intervals.start, last + 1), month))
    filled, days = filling.intervals_in(month), len(recent.history.days)
    fills = filling.fills([month], seed)[month] if filled else []
    is_open = so_far["status"] != "final"
    if fills:
        whole, nulls, notes = filling.statement(month)
    else:
        whole, nulls = statement_with_nulls(state, month, is_whole=is_open)
        notes = statement_notes(whole, month)
    columns = counted_in(whole)
    names = sorted({row["participant"] for each in (so_far, whole) for row in each["participants"]})
    amounts = [each.name for each in (*columns, NET_COST_COLUMN)]
    to_date, method, too_short = _cents_in(so_far, amounts, names), [], []
    if fills:
        outlook = Outlook(fills, columns, names, seed)
        method = [f"{filled:,} intervals are filled from {days} recent day(s), with known outages."]
        method += filling.notes()
        if days >= LEAST_DAYS_FOR_A_RANGE:
            ahead = outlook.with_range(filled / INTERVALS_PER_DAY, days)
        else:
            ahead, too_short = Expectation(outlook.expected()), [_NO_RANGE]
    elif days or not is_open or so_far["intervals_settled"] == len(intervals):
        ahead = Expectation(to_date, to_date, to_date)
        method = ["Nothing is left to fill, so this is the month as it stands."]
    else:
        ahead, too_short = Expectation(), [NO_WHOLE_DAY.on(*Expectation._fields)]
    in_force = [*charges_in_force(state, month, whole), NET_COST_COLUMN.name]

    def figure(cents: Integers | None, unknown: Nulls, row: int, column: int) -> str | None:
        parts = amounts if amounts[row] == NET_COST_COLUMN.name else [amounts[row]]
        if amounts[row] not in in_force:
            return format_cents(0)
        if cents is None or any((each, names[column]) in unknown.participants for each in parts):
            return None
        return format_cents(cents.item(row, column))

    def figures(*place: int) -> dict[str, str | None]:
        to_come = {name: figure(cents, nulls, *place) for name, cents in ahead._asdict().items()}
        return {"to_date": figure(to_date, null_so_far, *place), **to_come}

    answer = {
        "market": state.market,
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
    of_history = merged((kind, "") for kind in too_short)
    caveats = first_of_each([*of_history, *nulls.caveats, *null_so_far.caveats])
    return cast(MonthAhead, answer | caveat_field(caveats))


def _require_in_reach(state: MarketState, month: int, last: int) -> None:
    first = month_of(closed_intervals(state)[0])
    if month < first or days_of(month).start > day_of(last) + MAX_DAYS_AHEAD:
        span = f"from {format_month(first)} to {format_month(month_of(last))}"
        raise NotFoundError(
            f"{state.market} is settled {span}, and a projection looks up to {MAX_DAYS_AHEAD} "
            f"days past that, so there is none for {format_month(month)}."
        )


def _cents_in(
    statement: Mapping[str, Any], amounts: Sequence[str], names: Sequence[str]
) -> Integers:
    """0 stands for a null, and for a participant that it does not list."""
    rows = {row["participant"]: row for row in statement["participants"]}
    cents = [[parse_cents(rows.get(n, {}).get(each) or "0") for n in names] for each in amounts]
    return np.array(cents, dtype=object)
