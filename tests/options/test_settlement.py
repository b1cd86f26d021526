"""Deviations and constrained payments: the 2011 Balancing paper, 3.11."""

import pytest

from tests.support.events import by_participant, price
from tests.support.options import (
    dispatch,
    lfas_offer,
    lfas_requirement,
    offer,
    offload,
    position,
    result_of,
    sending_out,
)


def settled(dollars, *events, **mwh):
    return result_of("balancing", price(0, dollars), *events, *sending_out(**mwh))


def payments(result):
    rows = result["constrained"]
    return [(each["constrained"], round(each["mwh"], 2), round(each["payment"])) for each in rows]


@pytest.mark.parametrize(("balancing_price", "bid"), [(15, 10), (-15, -20)])
def test_3_11_constrained_off_is_paid_5_dollars_a_mwh(balancing_price, bid):
    events = [offer("A", f"100@{bid}"), dispatch("A", instructed_mwh=49), position("PA", 50)]
    result = settled(balancing_price, *events, A=49)
    (row,) = result["participants"]
    assert (result["constrained"][0]["constrained"], row["constrained_payment"]) == ("off", 5)
    assert row["balancing_payment"] == -balancing_price
    assert row["balancing_payment"] + row["constrained_payment"] == -bid


def test_3_11_footnote_6_constrained_on_comes_to_pay_as_bid():
    """The footnote adds (price - bid), which comes to that only when dispatch is downward."""
    events = [offer("A", "100@0", "20@70"), dispatch("A", instructed_mwh=54), position("PA", 50)]
    (row,) = settled(50, *events, A=54)["participants"]
    assert row["balancing_payment"] + row["constrained_payment"] == 4 * 70


@pytest.mark.parametrize(
    ("instructed_mwh", "actual_mwh", "expected"),
    [
        (75, 75, [("on", 10, 100), ("on", 5, 200)]),
        (75, 64, [("on", 4, 40)]),
        (64, 75, [("on", 4, 40)]),
        (75, 40, []),
        (None, 75, []),
        (35, 35, [("off", 5, 100)]),
    ],
)
def test_each_band_that_is_out_of_merit_is_paid_for_what_was_instructed_and_done(
    instructed_mwh, actual_mwh, expected
):
    plan = offer("A", down="20@50 80@30", up="20@50 20@60 20@90")
    result = settled(50, plan, dispatch("A", instructed_mwh=instructed_mwh), A=actual_mwh)
    assert payments(result) == expected


@pytest.mark.parametrize("actual_mwh", [50, 60, 66])
def test_3_11_load_following_is_paid_for_its_base_point_and_not_for_moving_around_it(actual_mwh):
    following = [lfas_requirement(20, 20), lfas_offer("A", 9, 20, 20, base_point_mw=120)]
    result = settled(50, offer("A", "100@0", "60@70"), *following, position("PA", 50), A=actual_mwh)
    assert payments(result) == [("on", 10, 200)]
    assert by_participant(result, "balancing_payment") == {"PA": (actual_mwh - 50) * 50}


@pytest.mark.parametrize(
    ("dollars", "possible_mwh", "expected"),
    [(10, 30, [("off", 12, 600)]), (-40, 30, []), (10, 15, []), (10, None, [])],
)
def test_3_11_wind_is_paid_for_what_it_could_have_sent_out(dollars, possible_mwh, expected):
    events = [offload("W", -40, 99), dispatch("W", possible_mwh=possible_mwh)]
    assert payments(settled(dollars, *events, W=18)) == expected


def test_3_11_customers_pay_for_constraints_by_their_energy_and_deviations_net_to_nothing():
    events = [offer("A", "100@10"), dispatch("A", instructed_mwh=40)]
    assert settled(15, *events, A=40)["unallocated"] == 50
    events += [position("PA", 50), position("X", -35, 30), position("Y", -15, 10)]
    result = settled(15, *events, A=40)
    assert by_participant(result, "constrained_charge") == {"PA": 0, "X": 37.5, "Y": 12.5}
    assert by_participant(result, "balancing_payment") == {"PA": -150, "X": 75, "Y": 75}
    assert (result["unallocated"], result["price_source"]) == (0, "reported")
