"""The explanations of Spinning Reserve and Load Following costs (9.9.2)."""

import msgspec

from worker.charges.reserve_cost.inputs import COST_INPUTS, STAND_INS
from worker.figures.evidence import Subject, with_nans
from worker.model.calendar import month_of, parse_interval
from worker.model.events.reserve_cost import Lfas, SrContract
from worker.model.period import Period
from worker.model.working import Input, Step, Working, figure
from worker.rules.ancillary_services.reserve_cost import (
    FACILITY_SR_COST,
    FACTOR,
    LF_COST,
    LF_PAYMENT,
    NO_LF_COST,
    SAVING,
    SR_COST,
    SR_PAYMENT,
    K,
)
from worker.rules.parameters import BALANCING_PRICE_FLOOR


def sr_cost(subject: Subject) -> Working | None:
    """A facility's cost is its FSRS of the cost. Only its participant's is published."""
    formula, share, row = SR_COST, "sr_share", subject.row("participant")
    if row is None:
        runways = subject.case.revisions("runway", Period.of_interval(subject.interval))
        rows = (each for runway in runways[-1:] for each in with_nans(runway)["facilities"])
        formula, share = FACILITY_SR_COST, "fsrs"
        row = next((each for each in rows if each["facility"] == subject.name), None)
    if row is None:
        return None
    values = row | subject.result
    last = formula.step(values, [formula.term(values, see=subject.ask(subject.name, share))])
    return Working([*_market_terms(subject), last], _inputs(subject), [])


def lf_cost(subject: Subject) -> Working | None:
    row = subject.row("participant")
    if row is None:
        return None
    last = LF_COST.step(row | subject.result)
    share = subject.input("lf_share", subject.name, figure(row["lf_share"]))
    return Working([*_market_terms(subject), last], [share, *_inputs(subject)], [])


def lf_market_payment(subject: Subject) -> Working | None:
    row = subject.row("participant")
    if row is None:
        return None
    own = (each for each in _offers(subject) if each.participant == subject.name)
    last = LF_PAYMENT.step(row, [LF_PAYMENT.term(msgspec.structs.asdict(each)) for each in own])
    return Working([last], [each for each in _inputs(subject) if each.subject == subject.name], [])


def _market_terms(subject: Subject) -> list[Step]:
    values = subject.result | {"price_floor": subject.rule(BALANCING_PRICE_FLOOR)}
    return [each.step(values) for each in (K, SR_PAYMENT, NO_LF_COST, SAVING, FACTOR)]


def _offers(subject: Subject) -> list[Lfas]:
    events = subject.case.state[COST_INPUTS.timed].view(subject.day).of_type(Lfas)
    if "lfas" in subject.result.get("derived", ()):
        events = subject.case.state[STAND_INS].view(subject.day).lfas.get(subject.interval, [])
    return [each for each in events if parse_interval(each.interval) == subject.interval]


def _inputs(subject: Subject) -> list[Input]:
    result = subject.result
    derived = ", derived from the merit order" * ("price" in result.get("derived", ()))
    terms = f"margin {figure(result['margin'])}, {figure(result['sr_capacity_mw'])} MW"
    contracts = (
        subject.case.state[COST_INPUTS.monthly].view(month_of(subject.interval)).of_type(SrContract)
    )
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
