"""Finds the figures that a question is about, and puts each explanation together."""

from enum import StrEnum
from typing import Any

from worker.analysis.case import NotFoundError, require_settled
from worker.analysis.explain.changes import history, rows_in
from worker.analysis.explain.scope import Scope
from worker.analysis.explain.sums import SumExplainer
from worker.analysis.figures import COLUMNS
from worker.engine.result_types import (
    DECLARED,
    DISPATCH_TYPES,
    FIGURES,
    INTERVAL_TYPES,
    RESULT_WITH,
)
from worker.figures.charge import ResultType
from worker.figures.evidence import Case, Subject, with_nans
from worker.model.calendar import FIVE_MINUTES
from worker.model.caveats import affecting, for_answer
from worker.model.errors import did_you_mean
from worker.model.period import Period
from worker.model.result_fields import first_revision
from worker.model.text import minute
from worker.model.working import UNCONFIRMED_NOTE, Explanation, unconfirmed_note

_EXPLAINED = [name for name, each in FIGURES.items() if each.working or name in COLUMNS]
FigureName: Any = StrEnum("FigureName", {name.upper(): name for name in _EXPLAINED})  # type: ignore[misc]


def explain(
    case: Case,
    name: str,
    scope: Scope,
    figure: str | None = None,
    revision: int | None = None,
    owner: str | None = None,
) -> list[Explanation]:
    """One figure explained, or each cadence's first and any not 0. Raises NotFoundError."""
    period = scope.period
    if not any(_revisions(case, k, period) for k in DECLARED.values() if k.is_issued_ahead):
        require_settled(case.state, period)
    figures, found = [str(figure)] if figure else _EXPLAINED, []
    is_market_total = name == case.state.market and figure in COLUMNS
    if period.interval is None or scope.per or is_market_total:
        if revision:
            raise NotFoundError("--revision is for an interval. A sum is explained as it stands.")
        sums = SumExplainer(case, scope, name, owner)
        names, found = sums.names, list(filter(None, map(sums.explain, figures)))
    else:
        names = _names_in(case, period)
    if not (scope.per or is_market_total):
        found += filter(None, (_explain(case, name, period, each, revision) for each in figures))
    if not found:
        raise NotFoundError(_why_not(case, name, names, period, figure, revision))
    firsts = {RESULT_WITH[each.figure].cadence: each for each in reversed(found)}.values()
    found = [e for e in found if e in firsts or e.value != 0 or any(r.value for r in e.revisions)]
    found.sort(key=_place)
    for each in found:
        if (kind := RESULT_WITH[each.figure]).cadence is FIVE_MINUTES:
            is_doubtful = FIGURES[each.figure].by_unconfirmed
            if is_doubtful and any(note.startswith(UNCONFIRMED_NOTE) for note in each.notes):
                each.notes.append(kind.notice)
    return found


def _place(explanation: Explanation) -> tuple[bool, bool]:
    """Today's charge comes before the half-hourly ones, and any figure of 0 comes last."""
    return explanation.value == 0, RESULT_WITH[explanation.figure].cadence is not FIVE_MINUTES


def _revisions(case: Case, kind: ResultType, period: Period) -> list[Any]:
    return case.revisions(kind.name, period.in_cadence(kind.cadence))


def _explain(
    case: Case, name: str, period: Period, figure: str, revision: int | None
) -> Explanation | None:
    if figure not in FIGURES or not (work := FIGURES[figure].working):
        return None
    kind, whose, interval = RESULT_WITH[figure], FIGURES[figure].of, period.intervals.start
    results, period = _revisions(case, kind, period), period.in_cadence(kind.cadence)
    chosen = [each for each in results if revision in (None, each["revision"])]
    if not chosen or chosen[-1].get("withdrawn"):
        return None
    working = work(Subject(case, interval, name, with_nans(chosen[-1]), period.dispatch))
    if working is None:
        return None
    result, last, notes = chosen[-1], working.steps[-1], working.notes
    if result is not results[-1] or not all(
        step.terms or step.value is None for step in working.steps
    ):
        notes.insert(
            0, "Inputs have changed since this revision. Those listed are as they now stand."
        )
    if result.get("unconfirmed"):
        notes.append(unconfirmed_note(result["unconfirmed"]))
    first = first_revision(results[-1]["revision"])
    if first > 1:
        notes.append("Any revision from before the last upgrade is left out.")
    if len(results) <= results[-1]["revision"] - first:
        notes.append(
            "Kafka has compacted earlier revisions away. `explain --journal` recovers them."
        )

    def value_in(other: Any) -> float | None:
        if other.get("withdrawn"):
            return None
        if not kind.causes or FIGURES[figure].field:
            then = work(Subject(case, interval, name, with_nans(other), period.dispatch))
            return then.steps[-1].value if then else None
        rows = other["participants"] if whose == "participant" else rows_in(other)
        own = [row for row in rows if row.get("facility") == name]
        if whose != "facility":
            own = own or [row for row in rows if row["participant"] == name]
        values = [row[figure] for row in own]
        return sum(values) if values and None not in values else None

    return Explanation(
        market=case.state.market,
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
        caveats=for_answer(affecting(result.get("caveats", ()), FIGURES[figure].name_in_result)),
    )


def _names_in(case: Case, period: Period) -> set[str]:
    kinds = (DECLARED[name] for name in (*INTERVAL_TYPES, *DISPATCH_TYPES))
    latest = (each for kind in kinds for each in _revisions(case, kind, period)[-1:])
    rows = [
        row
        for each in latest
        for key in ("facilities", "participants")
        for row in each.get(key, ())
    ]
    names = {row[key] for row in rows for key in ("facility", "participant") if key in row}
    return names | {case.state.market}


def _why_not(
    case: Case, name: str, names: set[str], period: Period, figure: str | None, revision: int | None
) -> str:
    where = f"{case.state.market} in {minute(str(period))}"
    if period.interval is not None:
        has_working = figure in FIGURES and FIGURES[figure].working
        kind = RESULT_WITH[figure] if figure and has_working else DECLARED[INTERVAL_TYPES[0]]
        if not (_revisions(case, kind, period) or (not figure and len(names) > 1)):
            return f"{where} has no {figure or 'figures'}: that needs {kind.needs}"
    if name not in names:
        if name in case.state.registry.view().history:
            return f"{name!r} has no share in {where}: it is not registered then, or not applicable"
        by_case = {each.upper(): each for each in names}.get(name.upper())
        hint = f" Did you mean `{by_case}`?" if by_case else did_you_mean(name, names)
        return f"{where} has no facility or participant {name!r}.{hint}"
    return f"{name!r} has no {figure or 'figures'} in {where}" + f" at revision {revision}" * bool(
        revision
    )
