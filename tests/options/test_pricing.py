"""The ex-post price: the worked examples of the 2011 Balancing paper, 3.10.3."""

import random

import pytest

from tests.support.events import only, price, reserve_terms, scada
from tests.support.feed import Feed
from tests.support.options import dispatch, offer, offload, portfolio, result_of, sending_out

VERVE = portfolio("V", "400@-50 600@40 400@275")  # 200, 300 and 200 MWh
FLAT = offer("IPP", down="80@-275", up="20@50", ramps=(2, 5))
RAMPING = FLAT | {"plan_start_mw": 70, "plan_ramp_rate": 2}
EXAMPLES = {"basic": FLAT, "ramping": RAMPING, "wind": RAMPING}


def priced(example, rdq_mwh):
    events = [VERVE, EXAMPLES[example]]
    if example == "wind":
        events += [offload("WIND", -40, 50), *sending_out(IPP=40, WIND=30, V=rdq_mwh - 70)]
    else:
        events += sending_out(IPP=40, V=rdq_mwh - 40)
    return result_of("balancing", *events)


def table(example, *columns):
    rows = priced(example, 545)["merit_order"]
    return [row[name] for row in rows for name in columns]


def as_printed(*figures, places=1):
    return pytest.approx(figures, abs=0.5001 * 10**-places)


@pytest.mark.parametrize(
    ("example", "prices"),
    [
        ("basic", {539.9: 40, 540: 50, 544: 50, 548.3: 50, 548.4: 275}),
        ("ramping", {539.5: 40, 539.6: 50, 543: 50, 546.249: 50, 546.3: 275}),
        ("wind", {569.5: 40, 570: 50, 573: 50, 576.249: 50, 576.3: 275}),
    ],
)
def test_3_10_3_the_price_is_50_dollars_within_the_ipps_offer(example, prices):
    """The paper's 546.3 and 576.3 are 546.25 and 576.25, rounded up."""
    assert {mwh: priced(example, mwh)["ex_post_price"] for mwh in prices} == prices


def test_3_10_3_basic_the_offer_runs_from_540_to_548_3_mwh():
    assert table("basic", "max_mwh") == as_printed(40, 200, 300, 8.3, 200)
    assert table("basic", "to_mwh") == as_printed(40, 240, 540, 548.3, 748.3)


def test_3_10_3_with_a_ramping_plan_it_runs_from_539_6_to_546_3_mwh():
    """The text has the bid's most as 39.5 MWh, and the table as 39.6. It is 39.58."""
    assert table("ramping", "max_mwh") == as_printed(39.6, 200, 300, 6.7, 200)
    assert table("ramping", "to_mwh") == as_printed(39.6, 239.6, 539.6, 546.3, 746.3)


def test_3_10_3_with_wind_it_runs_from_570_to_576_3_mwh():
    """This table rounds the first four totals to whole MWh."""
    totals = table("wind", "to_mwh")
    assert table("wind", "price") == [-275, -50, -40, 40, 50, 275]
    assert totals[:4] == as_printed(40, 240, 270, 570, places=0)
    assert totals[4:] == as_printed(576.3, 776.3)


@pytest.mark.parametrize(("example", "start_mw"), [("basic", 80), ("ramping", 70)])
def test_3_10_3_the_papers_least_energies_of_6_7_and_12_5_mwh_are_wrong(example, start_mw):
    """Falling at 5 MW a minute leaves a triangle, and one from 70 MW cannot be the larger."""
    triangle_mwh = start_mw * (start_mw / 5) / 2 / 60
    assert table(example, "min_mwh") == pytest.approx([triangle_mwh, 0, 0, 0, 0])


def test_3_2_3_a_plan_that_ramps_to_140_mw_falls_short_of_its_70_mwh():
    """The paper gives the rate and the target. The start of 100 MW is this test's."""
    plan = offer("A", down="140@0", plan_start_mw=100, plan_ramp_rate=5)
    (tranche,) = result_of("balancing", plan, *sending_out(A=60))["merit_order"]
    assert tranche["max_mwh"] == pytest.approx(70 - 40 * 8 / 2 / 60)


@pytest.mark.parametrize("seed", range(30))
def test_a_tranches_limits_equal_a_sum_over_each_second(seed):
    rng = random.Random(seed)
    up, down, start_mw = rng.uniform(0.5, 9), rng.uniform(0.5, 9), rng.uniform(0, 170)
    plan = offer("A", "30@5 50@0", "20@10 40@20", (up, down))
    result = result_of("balancing", plan, dispatch("A", start_mw=start_mw), *sending_out(A=1))

    def mwh(rate, low_mw, high_mw):
        path = (start_mw + rate * (second + 0.5) / 60 for second in range(1800))
        return sum(min(high_mw, max(low_mw, mw)) - low_mw for mw in path) / 3600

    spans = [(0, 50), (50, 80), (80, 100), (100, 140)]
    found = [row[name] for row in result["merit_order"] for name in ("min_mwh", "max_mwh")]
    assert found == pytest.approx([mwh(rate, *s) for s in spans for rate in (-down, up)], abs=1e-4)


def test_energy_beyond_the_merit_order_is_a_shortfall_and_nothing_is_settled():
    result = priced("basic", 750)
    assert (result["price"], result["price_source"]) == (None, "none")
    assert result["shortfall_mwh"] == pytest.approx(750 - 748 - 1 / 3)


def test_energy_that_could_not_be_ramped_away_is_a_surplus_at_the_lowest_price():
    result = result_of("balancing", VERVE, FLAT, *sending_out(IPP=4, V=0))
    assert (result["price"], result["surplus_mwh"]) == (-275, pytest.approx(32 / 3 - 4))


def test_a_generator_with_no_offer_takes_the_price():
    result = result_of("balancing", VERVE, *sending_out(V=150, OTHER=100))
    assert (result["price"], result["unoffered_mwh"]) == (-50, 100)


def test_the_ex_post_price_stands_in_until_a_price_event_comes():
    events = [reserve_terms(), VERVE, FLAT, *sending_out(IPP=40, V=505)]
    assert not only("reserve_cost", Feed(*events, rules={"balancing": True}).results)
    feed = Feed(*events, rules={"derived_price": True})
    feed.send(price(0, 61))
    costs = only("reserve_cost", feed.results)
    assert [(c["balancing_price"], c.get("derived")) for c in costs] == [
        (50, ["price"]),
        (61, None),
    ]
    assert costs[0]["sr_availability_payment"] == 0.5 * 0.2 * 50 * 200


@pytest.mark.parametrize("cause", ["a shortfall", "the option going off"])
def test_a_derived_price_that_goes_away_withdraws_its_cost(cause):
    events = [reserve_terms(), VERVE, *sending_out(V=300)]
    feed = Feed(*events, rules={"derived_price": True})
    later = feed.send(scada("V", 0, 701)) if cause == "a shortfall" else feed.override({})
    (cost,) = only("reserve_cost", later)
    assert (cost["revision"], cost["withdrawn"], cost["participants"]) == (2, True, [])
    assert only("statement", feed.end(finalise=True))[-1]["sr_availability_payment"] is None
