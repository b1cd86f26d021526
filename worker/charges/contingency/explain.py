"""The explanations of Contingency Reserve Raise: the working of a share, a cost and a payment."""

from collections.abc import Iterator
from dataclasses import replace
from math import isnan
from typing import Any

import numpy as np

from worker.charges.contingency.network import largest_by_row
from worker.charges.contingency.results import RISK_SOURCES
from worker.charges.contingency.risks import risks_in
from worker.figures.days import Run, runs_of
from worker.figures.evidence import Subject
from worker.figures.held_samples import HeldSamples
from worker.model.calendar import DISPATCH_US, FIVE_MINUTES
from worker.model.events.bases import DispatchValue, type_of
from worker.model.events.contingency import FacilityRisk, NetworkRisk, RaiseEnablement
from worker.model.events.core import DispatchScada
from worker.model.text import NOT_KNOWN, notes_naming, some_of
from worker.model.working import Input, Step, Term, Working, figure, step
from worker.rules.appendix_2.energy import MILLIWATTS_PER_MW
from worker.rules.appendix_2.full_runway import RUNWAY_STEP, step_values
from worker.rules.contingency.cost import COST, EFFECTIVE_MW, PAYMENT, TOTAL_COST
from worker.rules.contingency.sharing import NETWORK_COMPONENT, RISK_MW, SHARE
from worker.rules.contingency_parameters import CLAUSE, RISK_THRESHOLD_MW

_SHARE_FIGURE = "contingency_share"
_FACILITY_SHARE, _NETWORK_SHARE = (
    replace(RUNWAY_STEP, key=key, name=name, clause=CLAUSE)
    for key, name in (("facility_share", "Facility share"), ("network_share", "Network share"))
)
_SUM_OF_STEPS = "sum for i = 1..rank of {}"


def share(subject: Subject) -> Working | None:
    row, result = subject.row("facility"), subject.result
    if row is None:
        return _participants_share(subject)
    inputs = list(_risk_inputs(subject, row["facility"]))
    steps = [
        _risk(subject, row),
        _FACILITY_SHARE.step(row, _runway(subject, result["facilities"]), _SUM_OF_STEPS),
    ]
    largest_mw = max(each["risk_mw"] for each in result["facilities"])
    values = result | row | {"largest_facility_risk_mw": largest_mw}
    if result["largest_contingencies"]:
        steps += [NETWORK_COMPONENT.step(values), _network_share(subject, row)]
        inputs += (
            subject.input("network_risk", each.contingency, _network_text(each))
            for each in _largest(subject)
        )
    last = replace(SHARE, name="Contingency Reserve share").step(values)
    return Working([*steps, last], inputs, _doubts(subject))


def cost(subject: Subject) -> Working | None:
    """A facility's or a participant's cost is its share of the total."""
    if (row := subject.row("participant") or subject.row("facility")) is None:
        return None
    values, total = row | {"total_cost": subject.result["cost"]}, _total_cost(subject)
    last = COST.step(values, [COST.term(values, see=subject.ask(subject.name, _SHARE_FIGURE))])
    return Working([*total.steps, last], total.inputs, _doubts(subject))


def total_cost(subject: Subject) -> Working | None:
    return _total_cost(subject) if subject.name == subject.case.state.market else None


def payment(subject: Subject) -> Working | None:
    row, result = subject.row("participant"), subject.result
    registered = subject.case.state.registry.view().roster(subject.interval).registered
    own = [
        (values, each)
        for values, each in _enablements(subject)
        if each.subject in registered
        and subject.name == (registered[each.subject].participant if row else each.subject)
    ]
    if not (row or own or subject.row("facility")):
        return None
    terms = [
        PAYMENT.term(values | {"price": result["price"]}, f"{each.subject}, {each.value}")
        for values, each in own
    ]
    published = row or {PAYMENT.key: sum(each.value for each in terms)}
    wording = f"{{}}, where {EFFECTIVE_MW.name} = {EFFECTIVE_MW.written()}"
    inputs = [_price_input(subject), *(each for _, each in own)]
    return Working([PAYMENT.step(published, terms, wording)], inputs, [])


def _total_cost(subject: Subject) -> Working:
    result = subject.result
    values = {key: result[key] for key in ("price", "quantity_mw")} | {"total_cost": result["cost"]}
    inputs = [_price_input(subject), *(each for _, each in _enablements(subject))]
    if result["cost_source"] == "requirement":
        inputs.append(subject.input("raise_requirement", "", f"{figure(result['quantity_mw'])} MW"))
    return Working([TOTAL_COST.step(values)], inputs, [])


def _participants_share(subject: Subject) -> Working | None:
    if (row := subject.row("participant")) is None:
        return None
    owned = sorted(subject.owned(), key=lambda each: -each["share"])
    terms = [
        Term(
            figure(each["share"]),
            each["share"],
            f"{each['facility']}, {each['risk_mw']:g} MW",
            subject.ask(each["facility"], _SHARE_FIGURE),
        )
        for each in owned
    ]
    words = "sum of its facilities' shares"
    total = step("Contingency Reserve share", CLAUSE, words, terms, row["share"], "share")
    inputs = [e for each in owned for e in _risk_inputs(subject, each["facility"]) if e.used]
    return Working([total], inputs, _doubts(subject))


