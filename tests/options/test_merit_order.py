"""The worked examples of the 2011 Balancing paper, 3.2 to 3.8 and Appendix B."""

import pytest

from tests.support.feed import Feed
from tests.support.options import demand, offer, offload, portfolio, result_of
from worker.model.bad_event import BadEventError

VERVE = portfolio(
    "V",
    "50@420 400@276 200@60 80@40 300@35 60@30 20@25 20@5 "
    "100@0 40@-3 80@-5 150@-30 200@-50 360@-275",
)
IPP1 = offer("IPP1", down="15@10 25@-275", up="10@50", ramps=(2, 2))
IPP2 = offer("IPP2", down="50@30 50@-275", up="50@70", ramps=(3, 3))
SECTION_3_5_4 = [VERVE, IPP1, IPP2, offload("WIND", -40, 50)]


def forecast(*events):
    return result_of("balancing_forecast", *events)


def quantities(result, field):
    return {each["facility"]: each[field] for each in result["quantities"]}


def test_3_5_4_the_portfolio_stacks_to_2060_mw():
    stack = forecast(VERVE, demand(1000))["merit_order"]
    assert (len(stack), stack[-1]["to_mw"], stack[-1]["price"]) == (14, 2060, 420)
    assert {360, 560, 950, 1030, 1410, 1610} < {each["to_mw"] for each in stack}


def test_3_5_4_the_merit_order_is_in_the_papers_order_but_wind_adds_to_it():
    """The paper counts the wind's 50 MW backward, so each total after that is 100 MW short."""
    stack = forecast(*SECTION_3_5_4, demand(1000))["merit_order"]
    totals = {each["price"]: each["to_mw"] for each in stack}
    printed = {
        -40: 585,
        5: 975,
        10: 990,
        30: 1120,
        40: 1500,
        50: 1510,
        60: 1710,
        70: 1760,
        420: 2210,
    }
    assert [each["to_mw"] for each in stack[:4]] == [25, 75, 435, 635]
    assert {price: totals[price] - 100 for price in printed} == printed
    assert totals[420] == 2060 + 50 + 150 + 50


def test_3_5_4_ipp1s_plan_must_be_40_mw_and_not_the_50_in_its_heading():
    """Its bids sum to 40 MW, and the paper's merit order has its offer from 40 to 50."""
    with pytest.raises(BadEventError, match="`down` sums to 40 MW"):
        Feed(IPP1 | {"plan_mw": 50})


def test_3_6_2_a_forecast_has_prices_at_1_percent_either_way_and_each_ones_quantity():
    result = forecast(*SECTION_3_5_4, demand(1604))
    assert [result[f"price{side}"] for side in ("_if_lower", "", "_if_higher")] == [40, 50, 60]
    assert quantities(result, "mw") == {"IPP1": 44, "IPP2": 100, "WIND": 50, None: 1410}
    assert quantities(result, "balancing_mw") == {"IPP1": 4, "IPP2": 0, "WIND": 0, None: None}


@pytest.mark.parametrize(("mw", "price", "curtailed_mw"), [(700, -30, 0), (655, -40, 30)])
def test_3_4_2_wind_is_dispatched_down_only_where_the_price_would_fall_below_its_bid(
    mw, price, curtailed_mw
):
    result = forecast(*SECTION_3_5_4, demand(mw))
    assert (result["price"], result["curtailed_mw"]) == (price, curtailed_mw)


def test_3_5_2_tranches_at_one_price_are_used_in_proportion():
    result = forecast(offer("A", up="30@50"), offer("B", up="10@50"), demand(20))
    assert quantities(result, "mw") == {"A": 15, "B": 5}


@pytest.mark.parametrize(("mw", "price", "shortfall_mw"), [(2310, 420, 0), (2310.5, None, 0.5)])
def test_demand_beyond_the_merit_order_is_a_shortfall_and_has_no_price(mw, price, shortfall_mw):
    result = forecast(*SECTION_3_5_4, demand(mw))
    assert (result["price"], result["shortfall_mw"]) == (price, shortfall_mw)
    assert (result["price_if_lower"], result["price_if_higher"]) == (420, None)


def test_appendix_b_a_bid_to_decommit_at_1_am_can_wait_until_11_pm():
    night = {"interval": 34}
    feed = Feed(portfolio("V", "900@-10 500@20", **night), rules={"balancing": True})
    (first,) = feed.send(offer("A", down="100@-275", **night), demand(1200, **night))
    (lower,) = feed.send(demand(800, **night))
    bid = offer("A", down="100@-5", **night)
    (late,) = feed.send(bid | {"submitted": "2019-09-02T23:00:01"})
    (last,) = feed.send(bid | {"submitted": "2019-09-02T23:00:00"})
    assert (first["interval"], first["price"]) == ("2019-09-03T01:00:00+08:00", 20)
    assert (lower["price"], late["reason"]) == (-10, "late_offer")
    assert [quantities(each, "mw")["A"] for each in (lower, last)] == [100, 0]


def test_system_managements_example_2_another_100_mw_goes_to_the_cheapest_upward_offer():
    offers = [offer("IPP5", "50@0", "100@80"), offer("IPP6", "50@0", "150@45")]
    offers.append(portfolio("V", "900@30 500@60"))
    moved = [quantities(forecast(*offers, demand(mw)), "balancing_mw") for mw in (1000, 1100)]
    assert [(each["IPP5"], each["IPP6"]) for each in moved] == [(0, 0), (0, 100)]
