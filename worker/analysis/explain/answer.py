"""Finds the figures that a question is about, and puts each explanation together."""

from collections.abc import Callable
from enum import StrEnum
from typing import Any

from worker.analysis.case import NotFoundError, require_settled
from worker.analysis.explain.changes import history
from worker.analysis.explain.month import MonthExplainer
from worker.charges.options import explain as options
from worker.charges.options.results import OPTION_RESULT_TYPES
from worker.charges.refunds import explain as refunds
from worker.charges.reserve_cost import explain as costs
from worker.charges.runway import explain as shares
from worker.engine.evidence import Case, Subject
from worker.model.errors import did_you_mean
from worker.model.period import Period
from worker.model.text import minute
from worker.model.working import Explanation, Working
from worker.rules.reform import REFORM_NOTE, is_after_reform


class Figure(StrEnum):
    FSRS = "fsrs"
    SR_SHARE = "sr_share"
    SR_COST = "sr_cost"
    LF_COST = "lf_cost"
    LF_MARKET_PAYMENT = "lf_market_payment"
    REFUND = "refund"
    REBATE = "rebate"
    NET_COST = "net_cost"
    SR_REQUIREMENT = "sr_requirement"
    FORECAST_PRICE = "forecast_price"
    BALANCING_PRICE = "balancing_price"
    BALANCING_PAYMENT = "balancing_payment"
    CONSTRAINED_PAYMENT = "constrained_payment"
    CONSTRAINED_CHARGE = "constrained_charge"
    LFAS_PAYMENT = "lfas_payment"
    EFFICIENCY_GAIN = "efficiency_gain"
    FUND = "fund"


# For each figure that is published, statements apart: the result that holds it, and its working.
_WORKINGS: dict[str, tuple[str, Callable[[Subject], Working | None]]] = {
    Figure.FSRS: ("runway", shares.fsrs),
    Figure.SR_SHARE: ("runway", shares.sr_share),
    Figure.SR_COST: ("reserve_cost", costs.sr_cost),
    Figure.LF_COST: ("reserve_cost", costs.lf_cost),
    Figure.LF_MARKET_PAYMENT: ("reserve_cost", costs.lf_market_payment),
    Figure.REFUND: ("refund", refunds.refund),
    Figure.REBATE: ("refund", refunds.rebate),
    Figure.SR_REQUIREMENT: ("sr_requirement", options.sr_requirement),
    Figure.FORECAST_PRICE: ("balancing_forecast", options.forecast_price),
    Figure.BALANCING_PRICE: ("balancing", options.balancing_price),
    Figure.BALANCING_PAYMENT: ("balancing", options.balancing_payment),
    Figure.CONSTRAINED_PAYMENT: ("balancing", options.constrained_payment),
    Figure.CONSTRAINED_CHARGE: ("balancing", options.constrained_charge),
    Figure.LFAS_PAYMENT: ("lfas_selection", options.lfas_payment),
    Figure.EFFICIENCY_GAIN: ("withheld_what_if", options.efficiency_gain),
    Figure.FUND: ("src_fund", options.fund),
}
_NEEDS = {
    "runway": "a `runway` result, which is no longer in its topic: try --journal",
    "reserve_cost": "a `price` and `reserve_terms`",
    "refund": "Capacity Credits",
}


def explain(
    case: Case, name: str, period: Period, figure: str | None = None, revision: int | None = None
) -> list[Explanation]:
    """That figure, or else the name's first and any others that are not 0. Raises NotFoundError."""
    if not any(case.revisions(kind, period) for kind in OPTION_RESULT_TYPES):  # they may come first
        require_settled(case.books, period)
    figures = [figure] if figure else list(Figure)
    if period.interval is None:
        if revision:
            raise NotFoundError("--revision is for an interval. A month is explained as it stands.")
        month = MonthExplainer(case, period, name)
        names, found = month.names, list(filter(None, map(month.explain, map(str, figures))))
        if Figure.FUND in figures and (held := _explain(case, name, period, "fund", None)):
            found.append(held)
    else:
        names = _names_in(case, period)
        found = list(
            filter(None, (_explain(case, name, period, str(f), revision) for f in figures))
        )
    if not found:
        raise NotFoundError(_why_not(case, name, names, period, figure, revision))
    found[1:] = [each for each in found[1:] if each.value or any(r.value for r in each.revisions)]
    for each in found if is_after_reform(str(period)) else ():
        each.notes.append(REFORM_NOTE)
    return found


def _explain(
    case: Case, name: str, period: Period, figure: str, revision: int | None
) -> Explanation | None:
    if figure not in _WORKINGS:
        return None
    (kind, work), interval = _WORKINGS[figure], period.intervals.start
    results = case.revisions(kind, period)
    chosen = [each for each in results if revision in (None, each["revision"])]
    working = work(Subject(case, interval, name, chosen[-1])) if chosen else None
    if working is None:
        return None
    result, last, notes = chosen[-1], working.steps[-1], working.notes
    if result is not results[-1] or not all(step.terms for step in working.steps):
        notes.insert(
            0, "Inputs have changed since this revision. Those listed are as they now stand."
        )
    if result.get("unconfirmed"):
        notes.append(f"It rests on unconfirmed values: {', '.join(result['unconfirmed'])}.")
    if len(results) < results[-1]["revision"]:
        notes.append(
            "Kafka has compacted earlier revisions away. `explain --journal` recovers them."
        )

    def value_in(other: Any) -> float | None:
        if kind in OPTION_RESULT_TYPES:
            then = work(Subject(case, interval, name, other))
            return then.steps[-1].value if then else None
        rows = other[
            "facilities" if "facilities" in other and figure != "sr_share" else "participants"
        ]
        own = [row for row in rows if row.get("facility") == name]
        if figure != "fsrs":
            own = own or [row for row in rows if row["participant"] == name]
        return sum(row[figure] for row in own) if own else None

    return Explanation(
        market=case.books.market,
        period=str(period),
        name=name,
        figure=figure,
        title=last.name,
        value=last.value,
        unit=last.unit,
        status=result["status"],
        revision=result["revision"],
        steps=working.steps,
        inputs=working.inputs,
        revisions=history(results, name, value_in),
        notes=notes,
    )


def _names_in(case: Case, period: Period) -> set[str]:
    latest = (each for kind in _NEEDS for each in case.revisions(kind, period)[-1:])
    rows = [
        row
        for each in latest
        for key in ("facilities", "participants")
        for row in each.get(key, ())
    ]
    names = {row[key] for row in rows for key in ("facility", "participant") if key in row}
    return names | {case.books.market}


def _why_not(
    case: Case, name: str, names: set[str], period: Period, figure: str | None, revision: int | None
) -> str:
    where = f"{case.books.market} in {minute(str(period))}"
    if period.interval is not None:
        kind = _WORKINGS.get(figure or "", ("runway",))[0]
        if not case.revisions(kind, period):
            needs = _NEEDS.get(kind, "its option to be on, and its events")
            return f"{where} has no {figure or 'figures'}: that needs {needs}"
    if name not in names:
        if name in case.books.registry.view().history:
            return f"{name!r} has no share in {where}: it is not registered then, or not applicable"
        by_case = {each.upper(): each for each in names}.get(name.upper())
        hint = f" Did you mean `{by_case}`?" if by_case else did_you_mean(name, names)
        return f"{where} has no facility or participant {name!r}.{hint}"
    return f"{name!r} has no {figure or 'figures'} in {where}" + f" at revision {revision}" * bool(
        revision
    )
