"""The figures of a `balancing_forecast` result (Balancing, 3.6)."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from math import fsum
from typing import Any

from msgspec import structs

from worker.charges.options.inputs import IntervalInputs
from worker.charges.options.selection import merit_order, tranche_fields
from worker.model.events.offers import FacilityOffer, LfasOffer, OffloadBid
from worker.model.events.options import DemandForecast
from worker.rules.option_parameters import FORECAST_SENSITIVITY, OFFER_PARAMETERS
from worker.rules.options.merit_order import Tranche, clear, facility_of, running_totals


def forecast_price(inputs: IntervalInputs, following: str = "") -> float | None:
    """The forecast price with no Load Following, or with all that `following` offers."""
    forecast = inputs.by_subject(DemandForecast).get("")
    if forecast is None:
        return None
    offer = inputs.by_subject(LfasOffer).get(following)
    selected = [structs.asdict(offer)] if offer else []
    tranches = merit_order(inputs, selected)
    prices, sizes_mw = [each.price for each in tranches], [each.mw for each in tranches]
    return clear(prices, sizes_mw, forecast.requirement_mw).price


def forecast_figures(inputs: IntervalInputs, tranches: Sequence[Tranche]) -> dict[str, Any] | None:
    forecast = inputs.by_subject(DemandForecast).get("")
    if forecast is None:
        return None
    demand_mw, sensitivity = forecast.requirement_mw, inputs.rule(FORECAST_SENSITIVITY)
    prices, sizes_mw = [each.price for each in tranches], [each.mw for each in tranches]
    clearing = clear(prices, sizes_mw, demand_mw)
    used_mw: dict[tuple[str, str], list[float]] = defaultdict(list)
    for tranche, mw in zip(tranches, clearing.used, strict=True):
        used_mw[tranche.participant, tranche.facility].append(mw)
    quantities, curtailed_mw = [], 0.0
    for offer in inputs.offers:
        facility = facility_of(offer)
        mw, balancing_mw = fsum(used_mw[offer.participant, facility]), None
        if isinstance(offer, FacilityOffer):
            balancing_mw = mw - offer.plan_mw
        elif isinstance(offer, OffloadBid):
            balancing_mw = mw - offer.forecast_mw
            curtailed_mw -= balancing_mw
        quantities.append(
            {
                "participant": offer.participant,
                "facility": facility or None,
                "mw": mw,
                "balancing_mw": balancing_mw,
            }
        )
    spans = pairwise(running_totals(sizes_mw))
    return {
        "requirement_mw": demand_mw,
        "price": clearing.price,
        "sensitivity": sensitivity,
        "price_if_lower": clear(prices, sizes_mw, demand_mw * (1 - sensitivity)).price,
        "price_if_higher": clear(prices, sizes_mw, demand_mw * (1 + sensitivity)).price,
        "shortfall_mw": clearing.shortfall,
        "curtailed_mw": curtailed_mw,
        "quantities": quantities,
        "merit_order": [
            tranche_fields(each, from_mw=from_mw, to_mw=to_mw)
            for each, (from_mw, to_mw) in zip(tranches, spans, strict=True)
        ],
        "unconfirmed": inputs.state.rules.unconfirmed(OFFER_PARAMETERS, inputs.day),
    }
