"""One participant's month, for the live page."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import orjson

from worker.analysis.breakdown import Breakdown
from worker.analysis.case import NotFoundError, require_settled
from worker.analysis.figures import row_of
from worker.analysis.overview import column_fields, page_notes, participants_in
from worker.charges.refunds.assessment import Assessment, annual_caps, assessment_of
from worker.charges.refunds.pages import CREDITS
from worker.charges.refunds.windows import account_of, year_of
from worker.engine.ledger import STATEMENTS
from worker.engine.statements.body import statement_body
from worker.engine.statements.layout import columns_shown, layout_of
from worker.engine.statements.shape import amounts_of
from worker.model.calendar import (
    INTERVALS_PER_DAY,
    format_interval,
    format_month,
)
from worker.model.period import Period
from worker.rules.arrays import Floats
from worker.rules.cents import change_in, format_cents, nearest_cents
from worker.rules.parameters import EXEMPT_COUNT_LIMIT, MAX_UNKNOWN_RATIO
from worker.state.market_state import MarketState


def participant_month(state: MarketState, participant: str, month: int) -> dict[str, Any]:
    """One participant's month, with no one else's money. Raises NotFoundError."""
    require_settled(state, Period(month))
    body = statement_body(state, Period(month))
    if participant not in participants_in(state, body):
        raise NotFoundError(f"{state.market} has no participant {participant[:128]!r}")
    breakdown = Breakdown(state, Period(month), body)

    def amounts(listed: list[dict[str, Any]]) -> dict[str, str | None]:
        return amounts_of(row_of(listed, participant), layout_of(body).amounts)

    now, last = amounts(body["participants"]), None
    if published := orjson.loads(state[STATEMENTS].view(month).published or b"null"):
        then = amounts(published["participants"])
        last = {key: published[key] for key in ("status", "revision", "intervals_settled")} | {
            "amounts": then,
            "adjustments": amounts(published["adjustments"]),
            "since": {column: change_in(then[column], now[column]) for column in now},
        }
    return {
        "market": state.market,
        "participant": participant,
        "month": format_month(month),
        **{key: body[key] for key in ("status", "intervals_in_month", "intervals_settled")},
        "columns": [
            column_fields(each) | {"sign": breakdown.signs.get(each.name, 0)}
            for each in columns_shown(body)
        ],
        "amounts": now,
        "so_far": row_of(body["participants"], participant).get("so_far", {}),
        "days": list(breakdown.rows("day", participant)),
        "facilities": list(breakdown.rows("facility", participant)),
        "standings": list(_standings(state, participant, month)),
        "last_statement": last,
        "notes": page_notes(body),
        "unconfirmed": body["unconfirmed"],
        "caveats": body.get("caveats", []),
    }


def _standings(state: MarketState, participant: str, month: int) -> Iterator[dict[str, Any]]:
    """Of each of its holders of credits, in the month's last settled interval."""
    if not (settled := state.settled(month)):
        return
    day, slot = divmod(last := max(settled), INTERVALS_PER_DAY)
    if not (assessment := assessment_of(state, day)) or not assessment.settled[slot]:
        return
    figures, (incurred, caps) = assessment.facility_figures, _year_dollars(state, assessment)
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
                "exempt_limit": state.rules.value(EXEMPT_COUNT_LIMIT, day),
                "year_refunds": _in_cents(incurred[column]),
                "annual_cap": _in_cents(caps[column]),
            }


def _year_dollars(state: MarketState, assessment: Assessment) -> tuple[Floats, Floats]:
    """Each holder's refunds of the capacity year, and their cap. NaN means not known."""
    day = assessment.day
    is_unpriced = state[CREDITS].view().schedule.are_unpriced_in(year_of(state, day))
    caps, account = np.where(is_unpriced, np.nan, annual_caps(state, day)), account_of(state, day)
    known = np.minimum(account.closing()["year_refunds"], caps)
    # The day's own `year_refunds_most` also counts outages in intervals that are still to close.
    has_unknown = np.isnan(assessment.facility_figures["refund"]).any(axis=0)
    most_today = np.where(
        has_unknown, account.own["year_refunds_most"], account.own["year_refunds"]
    )
    most = np.minimum(account.opening["year_refunds_most"] + most_today, caps)
    is_in_doubt = most - known > state.rules.value(MAX_UNKNOWN_RATIO, day) * known
    return np.where(is_in_doubt, np.nan, known), caps


def _in_cents(dollars: float) -> str | None:
    return None if np.isnan(dollars) else format_cents(nearest_cents(dollars))
