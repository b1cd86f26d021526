"""Load Following for one interval: who is selected, and what that does to the merit order."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from math import fsum
from typing import Any

from worker.charges.options.inputs import IntervalInputs
from worker.charges.options.results import LfasProvider
from worker.model.calendar import format_interval
from worker.model.events.offers import LfasOffer
from worker.model.events.options import LfasRequirement
from worker.model.events.reserve_cost import Lfas
from worker.rules.option_parameters import (
    GATE_CLOSURE_MINUTES,
    LFAS_REVIEWS_A_DAY,
    OFFER_PRICE_FLOOR,
)
from worker.rules.options import lfas
from worker.rules.options.lfas import DOWN_PAYMENT, UP_PAYMENT
from worker.rules.options.merit_order import Tranche, facility_of, with_load_following


def selection_figures(
    inputs: IntervalInputs,
    mean_price: float | None,
    amended_price: Callable[[str], float | None],
) -> dict[str, Any] | None:
    """The figures of an `lfas_selection` result, or None with no offer or no requirement.

    `amended_price` gives the mean forecast price with a facility selected, at which its base point
    is costed (3.4.2).
    """
    offers = list(inputs.by_subject(LfasOffer).values())
    required = inputs.standing(LfasRequirement).get("")
    if not (offers and required):
        return None
    amended = {
        each.facility: amended_price(each.facility)
        for each in offers
        if each.base_point_mw is not None
    }
    costs = {
        each.facility: lfas.base_point_cost(
            each, inputs.facility_offers.get(each.facility), amended.get(each.facility, mean_price)
        )
        for each in offers
    }
    ranked = lfas.in_merit_order(offers, costs)
    up = lfas.select(ranked, [each.up_mw for _, each in ranked], required.required_up_mw)
    down = lfas.select(ranked, [each.down_mw for _, each in ranked], required.required_down_mw)
    providers: list[LfasProvider] = [
        {
            "facility": offer.facility,
            "participant": offer.participant,
            "enablement_price": offer.enablement_price,
            "base_point_cost": costs[offer.facility],
            "up_mw": up_mw,
            "down_mw": down_mw,
            "up_payment": UP_PAYMENT(up_mw=up_mw, up_price=up.price),
            "down_payment": DOWN_PAYMENT(down_mw=down_mw, down_price=down.price),
        }
        for (_, offer), up_mw, down_mw in zip(ranked, up.selected_mw, down.selected_mw, strict=True)
    ]
    for each in providers:
        if each["facility"] in amended:
            each["amended_forecast_price"] = amended[each["facility"]]
    return {
        "required_up_mw": required.required_up_mw,
        "required_down_mw": required.required_down_mw,
        "up_price": up.price,
        "down_price": down.price,
        "up_shortfall_mw": up.shortfall_mw,
        "down_shortfall_mw": down.shortfall_mw,
        "mean_forecast_price": mean_price,
        "providers": providers,
        "unconfirmed": inputs.state.rules.unconfirmed(
            (GATE_CLOSURE_MINUTES, LFAS_REVIEWS_A_DAY), inputs.day
        ),
    }


def as_events(providers: Sequence[LfasProvider], interval: int) -> list[Lfas]:
    """Each participant's terms for clause 9.9.2."""
    rows: dict[str, list[LfasProvider]] = defaultdict(list)
    for each in providers:
        rows[each["participant"]].append(each)
    return [
        Lfas(
            participant,
            up_mw=fsum(each["up_mw"] for each in own),
            up_payment=fsum(each["up_payment"] for each in own),
            down_payment=fsum(each["down_payment"] for each in own),
            interval=format_interval(interval),
        )
        for participant, own in rows.items()
    ]


def merit_order(
    inputs: IntervalInputs, providers: Sequence[Mapping[str, Any]] = ()
) -> list[Tranche]:
    """`providers` are those selected. One with no Balancing offer is part of its portfolio."""
    lfas_offers, tranches = inputs.by_subject(LfasOffer), []
    offered = set(map(facility_of, inputs.offers))
    under: dict[tuple[str, str], list[Mapping[str, Any]]] = defaultdict(list)
    for each in providers:
        is_alone = each["facility"] in offered
        under[("", each["facility"]) if is_alone else (each["participant"], "")].append(each)
    for offer, own in zip(inputs.offers, inputs.tranches, strict=True):
        facility = facility_of(offer)
        serving = under["" if facility else offer.participant, facility]
        if serving and own and own[0].kind != "offload":
            base_mw = fsum(
                max(e["down_mw"], lfas_offers[e["facility"]].base_point_mw or 0) for e in serving
            )
            up_mw = fsum(each["up_mw"] for each in serving)
            own = list(with_load_following(own, base_mw, up_mw, inputs.rule(OFFER_PRICE_FLOOR)))
        tranches += own
    return sorted(tranches)


def tranche_fields(tranche: Tranche, **figures: float) -> dict[str, Any]:
    return {
        "participant": tranche.participant,
        "facility": tranche.facility or None,
        "kind": tranche.kind,
        "price": tranche.price,
        "mw": tranche.mw,
        **figures,
    }
