"""One participant's month, for the live page."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import orjson

from worker.analysis.case import NotFoundError, require_settled
from worker.analysis.figures import dollars_in, month_days
from worker.analysis.overview import column_fields, month_notes, participants_in
from worker.charges.refunds.assessment import annual_caps, assessment_of
from worker.charges.refunds.windows import account_of
from worker.engine.state.market_state import STATEMENTS, MarketState
from worker.engine.statements.issuer import statement_body
from worker.engine.statements.layout import NET_COST_COLUMN, layout_of, left_out_of
from worker.engine.statements.shape import amounts_of
from worker.model.calendar import INTERVALS_PER_DAY, format_day, format_interval, format_month
from worker.model.period import Period
from worker.rules.cents import format_cents, nearest_cents, parse_cents
from worker.rules.parameters import EXEMPT_COUNT_LIMIT


def participant_month(books: MarketState, participant: str, month: int) -> dict[str, Any]:
    """It holds no one else's money. Raises NotFoundError."""
    require_settled(books, Period(month))
    body = statement_body(books, month)
    if participant not in participants_in(books, body):
        raise NotFoundError(f"{books.market} has no participant {participant[:128]!r}")
    layout = layout_of(body)
    signs = {each.name: each.sign for each in layout.counted(left_out_of(body))}
    by_day, by_facility = (defaultdict[str, dict[str, float]](dict) for _ in range(2))
    for day in month_days(books, month):
        own = by_day[format_day(day.day)]
        for (column, owner, facility), dollars in dollars_in(day).items():
            for sums in (own, by_facility[facility]) if owner == participant else ():
                sums[column] = sums.get(column, 0.0) + dollars

    def rows(field: str, sums: Mapping[str, Mapping[str, float]]) -> Iterator[dict[str, str]]:
        for name, dollars in sorted(sums.items()):
            cents = {each: nearest_cents(dollars.get(each, 0)) for each in layout.amounts}
            cents[NET_COST_COLUMN.name] = sum(sign * cents[c] for c, sign in signs.items())
            yield {field: name} | {column: format_cents(each) for column, each in cents.items()}

    def amounts(listed: list[dict[str, str]]) -> dict[str, str]:
        own = next((each for each in listed if each["participant"] == participant), {})
        return amounts_of(own, layout.amounts)

    now, last = amounts(body["participants"]), None
    if published := orjson.loads(books[STATEMENTS].view(month).published or b"null"):
        then = amounts(published["participants"])
        last = {key: published[key] for key in ("status", "revision", "intervals_settled")} | {
            "amounts": then,
            "adjustments": amounts(published["adjustments"]),
            "since": {c: format_cents(parse_cents(now[c]) - parse_cents(then[c])) for c in now},
        }
    return {
        "market": books.market,
        "participant": participant,
        "month": format_month(month),
        **{key: body[key] for key in ("status", "intervals_in_month", "intervals_settled")},
        "columns": [column_fields(c) | {"sign": signs.get(c.name, 0)} for c in layout.columns],
        "amounts": now,
        "days": list(rows("day", by_day)),
        "facilities": list(rows("facility", by_facility)),
        "standings": list(_standings(books, participant, month)),
        "last_statement": last,
        "notes": month_notes(body),
        "unconfirmed": body["unconfirmed"],
        "caveats": body.get("caveats", []),
    }


def _standings(books: MarketState, participant: str, month: int) -> Iterator[dict[str, Any]]:
    """Of each of its holders of credits, in the month's last settled interval."""
    if not (settled := books.ledgers.view(month).settled):
        return
    day, slot = divmod(last := max(settled), INTERVALS_PER_DAY)
    if not (assessment := assessment_of(books, day)) or not assessment.settled[slot]:
        return
    caps, figures = annual_caps(books, day), assessment.facility_figures
    incurred = account_of(books, day).closing()["year_refunds"]
    for column, name in enumerate(assessment.holders):
        if (
            assessment.listed[slot, column]
            and assessment.operation.owners[slot][column] == participant
        ):
            shown = "credits_mw", "dispatchable", "rf_floor", "exempt_count", "exempt_allowance"
            yield {
                "facility": name,
                "interval": format_interval(last),
                **{each: figures[each].item(slot, column) for each in shown},
                "exempt_limit": books.rules.value(EXEMPT_COUNT_LIMIT, day),
                "year_refunds": format_cents(nearest_cents(min(incurred[column], caps[column]))),
                "annual_cap": format_cents(nearest_cents(caps[column])),
            }
