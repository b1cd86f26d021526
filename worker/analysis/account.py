"""An account is a month or a week as the page shows it: a participant's, or the market's."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import orjson

from worker.analysis.breakdown import Breakdown
from worker.analysis.case import NotFoundError, require_settled
from worker.analysis.figures import row_of
from worker.analysis.overview import page_columns, page_notes, participants_in
from worker.analysis.parts import added_rows
from worker.analysis.statement_views import bearing_on
from worker.charges.refunds.assessment import Assessment, annual_caps, assessment_of
from worker.charges.refunds.pages import CREDITS
from worker.charges.refunds.windows import account_of, year_of
from worker.engine.ledger import last_statement
from worker.engine.statements.layout import layout_of
from worker.engine.statements.shape import amounts_of
from worker.model.calendar import INTERVALS_PER_DAY, format_interval, format_month
from worker.model.period import Period
from worker.rules.arrays import Floats
from worker.rules.cents import change_in, format_cents, nearest_cents
from worker.rules.parameters import EXEMPT_COUNT_LIMIT, MAX_UNKNOWN_RATIO, REFUND_CAP_RATIO
from worker.state.market_state import MarketState


def account(
    state: MarketState, period: Period, body: Mapping[str, Any], participant: str = ""
) -> dict[str, Any]:
    """A participant's account has no one else's money. Raises NotFoundError.

    `body` is that of the period's statement, as the state now stands.
    """
    require_settled(state, period)
    if participant and participant not in participants_in(state, body):
        raise NotFoundError(f"{state.market} has no participant {participant[:128]!r}")
    breakdown, columns = Breakdown(state, period, body), layout_of(body).amounts
    rows = [row for row in body["participants"] if participant in ("", row["participant"])]
    names = [participant] if participant else [row["participant"] for row in rows]
    total = added_rows(rows, columns)
    now = amounts_of(total, columns)
    days = zip(*(breakdown.rows("day", name) for name in names), strict=True)
    caveats = body.get("caveats", [])
    return {
        "market": state.market,
        **({"participant": participant} if participant else {"participants": rows}),
        period.per: str(period),
        **{key: body[key] for key in ("status", f"intervals_in_{period.per}", "intervals_settled")},
        "as_at": body.get("as_at"),
        "columns": page_columns(body),
        "amounts": now,
        "so_far": total.get("so_far", {}),
        "days": [{"day": own[0]["day"]} | added_rows(own, columns) for own in days],
        "facilities": [
            {"participant": name} | row
            for name in names
            for row in breakdown.rows("facility", name)
        ],
        "standings": list(_standings(state, participant, period)),
        "last_statement": _last_statement(state, period, participant, now),
        "notes": page_notes(body),
        "unconfirmed": body["unconfirmed"],
        "caveats": bearing_on(participant, now, caveats, state) if participant else caveats,
    }


def _last_statement(
    state: MarketState, period: Period, participant: str, now: Mapping[str, str | None]
) -> dict[str, Any] | None:
    published = orjson.loads(last_statement(state, period).published or b"null")
    if not (published and participant):
        return None
    then, adjustments = (
        amounts_of(row_of(published[rows], participant), now)
        for rows in ("participants", "adjustments")
    )
    return {key: published[key] for key in ("status", "revision", "intervals_settled")} | {
        "amounts": then,
        "adjustments": adjustments,
        "since": {column: change_in(then[column], now[column]) for column in now},
    }


def _standings(state: MarketState, participant: str, period: Period) -> Iterator[dict[str, Any]]:
    """The limits of each of a participant's holders of credits, in the last settled interval."""
    if not (participant and (settled := state.settled_in(period))):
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
                "cap_ratio": state.rules.value(REFUND_CAP_RATIO, day),
                "year_months": [*map(format_month, year_of(state, day))],
            }


def _year_dollars(state: MarketState, assessment: Assessment) -> tuple[Floats, Floats]:
    """Each holder's refunds of the capacity year, and their cap. NaN means not known."""
    day = assessment.day
    is_unpriced = state[CREDITS].view().schedule.are_unpriced_in(year_of(state, day))
    caps, sums = np.where(is_unpriced, np.nan, annual_caps(state, day)), account_of(state, day)
    known = np.minimum(sums.closing()["year_refunds"], caps)
    # The day's own `year_refunds_most` also counts outages in intervals that are still to close.
    has_unknown = np.isnan(assessment.facility_figures["refund"]).any(axis=0)
    most_today = np.where(has_unknown, sums.own["year_refunds_most"], sums.own["year_refunds"])
    most = np.minimum(sums.opening["year_refunds_most"] + most_today, caps)
    is_in_doubt = most - known > state.rules.value(MAX_UNKNOWN_RATIO, day) * known
    return np.where(is_in_doubt, np.nan, known), caps


def _in_cents(dollars: float) -> str | None:
    return None if np.isnan(dollars) else format_cents(nearest_cents(dollars))
