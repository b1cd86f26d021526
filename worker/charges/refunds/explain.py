"""The explanations of a capacity refund and of a rebate (4.26.1 and 4.26.6)."""

import math
from itertools import pairwise
from typing import Any, get_args

import numpy as np

from worker.charges.refunds import windows
from worker.charges.refunds.assessment import Assessment, annual_caps, assessment_of
from worker.charges.refunds.openings import OpeningFigure
from worker.charges.refunds.pages import OPENING_BALANCES
from worker.charges.refunds.recorded import recorded_milliwatts
from worker.charges.runway.explain import readings_of
from worker.figures.evidence import Subject
from worker.model.calendar import day_of, intervals_of, month_of, parse_interval
from worker.model.events.refunds import OpeningBalance
from worker.model.text import NOT_KNOWN
from worker.model.words import in_words
from worker.model.working import Input, Step, Term, Working, figure, filled, step
from worker.rules import parameters
from worker.rules.appendix_2.energy import MILLIWATTS_PER_MW, to_milliwatts
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.capacity.dispatchable import DISPATCHABLE, RF_FLOOR
from worker.rules.capacity.rebate import REBATE
from worker.rules.capacity.refund import REFUND
from worker.rules.capacity.refund_cap import capped
from worker.rules.capacity.refund_rate import (
    REFUND_RATE,
    RF,
    RF_DYNAMIC,
)
from worker.rules.option_parameters import REFUND_CURVE
from worker.rules.options.refund_curve import SLOPE, curve_factor
from worker.rules.reform import has_old_charges


def refund(subject: Subject) -> Working | None:
    row = subject.row("facility")
    if row is None:
        return subject.sum_of_facilities(REFUND, "refunds")
    assessment = assessment_of(subject.case.state, subject.day)
    if not (assessment and assessment.settled[subject.slot]):  # an override has withdrawn it
        return Working(
            [step("Refund", "4.26.1", "as published", [], row["refund"], "dollars")], [], []
        )
    column = assessment.holders.index(subject.name)
    values = _values(subject, row, assessment, column)
    amount = [REFUND_RATE.step(values), _refund(subject, values, assessment, column)]
    if "design" in subject.result:
        return Working([_curve(subject, row), *amount], _inputs(subject, assessment, column), [])
    window = f"{{}}, over {values['dispatchable_window_intervals']:,} intervals"
    factor = (each.step(values) for each in (RF_FLOOR, RF_DYNAMIC, RF))
    steps = [DISPATCHABLE.step(values, wording=window), *factor, *amount]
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
    if not result.get("has_rebates", True):
        return None
    if row is None:
        return subject.sum_of_facilities(REBATE, "rebates")
    payers = [each for each in result["facilities"] if each["refund"]]
    refunds = step(
        "Refunds",
        "4.26.6",
        "sum of the facilities' refunds",
        subject.terms(payers, "refund"),
        result["total_refund"],
        "dollars",
    )
    eligible_mw = (each["available_mw"] for each in result["facilities"] if each["eligible"])
    shares = {
        "available_milliwatts": to_milliwatts(row["available_mw"]),
        "total_milliwatts": sum(map(to_milliwatts, eligible_mw)),
    }
    last = REBATE.step(row | result | shares)
    lookback = subject.rule(parameters.REBATE_LOOKBACK_INTERVALS)
    note = (
        "CC is a generator's credits less its outage. E is 1 for a Scheduled Generator or "
        f"programme that has generated in the last {lookback:,} intervals and is under its "
        "annual cap."
    )
    if "design" in result:
        note = "The 2011 design has no rebates: refunds go to customers, or to the fund."
    assessment = assessment_of(subject.case.state, subject.day)
    inputs = (
        _inputs(subject, assessment, assessment.holders.index(subject.name)) if assessment else []
    )
    return Working([refunds, last], inputs, [note])


