"""The options' types of result, each with the switch that turns it on."""

from collections.abc import Callable
from functools import partial

from worker.charges.options import explain, results
from worker.charges.options.fund import fund_figures
from worker.figures.charge import Figure, ResultType
from worker.rules import option_parameters as options
from worker.rules.parameter import Parameter
from worker.rules.rulebook import Rulebook

_result = partial(ResultType, needs="its option to be on, and its events")


def _switched_by(switch: Parameter[bool]) -> Callable[[Rulebook, int], bool]:
    return lambda rules, day: rules.value(switch, day)


RESULTS = (
    _result(
        "sr_requirement",
        results.SrRequirement,
        "Spinning Reserve requirement",
        (Figure("sr_requirement", explain.sr_requirement),),
        is_on=_switched_by(options.SR_REQUIREMENT),
        brief=("requirement_mw", "largest_facility"),
    ),
    _result(
        "balancing_forecast",
        results.BalancingForecast,
        "Balancing forecast",
        (Figure("forecast_price", explain.forecast_price),),
        is_issued_ahead=True,
        is_on=_switched_by(options.BALANCING),
        brief=("price", "price_if_lower", "price_if_higher"),
    ),
    _result(
        "balancing",
        results.Balancing,
        "Balancing",
        (
            Figure("balancing_price", explain.balancing_price),
            Figure("balancing_payment", explain.balancing_payment),
            Figure("constrained_payment", explain.constrained_payment),
            Figure("constrained_charge", explain.constrained_charge),
        ),
        is_on=_switched_by(options.BALANCING),
        brief=("price", "price_source", "rdq_mwh"),
    ),
    _result(
        "lfas_selection",
        results.LfasSelection,
        "Load Following selection",
        (Figure("lfas_payment", explain.lfas_payment),),
        is_issued_ahead=True,
        is_on=_switched_by(options.LFAS_SELECTION),
        brief=("up_price", "down_price"),
    ),
    _result(
        "withheld_what_if",
        results.WithheldWhatIf,
        "withheld capacity",
        (Figure("efficiency_gain", explain.efficiency_gain),),
        is_on=_switched_by(options.WITHHELD_WHAT_IF),
        brief=("price", "what_if_price", "efficiency_gain"),
    ),
    _result(
        "src_fund",
        results.SrcFund,
        "SRC Fund",
        (Figure("fund", explain.fund),),
        per="month",
        is_issued_ahead=True,
        is_on=lambda rules, day: rules.value(options.SRC_FUND, day) != "off",
        of_months=fund_figures,
        brief=("opening", "paid", "surplus", "closing"),
    ),
)
INTERVAL_RESULTS = [each for each in RESULTS if each.per == "interval"]
