"""The figures of a `balancing` result: deviations and constrained payments (Balancing, 3.11)."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import chain
from math import fsum
from typing import Any, cast

from worker.charges.options.inputs import IntervalInputs
from worker.charges.options.pricing import Pricing
from worker.charges.options.results import ConstrainedPayment, ParticipantBalance
from worker.charges.reserve_cost.inputs import COST_INPUTS, DayInputs
from worker.model.calendar import INTERVALS_PER_DAY
from worker.model.events.offers import LfasOffer, OffloadBid, PortfolioOffer
from worker.model.events.options import Dispatch, Position
from worker.rules.option_parameters import OFFER_PARAMETERS
from worker.rules.options.constrained import (
    BALANCING_PAYMENT,
    CONSTRAINED_CHARGE,
    constrained_payments,
    delivered_mwh,
)
from worker.rules.options.merit_order import Tranche, facility_of
from worker.rules.options.ramping import plans_mwh


def balancing_figures(
    inputs: IntervalInputs, pricing: Pricing, following: Collection[str]
) -> dict[str, Any]:
    """`following` are the facilities selected for Load Following. A `price` event is preferred."""
    price = pricing.clearing.price
    source = "none" if price is None else "derived"
    reported = inputs.state[COST_INPUTS.timed].view(inputs.day).read_as(DayInputs)
    if reported.priced[slot := inputs.interval % INTERVALS_PER_DAY]:
        price, source = reported.price.item(slot), "reported"
    constrained = [] if price is None else list(_constrained(inputs, pricing, following, price))
    participants = list(_participants(inputs, constrained, price))
    charged = any(each["consumed_mwh"] for each in participants)
    return {
        "rdq_mwh": pricing.rdq_mwh,
        "unoffered_mwh": pricing.unoffered_mwh,
        "ex_post_price": pricing.clearing.price,
        "shortfall_mwh": pricing.clearing.shortfall,
        "surplus_mwh": pricing.clearing.surplus,
        "price": price,
        "price_source": source,
        "participants": participants,
        "constrained": constrained,
        "unallocated": 0.0 if charged else fsum(each["payment"] for each in constrained),
        "missing": inputs.missing,
        "merit_order": pricing.rows(),
        "unconfirmed": inputs.state.rules.unconfirmed(OFFER_PARAMETERS, inputs.day),
    }


def _constrained(
    inputs: IntervalInputs, pricing: Pricing, following: Collection[str], price: float
) -> Iterator[ConstrainedPayment]:
    dispatches, lfas_offers = inputs.by_subject(Dispatch), inputs.by_subject(LfasOffer)
    offers = inputs.facility_offers
    planned_mwh = dict(zip(offers, plans_mwh([*offers.values()]), strict=True))
    pricing.ramp_limit(chain.from_iterable(inputs.tranches))
    for offer, tranches in zip(inputs.offers, inputs.tranches, strict=True):
        output = inputs.outputs.get(facility_of(offer))
        if output is None or isinstance(offer, PortfolioOffer):
            continue
        dispatch = dispatches.get(offer.facility, Dispatch(offer.facility, interval=offer.interval))
        if isinstance(offer, OffloadBid):
            lost_mwh = max(0.0, (dispatch.possible_mwh or 0.0) - max(0.0, output.settled_mwh))
            payments = constrained_payments([(offer.price, lost_mwh)], -lost_mwh, price)
        else:
            instructed_mwh, actual_mwh = dispatch.instructed_mwh, output.settled_mwh
            if offer.facility in following:  # what it does around its base point earns none
                base_mw = lfas_offers[offer.facility].base_point_mw
                if instructed_mwh is None and base_mw is not None:
                    instructed_mwh = base_mw / 2
                actual_mwh = instructed_mwh or 0.0
            if instructed_mwh is None:
                continue
            plan = planned_mwh[offer.facility]
            moved_mwh = round(delivered_mwh(instructed_mwh - plan, actual_mwh - plan), 9)
            payments = constrained_payments(_bands(tranches, pricing, moved_mwh), moved_mwh, price)
        for each in payments:
            yield {
                "facility": offer.facility,
                "participant": offer.participant,
                "constrained": "on" if each.is_on else "off",
                "mwh": each.mwh,
                "offer_price": each.offer_price,
                "payment": each.payment,
            }


def _bands(
    tranches: list[Tranche], pricing: Pricing, moved_mwh: float
) -> list[tuple[float, float]]:
    """The prices and MWh in the direction of the move, nearest the plan first."""
    limits = [(each, *pricing.limits_mwh(each)) for each in tranches]
    if moved_mwh > 0:
        return [(each.price, most) for each, _, most in limits if each.kind == "offer"]
    return [(e.price, most - least) for e, least, most in reversed(limits) if e.kind == "bid"]


def _participants(
    inputs: IntervalInputs, constrained: list[ConstrainedPayment], price: float | None
) -> Iterator[ParticipantBalance]:
    """Constrained payments are charged to customers by the energy that they used."""
    positions = inputs.by_subject(Position)
    sent_out: dict[str, list[float]] = defaultdict(list)
    payments: dict[str, list[float]] = defaultdict(list)
    for output in filter(None, inputs.outputs.values()):
        sent_out[output.participant].append(output.settled_mwh)
    for row in constrained:
        payments[row["participant"]].append(row["payment"])
    total_mwh = fsum(each.consumed_mwh for each in positions.values())
    paid = fsum(each["payment"] for each in constrained)
    for name in sorted({*positions, *sent_out, *payments}):
        position = positions.get(name)
        energy = {
            "sent_out_mwh": round(fsum(sent_out[name]), 6),
            "consumed_mwh": position.consumed_mwh if position else 0.0,
            "ncp_mwh": position.ncp_mwh if position else None,
        }
        payment = BALANCING_PAYMENT(**energy, price=price or 0.0) if position else 0.0
        dollars = {
            "balancing_payment": payment + 0.0,
            "constrained_payment": fsum(payments[name]),
            "constrained_charge": CONSTRAINED_CHARGE(**energy, paid=paid, total_mwh=total_mwh),
        }
        yield cast(ParticipantBalance, {"participant": name, **energy, **dollars})
