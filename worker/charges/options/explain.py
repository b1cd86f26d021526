"""The options' figures, each from its result alone. The market's own go by the market's name."""

import math
from typing import Any

from worker.engine.evidence import Subject
from worker.model.text import notes_naming
from worker.model.working import Step, Term, Unit, Working, figure, filled, step
from worker.rules.options.requirement import sr_requirement_mw

_SETTLEMENT = "Balancing, 3.11"


def sr_requirement(subject: Subject) -> Working | None:
    result = subject.result
    if subject.name not in (result["market"], result["largest_facility"]):
        return None
    ratio, largest_mw, ramp_mw = result["ratio"], result["largest_mw"], result["load_ramp_mw"]
    term = Term(
        filled("max({} × {}, {})", ratio, largest_mw, ramp_mw or 0.0),
        sr_requirement_mw(largest_mw, ramp_mw or 0.0, ratio),
        f"the largest is {result['largest_facility']}",
    )
    formula = "max(ratio × the largest output, the load ramp expected in 15 minutes)"
    required_mw = result["requirement_mw"]
    last = step("Reserve requirement", "RC_2018_06 proposal, 1", formula, [term], required_mw, "MW")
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
    row, price = subject.row("participant"), subject.result["price"]
    if row is None or row["ncp_mwh"] is None or price is None:
        return None
    energy_mwh = row["sent_out_mwh"], row["consumed_mwh"], row["ncp_mwh"]
    term = Term(
        filled("({} - {} - {}) × {}", *energy_mwh, price),
        row["balancing_payment"],
        f"at the {subject.result['price_source']} price",
        subject.ask(subject.result["market"], "balancing_price"),
    )
    formula = "(sent out - consumed - Net Contract Position) × Balancing price"
    return _sum("Balancing payment", _SETTLEMENT, formula, [term])


def constrained_payment(subject: Subject) -> Working | None:
    price, terms = subject.result["price"], []
    for row in _own(subject, "constrained"):
        is_on, offered = row["constrained"] == "on", row["offer_price"]
        margin = (offered, price) if is_on else (price, offered)
        label = f"{row['facility']}, constrained {row['constrained']}"
        terms.append(Term(filled("{} × ({} - {})", row["mwh"], *margin), row["payment"], label))
    if not terms and subject.row("participant") is None:
        return None
    formula = "sum of MWh × (offer - price) if on, or MWh × (price - bid) if off"
    return _sum("Constrained payment", _SETTLEMENT, formula, terms)


def constrained_charge(subject: Subject) -> Working | None:
    result, row = subject.result, subject.row("participant")
    if row is None:
        return None
    paid = math.fsum(each["payment"] for each in result["constrained"])
    consumed_mwh = math.fsum(each["consumed_mwh"] for each in result["participants"])
    expression = filled("{} × {} / {}", paid, row["consumed_mwh"], consumed_mwh)
    terms = [Term(expression, row["constrained_charge"])] if consumed_mwh else []
    formula = "all constrained payments × its consumption / all consumption"
    return _sum("Constrained charge", _SETTLEMENT, formula, terms)


def lfas_payment(subject: Subject) -> Working | None:
    result, terms = subject.result, []
    for row in _own(subject, "providers"):
        values = row["up_mw"], result["up_price"], row["down_mw"], result["down_price"]
        costs = filled("{} + {}", row["enablement_price"], row["base_point_cost"])
        label = f"{row['facility']}, ranked at {costs} for its base point"
        payment = row["up_payment"] + row["down_payment"]
        terms.append(Term(filled("{} × {} + {} × {}", *values), payment, label))
    formula = "MW up × the marginal price up + MW down × the marginal price down"
    return _sum("Enablement payment", "Balancing, 3.4.2", formula, terms) if terms else None


def efficiency_gain(subject: Subject) -> Working | None:
    result = subject.result
    if subject.name != result["market"] and not _own(subject, "facilities"):
        return None
    terms = [
        Term(filled("{} × {}", mwh, price), mwh * price, "displaced" if mwh > 0 else "released")
        for mwh, price in ((row["mwh"], row["price"]) for row in reversed(result["displaced"]))
    ]
    formula = "sum of MWh no longer used × their price, less the released MWh × theirs"
    working = _sum("Efficiency gain", "RC_2018_06, Appendix C", formula, terms)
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


def _sum(name: str, clause: str, formula: str, terms: list[Term]) -> Working:
    dollars = math.fsum(term.value for term in terms)
    return Working([step(name, clause, formula, terms, dollars, "dollars")], [], [])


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
