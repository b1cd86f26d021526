"""One market at a glance, for the live page."""

import math
from collections.abc import Mapping
from typing import Any

from worker.analysis.case import closed_intervals, settled_months
from worker.charges.refunds.pages import ACCOUNTS, CREDITS
from worker.charges.runway.pages import PUBLISHED_SHARES
from worker.engine.billing import UNDISPATCHED, UNSETTLED, Column
from worker.engine.result_types import DECLARED, FIGURES, RESULT_WITH
from worker.engine.runs import days_in
from worker.engine.state.market_state import MarketState
from worker.engine.statements.issuer import statement_body
from worker.engine.statements.layout import layout_for
from worker.engine.statements.shape import FULL_LAYOUT, LAYOUT
from worker.files.statement_table import replacements
from worker.model.calendar import (
    FIVE_MINUTES,
    INTERVALS_PER_DAY,
    day_of,
    format_day,
    format_interval,
    format_month,
    month_of,
    month_of_day,
)
from worker.model.caveats import caveat_field
from worker.model.period import Period
from worker.model.results import period_of
from worker.model.text import capitalised
from worker.rules.appendix_2.energy import MILLIWATTS_PER_MW
from worker.rules.parameters import DISPATCHABLE_WINDOW_INTERVALS
from worker.rules.reform import REFORM_NOTE, is_after_reform

SHARES_SHOWN_INTERVALS = 3 * INTERVALS_PER_DAY
_MOST_WINDOW_DAYS = 366


def overview(books: MarketState, interval: int) -> dict[str, Any]:
    """All but the interval's published results. Shares over time start from the latest interval."""
    month, start, last = month_of(interval), format_interval(interval), closed_intervals(books)[-1]
    registered = books.registry.view().roster(interval).registered
    body = statement_body(books, month)
    return {
        "market": books.market,
        "interval": start,
        "latest_interval": format_interval(last),
        "notice": REFORM_NOTE if is_after_reform(start) else None,
        "shares": _shares(books, last if last - interval < SHARES_SHOWN_INTERVALS else interval),
        "month": {"month": format_month(month), **body},
        "columns": [column_fields(each) for each in layout_for(books, month).columns],
        "month_notes": month_notes(body),
        "months": list(map(format_month, settled_months(books))),
        "participants": participants_in(books, body),
        "gap_labels": {
            each.kind: capitalised(each.label.partition(",")[0])
            for each in FULL_LAYOUT.lacks.values()
            if not (each.is_doubt or each in (UNSETTLED, UNDISPATCHED))
        },
        "outage_window": _outage_window(books, day_of(interval)),
        "assumed": sorted(name for name, event in registered.items() if event.assumed),
    }


def month_notes(statement: Mapping[str, Any]) -> list[str]:
    """Sentences on what its net cost counts."""
    return [capitalised(each).rstrip(".") + "." for each in replacements(statement)]


def participants_in(books: MarketState, statement: Mapping[str, Any]) -> list[str]:
    """Those on it, and those that have ever had a facility."""
    registrations = (e for own in books.registry.view().history.values() for e in own.values())
    billed = (row["participant"] for row in statement["participants"])
    return sorted({*billed, *(each.participant for each in registrations)})


def facility_amounts(results: Mapping[str, Any]) -> list[dict[str, Any]]:
    """From an interval's published results by type, each of which may be None."""
    amounts = []
    for column in LAYOUT.net_columns:
        figure, result = FIGURES[column.figure], results.get(RESULT_WITH[column.figure].name) or {}
        if figure.of != "participant":
            if result and figure.by_facility:
                dollars = figure.by_facility(results)
            else:
                dollars = {r["facility"]: r[figure.name] for r in result.get("facilities", ())}
            amounts.append(
                column_fields(column) | {"status": result.get("status"), "dollars": dollars}
            )
    return amounts


def five_minute_panels(books: MarketState, results: Mapping[str, Any]) -> list[dict[str, Any]]:
    """From a Dispatch Interval's published results by type, each of which may be None."""
    panels = []
    for name, result in results.items():
        if result and (panel := (kind := DECLARED[name]).panel):
            period = Period.of(FIVE_MINUTES, FIVE_MINUTES.parse(period_of(result)))
            near = range(period.number - 1, period.number + 2, 2)
            before, after = (
                str(each) if any(days_in(books, each, FIVE_MINUTES)) else None
                for each in (Period.of(FIVE_MINUTES, at) for at in near)
            )
            heading = {key: result[key] for key in (FIVE_MINUTES.field, "status", "revision")}
            notice = kind.notice if result.get("unconfirmed") else None
            panels.append(
                {"type": name, "title": kind.title, "notice": notice, **heading}
                | {"before": before, "after": after, "panel": panel(result)}
                | caveat_field(result.get("caveats", []))
            )
    return panels


def column_fields(column: Column) -> dict[str, Any]:
    title = capitalised(column.heading or column.title)
    return {"heading": title, "name": column.name, "figure": column.figure}


def _shares(books: MarketState, last: int) -> list[dict[str, Any]]:
    return [
        {
            "interval": format_interval(at),
            "status": books.ledgers.view(month_of(at)).status,
            "sr_shares": shares,
        }
        for at in range(last - SHARES_SHOWN_INTERVALS + 1, last + 1)
        if (shares := books[PUBLISHED_SHARES].view(day_of(at)).sr_shares.get(at)) is not None
    ]


def _outage_window(books: MarketState, last_day: int) -> dict[str, Any]:
    """Each day's mean Forced Outage, for the facilities that have any in Dispatchable's window."""
    intervals = books.rules.value(DISPATCHABLE_WINDOW_INTERVALS, last_day)
    days = range(
        last_day - min(math.ceil(intervals / INTERVALS_PER_DAY), _MOST_WINDOW_DAYS), last_day + 1
    )
    holders, forced_mw = sorted(books[CREDITS].view().history), dict[str, list[float]]()
    for at, day in enumerate(days):
        if account := books[ACCOUNTS].view(month_of_day(day)).get(day):
            for name, milliwatts in zip(
                holders, account.own["forced_milliwatts"].tolist(), strict=True
            ):
                if milliwatts:
                    mean_mw = milliwatts / MILLIWATTS_PER_MW / INTERVALS_PER_DAY
                    forced_mw.setdefault(name, [0.0] * len(days))[at] = mean_mw
    return {"intervals": intervals, "days": list(map(format_day, days)), "forced_mw": forced_mw}
