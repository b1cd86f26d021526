"""Issues `statement` results, each with its change from the last."""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any, cast

import orjson

from worker.charges.reserve_cost.inputs import MonthInputs
from worker.engine.state.market_state import MarketState
from worker.engine.statements.month import add_up, involves_money
from worker.engine.statements.rounding import Cents, round_to_cents
from worker.model.calendar import format_month, intervals_of
from worker.model.results import AMOUNTS, ParticipantAmounts, Statement, amounts_of, encode_result
from worker.rules.cents import format_cents, parse_cents
from worker.rules.parameters import PARAMETERS

MAX_GAPS = 10_000

_LF_SHARE_TOLERANCE = 1e-9  # thirds cannot be written exactly
_NET_COST = {
    **dict.fromkeys(("sr_availability_cost_share", "lf_market_cost_share", "capacity_refund"), 1),
    "capacity_rebate": -1,
}

_Rows = dict[str, dict[str, int]]  # cents by participant, then by column


def issue_statement(books: MarketState, month: int, requested: bool = False) -> Statement | None:
    """The next revision, if the month has changed. A request gets the last one otherwise."""
    published = books.statements.view(month).published
    if not (published or requested or involves_money(books, month)):
        return None
    last: Statement | None = orjson.loads(published) if published else None
    body = statement_body(books, month)
    if last and body.items() <= last.items():
        return last if requested else None
    earlier = last["participants"] if last else []
    heading = {"type": "statement", "market": books.market, "month": format_month(month)}
    statement = cast(
        Statement,
        heading
        | {"status": body["status"], "revision": last["revision"] + 1 if last else 1}
        | body
        | {"adjustments": _adjustments(earlier, body["participants"])},
    )
    books.statements.edit(month).published = encode_result(statement)
    return statement


def statement_body(books: MarketState, month: int) -> dict[str, Any]:
    """All that follows from the month's events, whatever was published before."""
    ledger, tally = books.ledgers.view(month), add_up(books, month)
    cents, gaps = round_to_cents(tally), tally.gaps()
    rows = _rows(cents)
    monthly = books.monthly_held.view(month).read_as(MonthInputs)
    needs_shares = monthly.lf_shares or any(tally.dollars["lf_unallocated"].get("", ()))
    shares_wrong = needs_shares and abs(monthly.lf_share_left) > _LF_SHARE_TOLERANCE

    def total(item: str) -> str:
        return format_cents(sum(cents[item].values()))

    return {
        "status": ledger.status,
        "intervals_in_month": len(intervals_of(month)),
        "intervals_settled": len(ledger.runway),
        "participants": _formatted(rows),
        "totals": {c: format_cents(sum(row[c] for row in rows.values())) for c in AMOUNTS},
        "sr_availability_payment": total("sr_availability_payment"),
        "unallocated": {
            "sr_availability_cost": total("sr_unallocated"),
            "lf_market_cost": total("lf_unallocated"),
            "capacity_refund": total("refund_unallocated"),
        },
        "lf_share_total": monthly.lf_share_total,
        "flags": ["lf_shares_do_not_sum_to_1"] if shares_wrong else [],
        "gaps": list(islice(gaps, MAX_GAPS)),
        "gaps_not_listed": sum(1 for _ in gaps),
        "unconfirmed": [name for name in PARAMETERS if name in tally.unconfirmed],
    }


def _rows(cents: Cents) -> _Rows:
    rows = {}
    for name in {name for column in AMOUNTS for name in cents.get(column, ())}:
        rows[name] = row = {column: cents.get(column, {}).get(name, 0) for column in AMOUNTS}
        row["net_cost"] = sum(sign * row[column] for column, sign in _NET_COST.items())
    return rows


def _adjustments(
    earlier: Iterable[ParticipantAmounts], later: Iterable[ParticipantAmounts]
) -> list[dict[str, str]]:
    change: _Rows = {}
    for sign, rows in ((-1, earlier), (1, later)):
        for row in rows:
            cents = change.setdefault(row["participant"], dict.fromkeys(AMOUNTS, 0))
            for column, dollars in amounts_of(row).items():
                cents[column] += sign * parse_cents(dollars)
    return _formatted(change)


def _formatted(rows: Mapping[str, Mapping[str, int]]) -> list[dict[str, str]]:
    return [
        {"participant": name} | {column: format_cents(cents) for column, cents in row.items()}
        for name, row in sorted(rows.items())
    ]
