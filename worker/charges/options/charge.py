"""Declares the options. Every format keeps their events, and only a switch gives results."""

from functools import partial
from typing import get_args

from worker.charges.options import explain, results
from worker.charges.options.events import OptionEvent
from worker.charges.options.issuer import Options
from worker.charges.options.pages import DERIVED, INPUT_INTERVALS, INPUT_MONTHS, OPTION_INPUTS
from worker.engine.charge import Charge, Figure, ResultType
from worker.engine.formats import Capability

_result = partial(ResultType, needs="its option to be on, and its events")

OPTIONS = Charge(
    "options",
    Capability.SHARES,
    events=get_args(OptionEvent),
    results=(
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
    ),
    inputs=OPTION_INPUTS,
    pages=(INPUT_MONTHS, INPUT_INTERVALS, DERIVED),
    work=Options,
    is_option=True,
)
