"""The options' figures, each from its result alone. The market's own go by the market's name."""

import math
from decimal import Decimal
from typing import Any

from worker.figures.evidence import Subject
from worker.model.result_fields import is_money
from worker.model.text import notes_naming
from worker.model.working import Step, Term, Unit, Working, figure, filled, step
from worker.rules.options.constrained import (
    BALANCING_PAYMENT,
    CONSTRAINED_CHARGE,
    CONSTRAINED_OFF,
    CONSTRAINED_ON,
)
from worker.rules.options.fund import CLOSING, PAID, RECEIPT, SURPLUS
from worker.rules.options.lfas import ENABLEMENT_PAYMENT
from worker.rules.options.requirement import REQUIREMENT
from worker.rules.options.withheld import EFFICIENCY_GAIN


def sr_requirement(subject: Subject) -> Working | None:
    result = subject.result
    if subject.name not in (result["market"], result["largest_facility"]):
        return None
    ramp_mw = result["load_ramp_mw"]
    values = result | {"load_ramp_mw": ramp_mw or 0.0}
    term = REQUIREMENT.term(values, f"the largest is {result['largest_facility']}")
    last = REQUIREMENT.step(values, [term])
    notes = ["There is no `load_ramp`, so it is taken as 0."] if ramp_mw is None else []
    return Working([last], [], notes + notes_naming(("No reading", result["missing"])))


def forecast_price(subject: Subject) -> Working | None:
    result = subject.result
    if subject.name != result["market"]:
        return None
    notes = [
        f"With demand {100 * result['sensitivity']:g}% {side}, "
        f"the price is {_price(result[f'price_if_{side}'])}."
        for side in ("lower", "higher")
    ]
    demand_mw, price = result["requirement_mw"], result["price"]
    last = _marginal("Forecast price", "Balancing, 3.6", result, demand_mw, "MW", price)
    return Working([last], [], notes)


def balancing_price(subject: Subject) -> Working | None:
    result = subject.result
    if subject.name != result["market"]:
        return None
    notes = notes_naming(("No reading, so that the quantity may be too low", result["missing"]))
    if result["price_source"] == "reported":
        notes.append(f"Settlement uses the reported price, {_price(result['price'])}.")
    demand_mwh, price = result["rdq_mwh"], result["ex_post_price"]
    last = _marginal("Ex-post price", "Balancing, 3.10", result, demand_mwh, "MWh", price)
    return Working([last], [], notes)


def balancing_payment(subject: Subject) -> Working | None:
    result, row = subject.result, subject.row("participant")
    if row is None or row["ncp_mwh"] is None or result["price"] is None:
        return None
    see = subject.ask(result["market"], "balancing_price")
    term = BALANCING_PAYMENT.term(result | row, f"at the {result['price_source']} price", see)
    return Working([BALANCING_PAYMENT.step(row, [term])], [], [])


def constrained_payment(subject: Subject) -> Working | None:
    rows, formulas = _own(subject, "constrained"), {"on": CONSTRAINED_ON, "off": CONSTRAINED_OFF}
    if not rows and subject.row("participant") is None:
        return None
    terms = [
        formulas[way].term(subject.result | row, f"{row['facility']}, constrained {way}")
        for row in rows
        for way in [row["constrained"]]
    ]
    paid = {"payment": math.fsum(row["payment"] for row in rows)}
    wording = f"sum of {{}} if on, or {CONSTRAINED_OFF.written()} if off"
    return Working([CONSTRAINED_ON.step(paid, terms, wording)], [], [])


def constrained_charge(subject: Subject) -> Working | None:
    result, row = subject.result, subject.row("participant")
    if row is None:
        return None
    totals = {
        "paid": math.fsum(each["payment"] for each in result["constrained"]),
        "total_mwh": math.fsum(each["consumed_mwh"] for each in result["participants"]),
    }
    return Working([CONSTRAINED_CHARGE.step(row | totals)], [], [])


def lfas_payment(subject: Subject) -> Working | None:
    terms = []
    for row in _own(subject, "providers"):
        costs = filled("{} + {}", row["enablement_price"], row["base_point_cost"])
        label = f"{row['facility']}, ranked at {costs} for its base point"
        terms.append(ENABLEMENT_PAYMENT.term(subject.result | row, label))
    paid = {"payment": math.fsum(term.value for term in terms)}
    return Working([ENABLEMENT_PAYMENT.step(paid, terms)], [], []) if terms else None


def efficiency_gain(subject: Subject) -> Working | None:
    result = subject.result
    if subject.name != result["market"] and not _own(subject, "facilities"):
        return None
    terms = [
        EFFICIENCY_GAIN.term(row, "displaced" if row["mwh"] > 0 else "released")
        for row in reversed(result["displaced"])
    ]
    wording = "sum of {}, less the released MWh × theirs"
    working = Working([EFFICIENCY_GAIN.step(result, terms, wording)], [], [])
    for row in result["facilities"]:
        scenario, mw = row["scenario"], figure(row["analysis_mw"])
        working.notes.append(f"{row['facility']} is in scenario {scenario}, and releases {mw} MW.")
    before, after = _price(result["price"]), _price(result["what_if_price"])
    working.notes.append(f"The price is {before}, and would be {after}.")
    return working


def _own(subject: Subject, rows: str) -> list[Any]:
    return [r for r in subject.result[rows] if subject.name in (r["facility"], r["participant"])]


def _price(dollars: float | None) -> str:
    return "none, in a shortfall" if dollars is None else figure(dollars)


def _marginal(
    name: str, clause: str, result: Any, demand: float, unit: Unit, price: float | None
) -> Step:
    """The price and the tranches that set it, or else the shortfall."""
    rows, start, end = result["merit_order"], f"from_{unit.lower()}", f"to_{unit.lower()}"
    if price is None:
        shortfall = result[f"shortfall_{unit.lower()}"]
        term = Term(
            filled("{} - {}", demand, demand - shortfall), shortfall, "so there is no price"
        )
        return step("Shortfall", clause, "demand - all of the merit order", [term], shortfall, unit)
    marginal = [row for row in rows if row["price"] == price]
    who = ", ".join(row["facility"] or f"{row['participant']}'s portfolio" for row in marginal)
    label = f"{who}: {figure(marginal[0][start])} to {figure(marginal[-1][end])} {unit}"
    formula = f"the price of the tranche that meets {figure(demand)} {unit}"
    return step(name, clause, formula, [Term(filled("{}", price), price, label)], price, "dollars")


def fund(subject: Subject) -> Working | None:
    """The market's figure is the closing balance, and a customer's is what it receives."""
    customers, amounts = subject.result["customers"], _amounts(subject.result)
    if "closing" not in amounts:
        unknown = step(CLOSING.name, CLOSING.clause, CLOSING.written(), [], math.nan, "dollars")
        return Working([unknown], [], [])
    steps = [PAID.step(amounts), SURPLUS.step(amounts)]
    if subject.name == subject.result["market"]:
        return Working([*steps, CLOSING.step(amounts)], [], [])
    row = next((each for each in customers if each["participant"] == subject.name), None)
    if row is None:
        return None
    total_mw = math.fsum(each["ircr_mw"] for each in customers)
    note = filled("Amounts are shared by IRCR: it has {} MW of {}.", row["ircr_mw"], total_mw)
    return Working([*steps, RECEIPT.step(_amounts(row))], [], [note])


def _amounts(fields: dict[str, Any]) -> dict[str, Decimal]:
    return {key: Decimal(text) for key, text in fields.items() if is_money(text)}
