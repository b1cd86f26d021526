"""Declares the options' results."""

from functools import partial

from worker.charges.options import explain, results
from worker.engine.charge import Figure, ResultType

_result = partial(ResultType, needs="its option to be on, and its events")

_DECLARED = (
    _result(
        "sr_requirement",
        results.SrRequirement,
        "Spinning Reserve requirement",
        (Figure("sr_requirement", explain.sr_requirement),),
        brief=("requirement_mw", "largest_facility"),
    ),
    _result(
        "balancing_forecast",
        results.BalancingForecast,
        "Balancing forecast",
        (Figure("forecast_price", explain.forecast_price),),
        is_issued_ahead=True,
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
        brief=("price", "price_source", "rdq_mwh"),
    ),
    _result(
        "lfas_selection",
        results.LfasSelection,
        "Load Following selection",
        (Figure("lfas_payment", explain.lfas_payment),),
        is_issued_ahead=True,
        brief=("up_price", "down_price"),
    ),
    _result(
        "withheld_what_if",
        results.WithheldWhatIf,
        "withheld capacity",
        (Figure("efficiency_gain", explain.efficiency_gain),),
        brief=("price", "what_if_price", "efficiency_gain"),
    ),
    _result(
        "src_fund",
        results.SrcFund,
        "SRC Fund",
        (Figure("fund", explain.fund),),
        per="month",
        is_issued_ahead=True,
        brief=("opening", "paid", "surplus", "closing"),
    ),
)
RESULTS = {each.name: each for each in _DECLARED}
