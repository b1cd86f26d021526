"""Spinning Reserve and Load Following costs (9.9.2)."""

from collections.abc import Iterator

from worker.engine.evidence import Subject
from worker.model.calendar import month_of, parse_interval
from worker.model.events import Lfas, SrContract
from worker.model.period import Period
from worker.model.working import Input, Step, Term, Unit, Working, figure, filled, step
from worker.rules.ancillary_services.reserve_cost import reserve_dollars_per_mw
from worker.rules.parameters import BALANCING_PRICE_FLOOR


def sr_cost(subject: Subject) -> Working | None:
    """A facility's is its FSRS of the cost. Only its participant's is published."""
    result, row = subject.result, subject.row("participant")
    pool = result["sr_availability_cost"]
    if row:
        name, share, value = "SR_Share", row["sr_share"], row["sr_cost"]
    else:
        runways = subject.case.revisions("runway", Period.of_interval(subject.interval))
        found = [
            f for each in runways[-1:] for f in each["facilities"] if f["facility"] == subject.name
        ]
        if not found:
            return None
        name, share, value = "FSRS", found[0]["fsrs"], found[0]["fsrs"] * pool
    moved = result["as_saving_factor"], result["as_cost_saving"]
    term = Term(
        filled("{} × ({} + {} × {})", share, result["sr_availability_payment"], *moved),
        share * pool,
        see=subject.ask(subject.name, name.lower()),
    )
    formula = f"{name} × (SR_Availability_Payment + AS_Saving_Factor × AS_Cost_Saving)"
    last = step("Spinning Reserve cost", "9.9.2(l)", formula, [term], value, "dollars")
    return Working([*_market_terms(subject), last], _inputs(subject), [])


def lf_cost(subject: Subject) -> Working | None:
    result, row = subject.result, subject.row("participant")
    if row is None:
        return None
    moved = result["as_saving_factor"], result["as_cost_saving"]
    expression = filled("{} × ({} - {} × {})", row["lf_share"], result["lf_market_payment"], *moved)
    term = Term(expression, row["lf_share"] * result["lf_market_cost"])
    formula = "LF_Share × (LF_Market_Payment - AS_Saving_Factor × AS_Cost_Saving)"
    last = step("Load Following cost", "9.9.2(n)", formula, [term], row["lf_cost"], "dollars")
    share = subject.input("lf_share", subject.name, figure(row["lf_share"]))
    return Working([*_market_terms(subject), last], [share, *_inputs(subject)], [])


def lf_market_payment(subject: Subject) -> Working | None:
    row = subject.row("participant")
    if row is None:
        return None
    terms = [
        Term(
            filled("{} + {}", each.up_payment, each.down_payment),
            each.up_payment + each.down_payment,
        )
        for each in _offers(subject)
        if each.participant == subject.name
    ]
    formula, value = "up payment + down payment", row["lf_market_payment"]
    last = step("Load Following payment", "9.9.2(c)", formula, terms, value, "dollars")
    return Working([last], [each for each in _inputs(subject) if each.subject == subject.name], [])


def _market_terms(subject: Subject) -> Iterator[Step]:
    """The result gives these and their inputs, so only K needs a parameter."""
    result, floor = subject.result, subject.rule(BALANCING_PRICE_FLOOR)
    k = float(reserve_dollars_per_mw(result["margin"], result["balancing_price"], floor))
    capacity_mw, up_mw = result["sr_capacity_mw"], result["lf_up_capacity_mw"]
    q, c = result["contracted_mw"], result["contract_payment"]
    paid, no_lf_cost = result["lf_market_payment"], result["sr_no_lf_cost"]

    def given(
        name: str, letter: str, formula: str, expression: str, unit: Unit = "dollars"
    ) -> Step:
        value = result[name.lower().replace("nolf", "no_lf")]
        return step(name, f"9.9.2({letter})", formula, [Term(expression, value)], value, unit)

    rate = Term(
        filled("0.5 × {} × max({}, {})", result["margin"], floor, result["balancing_price"]), k
    )
    yield step("K", "9.9.2, by RC_2012_05", "0.5 × Margin × max(floor, Balancing Price)", [rate], k)
    yield given(
        "SR_Availability_Payment",
        "f",
        "K × max(0, SR_Capacity - LF up MW - contracted MW) + contract payments / TITM",
        filled("{} × max(0, {} - {} - {}) + {}", k, capacity_mw, up_mw, q, c),
    )
    yield given(
        "SR_NoLF_Cost",
        "h",
        "K × max(0, SR_Capacity - contracted MW) + contract payments / TITM",
        filled("{} × max(0, {} - {}) + {}", k, capacity_mw, q, c),
    )
    yield given(
        "AS_Cost_Saving",
        "i",
        "K × min(LF up MW, SR_Capacity - contracted MW)",
        filled("{} × min({}, {} - {})", k, up_mw, capacity_mw, q),
    )
    yield given(
        "AS_Saving_Factor",
        "j",
        "LF_Market_Payment / (LF_Market_Payment + SR_NoLF_Cost)",
        filled("{} / ({} + {})", paid, paid, no_lf_cost) if paid + no_lf_cost else "0",
        "number",
    )


def _offers(subject: Subject) -> list[Lfas]:
    held = subject.case.books.daily_held.view(subject.day).of_type(Lfas)
    if "lfas" in subject.result.get("derived", ()):
        held = subject.case.books.derived.view(subject.day).lfas.get(subject.interval, [])
    return [each for each in held if parse_interval(each.interval) == subject.interval]


def _inputs(subject: Subject) -> list[Input]:
    result = subject.result
    derived = ", derived from the merit order" * ("price" in result.get("derived", ()))
    terms = f"margin {figure(result['margin'])}, {figure(result['sr_capacity_mw'])} MW"
    contracts = subject.case.books.monthly_held.view(month_of(subject.interval)).of_type(SrContract)
    return [
        subject.input("price", "", f"{figure(result['balancing_price'])} dollars per MWh{derived}"),
        subject.input("reserve_terms", "", f"{'peak' if result['peak'] else 'off-peak'}: {terms}"),
        *(
            subject.input(
                "sr_contract",
                each.contract,
                f"{each.quantity_mw:g} MW, ${each.payment:,.2f} a month",
            )
            for each in contracts
        ),
        *(
            subject.input(
                "lfas",
                each.participant,
                f"{each.up_mw + each.up_backup_mw:g} MW up, "
                f"${each.up_payment + each.down_payment:,.2f}",
            )
            for each in _offers(subject)
        ),
    ]
