"""The figures of a `withheld_what_if` result (RC_2018_06 final report, Appendix C)."""

from collections import defaultdict
from math import fsum, inf
from typing import Any

from worker.charges.options.inputs import IntervalInputs
from worker.charges.options.pricing import Pricing
from worker.charges.options.results import WithheldFacility
from worker.model.events.options import WithheldCapacity
from worker.rules.option_parameters import OFFER_PRICE_CAP
from worker.rules.options.withheld import EFFICIENCY_GAIN, released, scenario_of


def what_if_figures(inputs: IntervalInputs, pricing: Pricing) -> dict[str, Any] | None:
    """The result's figures, or None if no facility that withholds has an offer."""
    cap_price, price = inputs.rule(OFFER_PRICE_CAP), pricing.clearing.price
    standing = inputs.standing(WithheldCapacity)
    withheld = {name: standing[name] for name in inputs.facility_offers if name in standing}
    if not withheld:
        return None
    tranches = [each for each in pricing.tranches if each.facility not in withheld]
    facilities: list[WithheldFacility] = []
    for name, terms in withheld.items():
        owner = inputs.facility_offers[name].participant
        owners = [
            each
            for each in pricing.tranches
            if each.participant == owner and each.facility in withheld
        ]
        own = [each for each in owners if each.facility == name]
        offered_at = max((each.price for each in owners if each.price < cap_price), default=None)
        at_cap_mw = round(fsum(each.mw for each in own if each.price >= cap_price), 9)
        scenario = scenario_of(
            at_cap_mw, terms.withheld_mw, offered_at, inf if price is None else price
        )
        analysis_mw = max(0.0, at_cap_mw - terms.contracted_mw) if scenario == "A" else 0.0
        tranches += released(own, analysis_mw, offered_at or 0.0, cap_price)
        facilities.append(
            {
                "facility": name,
                "participant": owner,
                "scenario": scenario,
                "at_cap_mw": at_cap_mw,
                "analysis_mw": analysis_mw,
                "offered_at": offered_at,
            }
        )
    is_moved = any(each["analysis_mw"] for each in facilities)
    repriced = Pricing(inputs, sorted(tranches)) if is_moved else pricing
    by_price: dict[float, list[float]] = defaultdict(list)
    for sign, each in ((1, pricing), (-1, repriced)):
        for tranche, mwh in zip(each.tranches, each.used_mwh(), strict=True):
            by_price[tranche.price].append(sign * mwh)
    displaced = {
        at: mwh for at, parts in sorted(by_price.items()) if (mwh := round(fsum(parts), 8))
    }
    return {
        "price": price,
        "what_if_price": repriced.clearing.price,
        "efficiency_gain": fsum(
            EFFICIENCY_GAIN(mwh=mwh, price=at) for at, mwh in displaced.items()
        ),
        "facilities": facilities,
        "displaced": [{"price": at, "mwh": mwh} for at, mwh in displaced.items()],
        "unconfirmed": inputs.state.rules.unconfirmed([OFFER_PRICE_CAP], inputs.day),
    }