def _values(subject: Subject, row: Any, assessment: Assessment, column: int) -> dict[str, Any]:
    """What was published, with the parameters and the inputs as they now stand."""
    state, length = subject.case.state, subject.rule(parameters.DISPATCHABLE_WINDOW_INTERVALS)
    opening = windows.account_of(state, subject.day).opening
    sums = windows.window_sums(state, subject.day, opening, assessment.outages, length)
    arrays = {
        "forced_sum": sums.forced_milliwatts,
        "credits_sum": sums.credits_milliwatts,
        "monthly_price": assessment.holdings.monthly_price,
        **assessment.refund_terms[1],
    }
    return {
        **row,
        **subject.result,
        **{each.name: subject.rule(each) for each in parameters.REFUND_PARAMETERS},
        **{key: each.item(subject.slot, column) for key, each in arrays.items()},
        "titm": len(intervals_of(month_of(subject.interval))),
    }


def _curve(subject: Subject, row: Any) -> Step:
    curve, reserve_mw = subject.rule(REFUND_CURVE), subject.result["spare_mw"]
    value = curve_factor(np.array([reserve_mw]), curve).item()
    term = Term(
        figure(value), value, f"a reserve of {reserve_mw:g} MW is not on a slope of the curve"
    )
    for (from_mw, start), (to_mw, end) in pairwise(curve):
        if from_mw < reserve_mw < to_mw:
            slope = {"from_mw": from_mw, "start": start, "to_mw": to_mw, "end": end}
            term = SLOPE.term(slope | {"reserve_mw": reserve_mw})
    return step(SLOPE.name, SLOPE.clause, "the curve's factor at total Spare", [term], row["rf"])


def _refund(subject: Subject, values: dict[str, Any], assessment: Assessment, column: int) -> Step:
    state, formula = subject.case.state, assessment.refund_terms[0]
    if not (values["cap_reached"] and formula(**values)):
        return formula.step(values)
    cap = annual_caps(state, subject.day).item(column)
    earlier = windows.account_of(state, subject.day).opening["year_refunds"].item(column)
    earlier += np.nansum(assessment.facility_figures["refund"][: subject.slot, column])
    return capped(formula.body).step(values | {"cap": cap, "earlier_refunds": min(cap, earlier)})


def _inputs(subject: Subject, assessment: Assessment, column: int) -> list[Input]:
    name, slot, holdings = subject.name, subject.slot, assessment.holdings
    credits_mw = holdings.credits_milliwatts.item(slot, column) / MILLIWATTS_PER_MW
    price = holdings.monthly_price.item(slot, column)
    terms = "with no price" if holdings.is_unpriced[slot, column] else f"at ${price:,.2f} a month"
    inputs = [subject.input("capacity", name, f"{figure(credits_mw)} MW {terms}")]
    if not has_old_charges(subject.case.state.rules, subject.day):
        milliwatts = assessment.obligation_milliwatts.item(slot, column)
        text = NOT_KNOWN if milliwatts == ABSENT else f"{milliwatts / MILLIWATTS_PER_MW:g} MW"
        inputs.append(subject.input("obligation", name, text))
    recorded = recorded_milliwatts(subject.case.state, subject.day, [name])[:, slot, 0]
    if recorded.any():
        text = filled("{} MW forced, {} planned, {} consequential", *recorded / MILLIWATTS_PER_MW)
        inputs.append(subject.input("outage", name, text))
    if assessment.is_2011_design and (short := assessment.shortfall_milliwatts.item(slot, column)):
        inputs.append(subject.input("failed_test", name, f"{short / MILLIWATTS_PER_MW:g} MW short"))
    for each in subject.case.state[OPENING_BALANCES.standing].view().of_type(OpeningBalance):
        if each.facility == name and day_of(parse_interval(each.at)) <= subject.day:
            stated = ((key, getattr(each, key)) for key in ("at", *get_args(OpeningFigure)))
            text = ", ".join(f"{in_words(key)} {v}" for key, v in stated if v is not None)
            inputs.append(subject.input("opening_balance", name, text))
    return inputs + readings_of(subject, name)