def _risk(subject: Subject, row: Any) -> Step:
    mw = risks_in(subject.case.state, _run(subject), [row["facility"]]).mw.item()
    threshold_mw, wording = subject.rule(RISK_THRESHOLD_MW), "{}"
    term = RISK_MW.term({"mwh": mw / 12})
    if row["source"] == "facility_risk":
        term, wording = Term(figure(mw), mw), "as AEMO states it"
    if row["source"] == "missing":
        term = Term("0", 0.0, "it has no risk or reading")
    elif mw <= threshold_mw:
        term = Term("0", 0.0, f"{term.expression} is not above {threshold_mw:g} MW")
    return RISK_MW.step(row, [term], wording)


def _runway(subject: Subject, rows: list[Any], of: str = "") -> list[Term]:
    """The steps up to the subject's own, among those facilities."""
    ranked = sorted(rows, key=lambda each: each["risk_mw"])
    names = [each["facility"] for each in ranked]
    reached = names[: names.index(subject.name) + 1] if subject.name in names else []
    steps = step_values(np.array([each["risk_mw"] for each in ranked]))
    terms = (
        RUNWAY_STEP.term(values, f"{of}up to {name}", subject.ask(name, _SHARE_FIGURE))
        for name, values in zip(reached, steps, strict=False)
    )
    return [each for each in terms if each.value]


def _network_share(subject: Subject, row: Any) -> Step:
    tied, terms = _largest(subject), []
    for risk in tied:
        members = [e for e in subject.result["facilities"] if e["facility"] in risk.facilities]
        terms += _runway(subject, members, f"in {risk.contingency}, ")
    wording = f"{_SUM_OF_STEPS}, within the largest contingency"
    if len(tied) > 1:
        wording += f", / {len(tied)} that tie"
        for each in terms:
            each.expression, each.value = f"{each.expression} / {len(tied)}", each.value / len(tied)
    return _NETWORK_SHARE.step(row, terms, wording)


def _run(subject: Subject) -> Run:
    assert subject.dispatch is not None, "the result is for five minutes"
    return next(runs_of(subject.case.state, [subject.dispatch], FIVE_MINUTES))


def _largest(subject: Subject) -> list[NetworkRisk]:
    return largest_by_row(subject.case.state, _run(subject))[0]


def _network_text(risk: NetworkRisk) -> str:
    return f"{figure(risk.mw)} MW, with {some_of(risk.facilities) or 'no facilities known'}"


def _cell(subject: Subject, kind: type[DispatchValue], name: str) -> tuple[float, float, int]:
    series = subject.case.state.series(kind, subject.day)
    value, factor, version, _ = series.take([name], _run(subject).slots).item()
    return value, factor, version


def _risk_inputs(subject: Subject, facility: str) -> Iterator[Input]:
    source = RISK_SOURCES[risks_in(subject.case.state, _run(subject), [facility]).source.item()]
    kinds: dict[type[DispatchValue], str] = {FacilityRisk: "MW", DispatchScada: "MWh"}
    for kind, unit in kinds.items():
        value, _, version = _cell(subject, kind, facility)
        if not isnan(value):
            text = f"{figure(value)} {unit}, version {version}"
            yield subject.input(type_of(kind), facility, text, source == type_of(kind))
    run, samples = _run(subject), HeldSamples(subject.case.state, FIVE_MINUTES)
    (dispatch,), limits = run.intervals, run.roster.limits_milliwatts([facility])
    powers, _ = samples.powers([facility], range(dispatch, dispatch + 1), limits)
    if powers.has_reading.item():
        milliwatts = powers.mean_milliwatts(DISPATCH_US).item()
        text = f"{figure(milliwatts / MILLIWATTS_PER_MW)} MW, weighted by time"
        yield subject.input("scada_sample", facility, text, source == "scada_sample")


def _price_input(subject: Subject) -> Input:
    price = subject.result["price"]
    text = NOT_KNOWN if isnan(price) else f"{figure(price)} dollars per MW per hour"
    return subject.input("raise_price", "", text)


def _enablements(subject: Subject) -> Iterator[tuple[dict[str, float], Input]]:
    series = subject.case.state.series(RaiseEnablement, subject.day)
    for name in sorted(series.columns):
        mw, factor, _ = _cell(subject, RaiseEnablement, name)
        if not isnan(mw):
            text = f"{figure(mw)} MW at a factor of {figure(factor)}"
            values = {"mw": mw, "performance_factor": factor}
            yield values, subject.input("raise_enablement", name, text)


def _doubts(subject: Subject) -> list[str]:
    return notes_naming(("With no risk", subject.result["missing"]))
