"""Selecting Load Following: the 2011 Balancing paper, 3.4.2 and 3.5.4."""

import pytest

from tests.support.events import at, by_participant, lfas, only, price, reserve_terms
from tests.support.feed import Feed
from tests.support.options import (
    demand,
    lfas_offer,
    lfas_requirement,
    offer,
    portfolio,
    result_of,
    sending_out,
)

OFFERS = [lfas_offer("A", 12, 30, 10), lfas_offer("B", 8, 20, 20), lfas_offer("C", 30, 50, 50)]


def selected(result, field):
    return {each["facility"]: each[field] for each in result["providers"]}


def test_the_cheapest_are_selected_and_all_are_paid_the_marginal_price_of_their_direction():
    result = result_of("lfas_selection", *OFFERS, lfas_requirement(40, 15))
    assert selected(result, "up_mw") == {"B": 20, "A": 20, "C": 0}
    assert selected(result, "up_payment") == {"B": 240, "A": 240, "C": 0}
    assert selected(result, "down_payment") == {"B": 120, "A": 0, "C": 0}


def test_a_requirement_beyond_the_offers_is_a_shortfall():
    result = result_of("lfas_selection", *OFFERS, lfas_requirement(130, 80))
    assert (result["up_shortfall_mw"], result["down_shortfall_mw"]) == (30, 0)


@pytest.mark.parametrize(("lfas_mw", "balancing_mw"), [(0, 30), (20, 10)])
def test_3_4_2_a_200_mw_facility_planned_at_170_has_30_mw_for_both_services(lfas_mw, balancing_mw):
    events = [offer("A", "30@20 140@-275", "30@60"), lfas_offer("A", 5, 20, 20), demand(100)]
    stack = result_of("balancing_forecast", *events, lfas_requirement(lfas_mw, 0))["merit_order"]
    assert [each["mw"] for each in stack if each["kind"] == "offer"] == [balancing_mw]


def test_3_5_4_a_base_point_goes_to_the_bottom_of_the_merit_order():
    events = [offer("GT", up="100@90"), portfolio("V", "200@40"), demand(100)]
    events += [lfas_offer("GT", 5, 20, 20, base_point_mw=45), lfas_requirement(20, 20)]
    events += [lfas_offer("V1", 1, 10, 0, participant="PV")]
    stack = result_of("balancing_forecast", *events)["merit_order"]
    assert [(each["facility"], each["price"], each["mw"]) for each in stack] == [
        *(("GT", -275, 45), (None, 40, 190), ("GT", 90, 45))
    ]


def test_3_4_2_the_expected_cost_of_a_base_point_over_6_hours_can_outweigh_a_cheap_offer():
    curves = [portfolio("V", "500@30 500@150", interval=t) for t in (0, 11, 12)]
    offers = [lfas_offer("GT", 5, 20, 20, base_point_mw=40), lfas_offer("B", 15, 20, 20)]
    feed = Feed(*curves, offer("GT", up="100@90"), rules={"lfas_selection": True})
    (dear,) = feed.send(*offers, lfas_requirement(20, 20), demand(400))
    assert selected(dear, "base_point_cost") == {"B": 0, "GT": 20 * (90 - 30) / 40}
    assert selected(dear, "up_mw") == {"B": 20, "GT": 0}
    assert feed.send(demand(900, interval=12)) == []
    (cheap,) = feed.send(demand(900, interval=11))
    assert (cheap["mean_forecast_price"], selected(cheap, "up_mw")) == (90, {"GT": 20, "B": 0})


def test_the_selection_feeds_clause_9_9_2_as_lfas_events_would_until_one_comes():
    market = [reserve_terms(), price(0, 50), *sending_out(A=50, B=100)]
    feed = Feed(*OFFERS, lfas_requirement(40, 15), *market, rules={"lfas_selection": True})
    reported = [lfas("PA", 0, 20, 240), lfas("PB", 0, 20, 240, down_payment=120)]
    (expected,) = only("reserve_cost", Feed(*reported, *market).results)
    assert only("reserve_cost", feed.results) == [expected | {"derived": ["lfas"]}]
    (revised,) = only("reserve_cost", feed.send(lfas("PC", 0, 5, 7)))
    assert by_participant(revised, "lf_market_payment") == {"PA": 0, "PB": 0, "PC": 7}
    assert "derived" not in revised


def test_3_4_2_a_base_point_is_costed_at_the_price_of_the_merit_order_that_it_amends():
    events = [portfolio("V", "500@30 500@80"), offer("GT", up="100@90"), demand(520)]
    events += [lfas_offer("GT", 5, 20, 20, base_point_mw=40), lfas_requirement(20, 20)]
    result = result_of("lfas_selection", *events)
    assert (result["mean_forecast_price"], selected(result, "amended_forecast_price")) == (
        80,
        {"GT": 30},
    )
    assert selected(result, "base_point_cost") == {"GT": 20 * (90 - 30) / 40}


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("resubmitted", "chosen"),
    [
        ({"submitted": at(0)}, "GT"),
        ({"submitted": at(1)}, "B"),
        ({"submitted": at(1), "late_because": "physical_change"}, "GT"),
    ],
)
def test_3_4_2_a_balancing_resubmission_after_the_review_does_not_reselect(
    step, resubmitted, chosen
):
    late = {"interval": 11}
    events = [portfolio("V", "500@30", **late), demand(400, **late), lfas_requirement(20, 20)]
    events += [
        lfas_offer("GT", 5, 20, 20, base_point_mw=40, **late),
        lfas_offer("B", 15, 20, 20, **late),
    ]
    events += [
        offer("GT", up="100@90", **late),
        offer("GT", up="100@31", version=1, **late, **resubmitted),
    ]
    assert selected(result_of("lfas_selection", *events[::step]), "up_mw")[chosen] == 20


def test_3_4_2_nor_does_an_offer_of_load_following_that_misses_the_review():
    events = [
        lfas_offer(name, 5, 20, 20, interval=11, submitted=at(t)) for t, name in enumerate("AB")
    ]
    assert selected(result_of("lfas_selection", *events, lfas_requirement(40, 0)), "up_mw") == {
        "A": 20
    }
