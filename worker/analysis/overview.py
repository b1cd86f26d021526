"""One market at a glance, for the live page."""

import math
from collections.abc import Mapping
from typing import Any

from worker.analysis.case import closed_intervals
from worker.analysis.parts import signs_in
from worker.charges.refunds.pages import ACCOUNTS, CREDITS
from worker.charges.runway.columns import runway_columns
from worker.engine.result_types import DECLARED, FIGURES, RESULT_WITH
from worker.engine.statements.layout import FULL_LAYOUT, LAYOUT, columns_shown
from worker.figures.billing import UNDISPATCHED, UNSETTLED, Column
from worker.figures.days import closed_days, days_in
from worker.files.output.statement_table import coverage, remarks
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
from worker.model.caveats import affecting, caveat_field
from worker.model.period import Period
from worker.model.results import period_of
from worker.model.text import capitalised
from worker.rules.appendix_2.energy import MILLIWATTS_PER_MW
from worker.rules.arrays import with_nulls
from worker.rules.parameters import DISPATCHABLE_WINDOW_INTERVALS
from worker.rules.reform import REFORM_DAY, SUPERSEDED
from worker.rules.rulebook import Rulebook
from worker.state.market_state import MarketState

SHARES_SHOWN_INTERVALS = 3 * INTERVALS_PER_DAY
_MOST_WINDOW_DAYS = 366
_SUPERSEDED_NOTICE = f"Superseded. {SUPERSEDED.detail} {SUPERSEDED.remedy}"


def overview(state: MarketState, interval: int, body: Mapping[str, Any]) -> dict[str, Any]:
    """All but the interval's published results. `body` is that of its month's statement."""
    month, start, last = month_of(interval), format_interval(interval), closed_intervals(state)[-1]
    registered = state.registry.view().roster(interval).registered
    return {
        "market": state.market,
        "interval": start,
        "latest_interval": format_interval(last),
        "notice": _SUPERSEDED_NOTICE if day_of(interval) >= REFORM_DAY else None,
        "shares": _shares(state, last if last - interval < SHARES_SHOWN_INTERVALS else interval),
        "month": {"month": format_month(month), **body},
        "columns": page_columns(body),
        "month_notes": page_notes(body),
        "months": list(map(format_month, state.settled_months())),
        "participants": participants_in(state, body),
        "gap_labels": {
            each.kind: capitalised(each.label.partition(",")[0])
            for each in FULL_LAYOUT.lacks.values()
            if not (each.is_doubt or each in (UNSETTLED, UNDISPATCHED))
        },
        "outage_window": _outage_window(state, day_of(interval)),
        "assumed": sorted(name for name, event in registered.items() if event.assumed),
    }


def month_notes(statement: Mapping[str, Any]) -> list[str]:
    """Sentences on what its net cost counts. Any participant may read them."""
    # What is unallocated is often one participant's refund.
    return remarks({**statement, "unallocated": {}})


def page_notes(statement: Mapping[str, Any]) -> list[str]:
    """Sentences on the intervals that it covers, and on what its net cost counts."""
    return [*coverage(statement), *month_notes(statement)]


def participants_in(state: MarketState, statement: Mapping[str, Any]) -> list[str]:
    """The participants on a statement, and those that have ever had a facility."""
    billed = (row["participant"] for row in statement["participants"])
    return sorted(state.registry.view().participants().union(billed))


def facility_amounts(results: Mapping[str, Any], rules: Rulebook, day: int) -> list[dict[str, Any]]:
    """Dollars by facility for each charge in force, from an interval's results by type."""
    amounts = []
    for column in LAYOUT.net_columns:
        result = results.get(RESULT_WITH[column.figure].name)
        is_due = column.is_in_force(rules, day) and (result or column.is_reserve_cost)
        if is_due and FIGURES[column.figure].of != "participant":
            status, dollars = result and result["status"], _by_facility(column, results)
            amounts.append(_column_fields(column) | {"status": status, "dollars": dollars})
    return amounts


def _by_facility(column: Column, results: Mapping[str, Any]) -> Mapping[str, float | None]:
    """A facility that the charge does not apply to is absent."""
    figure, result = FIGURES[column.figure], results.get(RESULT_WITH[column.figure].name)
    if not result:  # a reserve cost has no result until it has a price
        sharers = (results.get("runway") or {}).get("facilities", ())
        return dict.fromkeys(each["facility"] for each in sharers)
    if figure.by_facility:
        return figure.by_facility(results)
    # A facility whose credits are not known has no row, and only a caveat names it.
    caveats = affecting(result.get("caveats", ()), figure.name)
    unlisted = (each["facility"] for each in caveats if "facility" in each)
    return dict.fromkeys(unlisted) | {r["facility"]: r[figure.name] for r in result["facilities"]}


def five_minute_panels(state: MarketState, results: Mapping[str, Any]) -> list[dict[str, Any]]:
    """From a Dispatch Interval's published results by type, each of which may be None."""
    panels = []
    for name, result in results.items():
        if result and (panel := (kind := DECLARED[name]).panel):
            period = Period.of(FIVE_MINUTES, FIVE_MINUTES.parse(period_of(result)))
            near = range(period.number - 1, period.number + 2, 2)
            before, after = (
                str(each) if any(days_in(state, each, FIVE_MINUTES)) else None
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


def page_columns(statement: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The columns in force, with today's charge first, and each one's sign in net cost."""
    signs, cadence_of = signs_in(statement), FULL_LAYOUT.cadence_of
    columns = sorted(
        columns_shown(statement),
        key=lambda each: not (each.name in signs and cadence_of[each.name] is FIVE_MINUTES),
    )
    return [
        _column_fields(each)
        | {"sign": signs.get(each.name, 0), "per": RESULT_WITH[each.figure].per}
        | {"of": FIGURES[each.figure].of}
        for each in columns
    ]


def _column_fields(column: Column) -> dict[str, Any]:
    title = capitalised(column.heading or column.title)
    return {"heading": title, "name": column.name, "figure": column.figure}


def _shares(state: MarketState, last: int) -> list[dict[str, Any]]:
    days = closed_days(state, range(last - SHARES_SHOWN_INTERVALS + 1, last + 1))
    return [
        {
            "interval": interval,
            "status": state.status(month_of_day(day.day)),
            "sr_shares": dict(zip(columns.fleet.participants, with_nulls(shares), strict=True)),
        }
        for day in days
        for columns in runway_columns(day)
        for interval, shares in zip(
            columns.periods, columns.by_participant["sr_share"], strict=True
        )
    ]


def _outage_window(state: MarketState, last_day: int) -> dict[str, Any]:
    """Each day's mean Forced Outage, for the facilities that have any in Dispatchable's window."""
    intervals = state.rules.value(DISPATCHABLE_WINDOW_INTERVALS, last_day)
    days = range(
        last_day - min(math.ceil(intervals / INTERVALS_PER_DAY), _MOST_WINDOW_DAYS), last_day + 1
    )
    holders, forced_mw = sorted(state[CREDITS].view().history), dict[str, list[float]]()
    for at, day in enumerate(days):
        if account := state[ACCOUNTS].view(month_of_day(day)).get(day):
            for name, milliwatts in zip(
                holders, account.own["forced_milliwatts"].tolist(), strict=True
            ):
                if milliwatts:
                    mean_mw = milliwatts / MILLIWATTS_PER_MW / INTERVALS_PER_DAY
                    forced_mw.setdefault(name, [0.0] * len(days))[at] = mean_mw
    return {"intervals": intervals, "days": list(map(format_day, days)), "forced_mw": forced_mw}
