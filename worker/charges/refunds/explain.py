"""Capacity refunds and rebates (4.26.1 and 4.26.6)."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from worker.analysis.figures import assessment_of
from worker.charges.refunds import windows
from worker.charges.refunds.assessment import Assessment, annual_caps
from worker.charges.runway.explain import readings_of
from worker.engine.evidence import Subject
from worker.model.calendar import intervals_of, month_of
from worker.model.working import Input, Step, Term, Working, figure, filled, step
from worker.rules import parameters
from worker.rules.appendix_2.energy import MILLIWATTS_PER_MW
from worker.rules.capacity.dispatchable import dispatchable, rf_floor
from worker.rules.capacity.refund_rate import refund_factor, refund_rate, rf_dynamic
from worker.rules.option_parameters import REFUND_CURVE
from worker.rules.options.refund_curve import curve_factor


def refund(subject: Subject) -> Working | None:
    row = subject.row("facility")
    if row is None:
        return _of_participant(subject, "refund", "4.26.1")
    assessment = assessment_of(subject.case.books, subject.day)
    if not (assessment and assessment.settled[subject.slot]):  # an override has withdrawn it
        return Working(
            [step("Refund", "4.26.1", "as published", [], row["refund"], "dollars")], [], []
        )
    column = assessment.holders.index(subject.name)
    amount = [
        _rate(subject, row, assessment.held.monthly_price.item(subject.slot, column)),
        _refund(subject, row, assessment, column),
    ]
    if "design" in subject.result:
        return Working([_curve(subject, row), *amount], _inputs(subject, assessment, column), [])
    steps = [_dispatchable(subject, row, assessment, column), *_factor(subject, row), *amount]
    notes = []
    if row["window_coverage"] < 1:
        known = math.floor(row["window_coverage"] * 100)
        notes.append(f"Only {known}% of Dispatchable's window is known.")
    if row["planned_mw"]:
        left = row["exempt_allowance"]
        notes.append(f"It has {left:,g} intervals of Refund Exempt Planned Outage left (4.26.1C).")
    return Working(steps, _inputs(subject, assessment, column), notes)


def rebate(subject: Subject) -> Working | None:
    row, result = subject.row("facility"), subject.result
    if row is None:
        return _of_participant(subject, "rebate", "4.26.6")
    payers = [each for each in result["facilities"] if each["refund"]]
    refunds = step(
        "Refunds",
        "4.26.6",
        "sum of the facilities' refunds",
        _terms(subject, payers, "refund"),
        result["total_refund"],
        "dollars",
    )
    total_mw = math.fsum(each["available_mw"] for each in result["facilities"] if each["eligible"])
    values = row["available_mw"], row["eligible"], total_mw, result["total_refund"]
    terms = []
    if total_mw:
        terms = [
            Term(filled("{} × {} / {} × {}", *values), values[0] * values[1] / total_mw * values[3])
        ]
    last = step(
        "Rebate", "4.26.6", "CC × E / sum of CC × E × Refunds", terms, row["rebate"], "dollars"
    )
    lookback = subject.rule(parameters.REBATE_LOOKBACK_INTERVALS)
    note = (
        "CC is a generator's credits less its outage. E is 1 for a Scheduled Generator or "
        f"programme that has generated in the last {lookback:,} intervals and is under its "
        "annual cap."
    )
    if "design" in result:
        note = "The 2011 design has no rebates: refunds go to customers, or to the fund."
    assessment = assessment_of(subject.case.books, subject.day)
    inputs = (
        _inputs(subject, assessment, assessment.holders.index(subject.name)) if assessment else []
    )
    return Working([refunds, last], inputs, [note])


def _of_participant(subject: Subject, name: str, clause: str) -> Working | None:
    if not (owned := subject.owned()):
        return None
    terms = _terms(subject, owned, name)
    total = math.fsum(term.value for term in terms)
    return Working(
        [step(name.title(), clause, f"sum of its facilities' {name}s", terms, total, "dollars")],
        [],
        [],
    )


def _terms(subject: Subject, rows: list[Any], name: str) -> list[Term]:
    return [
        Term(figure(row[name]), row[name], row["facility"], subject.ask(row["facility"], name))
        for row in sorted(rows, key=lambda row: -row[name])
    ]


def _dispatchable(subject: Subject, row: Any, assessment: Assessment, column: int) -> Step:
    books, length = subject.case.books, subject.rule(parameters.DISPATCHABLE_WINDOW_INTERVALS)
    opening = windows.account_of(books, subject.day).opening
    sums = windows.window_sums(books, subject.day, opening, assessment.outages, length)
    forced, credits = (
        each[subject.slot, column] for each in (sums.forced_milliwatts, sums.credits_milliwatts)
    )
    expression = (
        filled("1 - {} / {}", forced / MILLIWATTS_PER_MW, credits / MILLIWATTS_PER_MW)
        if credits
        else "1"
    )
    formula = f"1 - sum of Forced Outage MW / sum of credits, over {length:,} intervals"
    term = Term(expression, float(dispatchable(forced, credits)))
    return step("Dispatchable", "4.26.1(f)(i)", formula, [term], row["dispatchable"], "share")


def _curve(subject: Subject, row: Any) -> Step:
    curve, reserve_mw = subject.rule(REFUND_CURVE), subject.result["spare_mw"]
    value = curve_factor(np.array([reserve_mw]), curve).item()
    term = Term(
        figure(value), value, f"a reserve of {reserve_mw:g} MW is not on a slope of the curve"
    )
    for (from_mw, high), (to_mw, low) in pairwise(curve):
        if from_mw < reserve_mw < to_mw:
            values = high, low, high, reserve_mw, from_mw, to_mw, from_mw
            term = Term(filled("{} + ({} - {}) × ({} - {}) / ({} - {})", *values), value)
    return step("RF", "Refunds, 5.4", "the curve's factor at total Spare", [term], row["rf"])


def _factor(subject: Subject, row: Any) -> Iterator[Step]:
    rule, result = subject.rule, subject.result
    base, slope = rule(parameters.RF_FLOOR_BASE), rule(parameters.RF_FLOOR_SLOPE)
    value = float(rf_floor(row["dispatchable"], base, slope))
    term = Term(filled("max(0, {} - {} × {})", base, slope, row["dispatchable"]), value)
    yield step(
        "RF floor",
        "4.26.1(f)",
        filled("{} - {} × Dispatchable", base, slope),
        [term],
        row["rf_floor"],
    )

    curve = (
        rule(parameters.RF_DYNAMIC_BASE),
        rule(parameters.RF_DYNAMIC_FALL),
        rule(parameters.RF_DYNAMIC_STEP_MW),
    )
    term = Term(
        filled("{} - {} / {} × {}", *curve, result["spare_mw"]),
        float(rf_dynamic(result["spare_mw"], *curve)),
    )
    yield step(
        "RF dynamic",
        "4.26.1",
        filled("{} - {} / {} × total Spare", *curve),
        [term],
        result["rf_dynamic"],
    )

    greatest, factors = rule(parameters.RF_MAX), (result["rf_dynamic"], row["rf_floor"])
    term = Term(
        filled("min({}, max({}, {}))", greatest, *factors), float(refund_factor(*factors, greatest))
    )
    yield step(
        "RF", "4.26.1", filled("min({}, max(RF dynamic, RF floor))", greatest), [term], row["rf"]
    )


def _rate(subject: Subject, row: Any, monthly_price: Any) -> Step:
    titm = len(intervals_of(month_of(subject.interval)))
    ratio = subject.rule(parameters.Y_PRICE_RATIO)
    value = float(refund_rate(row["rf"], monthly_price, titm, ratio))
    term = Term(filled("{} × {} × {} / {}", row["rf"], ratio, monthly_price, titm), value)
    formula = filled("RF × Y, where Y = {} × monthly price / TITM", ratio)
    return step("Refund rate", "4.26.1(a)", formula, [term], row["refund_rate"])


def _refund(subject: Subject, row: Any, assessment: Assessment, column: int) -> Step:
    books, slot = subject.case.books, subject.slot
    payable_mw = row["planned_mw"] * (
        not row["exempt_allowance"] and assessment.operation.scheduled.item(slot, column)
    )
    formula = "Refund rate × (Forced Outage MW + payable Planned Outage MW)"
    if "design" in subject.result:
        formula = "Refund rate × (Forced Outage MW + MW short in a failed test)"
        failed = (
            each for each in subject.result["failed_tests"] if each["facility"] == subject.name
        )
        payable_mw = next((each["shortfall_mw"] for each in failed), 0.0)
    expression = filled("{} × ({} + {})", row["refund_rate"], row["forced_mw"], payable_mw)
    value = row["refund_rate"] * (row["forced_mw"] + payable_mw)
    if row["cap_reached"] and value:
        cap = annual_caps(books, subject.day).item(column)
        earlier = windows.account_of(books, subject.day).opening["year_refunds"].item(column)
        earlier = min(cap, earlier + assessment.facility_figures["refund"][:slot, column].sum())
        formula = f"min({formula}, the year's cap - its earlier refunds)"
        expression = f"min({expression}, {filled('{} - {}', cap, earlier)})"
        value = min(value, cap - earlier)
    return step("Refund", "4.26.1", formula, [Term(expression, value)], row["refund"], "dollars")


def _inputs(subject: Subject, assessment: Assessment, column: int) -> list[Input]:
    name, slot, held = subject.name, subject.slot, assessment.held
    credits_mw = held.credits_milliwatts.item(slot, column) / MILLIWATTS_PER_MW
    price = held.monthly_price.item(slot, column)
    inputs = [subject.input("capacity", name, f"{figure(credits_mw)} MW at ${price:,.2f} a month")]
    recorded = subject.case.books.outages.view(subject.day).values([name])[:, slot, 0]
    if recorded.any():
        text = filled("{} MW forced, {} planned, {} consequential", *recorded / MILLIWATTS_PER_MW)
        inputs.append(subject.input("outage", name, text))
    if assessment.is_2011_design and (short := assessment.shortfall_milliwatts.item(slot, column)):
        inputs.append(subject.input("failed_test", name, f"{short / MILLIWATTS_PER_MW:g} MW short"))
    return inputs + readings_of(subject, name)
