"""Clause 9.9.2 in one interval, with figures that can be checked by hand."""

import pytest

from tests.support.events import (
    OCTOBER,
    at,
    by_participant,
    facility,
    lf_share,
    lfas,
    meter,
    month_close,
    only,
    price,
    reserve_terms,
    revisions,
    sr_contract,
)
from tests.support.feed import Feed
from worker.charges.reserve_cost import inputs

# At $100/MWh in peak, K is $10 for each MW. SR_Share is 1/4 and 3/4.
STANDING = (facility("A"), facility("B"), reserve_terms(), lf_share("RETAIL", 1))
TERMS = ("sr_availability_payment", "sr_no_lf_cost", "as_cost_saving", "as_saving_factor")
LEAP_DAY = 180 * 48


def readings(interval):
    return meter("A", interval, 50), meter("B", interval, 100)


def costs(results):
    return only("reserve_cost", results)


def cost_of(*events, interval=0, rules=None):
    (cost,) = costs(Feed(*STANDING, *events, *readings(interval), rules=rules).results)
    return cost


def terms_of(cost):
    return pytest.approx([cost[name] for name in TERMS])


def test_load_following_takes_its_part_of_the_saving_from_spinning_reserve():
    offers = lfas("PA", 0, 40, 300, up_backup_mw=10), lfas("PB", 0, 10, 50, down_payment=150)
    cost = cost_of(price(0, 100), sr_contract(60, 144_000), *offers)
    assert terms_of(cost) == [900, 1500, 600, 0.25]
    assert (cost["lf_up_capacity_mw"], cost["lf_market_payment"]) == (60, 500)
    assert by_participant(cost, "sr_cost") == {"PA": 262.5, "PB": 787.5, "RETAIL": 0}
    assert by_participant(cost, "lf_cost") == {"PA": 0, "PB": 0, "RETAIL": 350}
    assert by_participant(cost, "lf_market_payment") == {"PA": 300, "PB": 200, "RETAIL": 0}
    assert cost["unallocated"] == 0


def test_a_negative_price_costs_only_the_contracts():
    cost = cost_of(price(0, -80), sr_contract(60, 144_000), lfas("PA", 0, 40, 300))
    assert terms_of(cost) == [100, 100, 0, 0.75]
    assert cost["balancing_price"] == -80
    assert by_participant(cost, "sr_cost") == {"PA": 25, "PB": 75, "RETAIL": 0}


def test_with_nothing_to_pay_the_factor_is_0_and_no_figure_is_a_negative_zero():
    cost = cost_of(price(0, -80), sr_contract(300, 0))
    assert terms_of(cost) == [0, 0, 0, 0]
    assert "-0.0" not in repr(cost)


def test_the_price_floor_can_be_lowered():
    cost = cost_of(price(0, -80), rules={"balancing_price_floor": -1000})
    assert cost["sr_availability_payment"] == -1600


@pytest.mark.parametrize(
    ("interval", "month", "days"), [(LEAP_DAY, "2020-02", 29), (LEAP_DAY + 365 * 48, "2021-02", 28)]
)
def test_a_leap_february_spreads_its_contracts_over_29_days(interval, month, days):
    events = (price(interval, 0), sr_contract(60, 1392 * 1344, month), *readings(interval))
    feed = Feed(*STANDING, *events, month_close(month))
    assert at(interval).startswith(f"{month}-{days}")
    assert costs(feed.results)[-1]["sr_availability_payment"] == 1392 * 1344 / (days * 48)
    assert feed.results[-1]["intervals_in_month"] == days * 48


def test_contracts_above_the_requirement_are_paid_in_full_and_make_the_saving_negative():
    contracts = sr_contract(150, 144_000), sr_contract(80, 288_000, contract="D")
    cost = cost_of(price(0, 100), *contracts, lfas("PA", 0, 40, 100))
    assert terms_of(cost) == [300, 300, -300, 0.25]
    assert (cost["sr_availability_cost"], cost["lf_market_cost"]) == (225, 175)


@pytest.mark.parametrize(
    ("interval", "peak", "payment"),
    [(0, True, 2000), (27, True, 2000), (28, False, 3000), (47, False, 3000)],
)
def test_peak_runs_from_8_to_22(interval, peak, payment):
    cost = cost_of(price(interval, 100), interval=interval)
    assert (cost["peak"], cost["sr_availability_payment"]) == (peak, payment)
    assert cost["unconfirmed"] == ["peak_start_hour", "peak_end_hour"]


def test_other_peak_hours_revise_what_they_change():
    feed = Feed(*STANDING, *(e for t in (0, 28, 47) for e in (price(t, 100), *readings(t))))
    revised = costs(feed.override({"peak_start_hour": 22, "peak_end_hour": 0.5}))
    assert [(cost["interval"], cost["peak"]) for cost in revised] == [
        (at(0), False),
        (at(28), True),
    ]


def test_with_no_facility_to_pay_the_cost_is_unallocated():
    feed = Feed(*STANDING, price(0, 100), meter("A", 0, 0), meter("B", 0, 5))
    assert costs(feed.results)[0]["unallocated"] == 2000


def test_a_cost_waits_for_its_interval_its_price_and_its_terms():
    feed = Feed(facility("A"), price(1, 100), price(2, 100), meter("A", 0, 50), meter("A", 1, 50))
    assert costs(feed.results) == []
    assert revisions(costs(feed.send(reserve_terms()))) == [(at(1), 1)]
    assert revisions(costs(feed.send(price(0, 100)))) == [(at(0), 1)]
    assert revisions(costs(feed.send(meter("A", 2, 50)))) == [(at(2), 1)]


@pytest.mark.parametrize(
    ("event", "intervals"),
    [
        (price(1, 90), [1]),
        (price(1, 100, version=1), []),
        (price(1, 90, version=-1), []),
        (lfas("PA", 1, 5, 5), [1]),
        (meter("A", 1, 60), [1]),
        (sr_contract(1, 1), [0, 1]),
        (lf_share("RETAIL", 1, "2019-10"), [OCTOBER]),
        (reserve_terms(at(0, minutes=1), margin_peak=0.3), [1, OCTOBER]),
        (reserve_terms(margin_off_peak=0.3), []),
    ],
)
def test_a_correction_revises_the_costs_that_it_changes_and_no_others(event, intervals):
    feed = Feed(*STANDING, *(e for t in (0, 1, OCTOBER) for e in (price(t, 100), *readings(t))))
    assert revisions(costs(feed.send(event))) == [(at(each), 2) for each in intervals]


def test_a_corrected_price_revises_the_cost():
    feed = Feed(*STANDING, price(0, 100), *readings(0))
    feed.send(price(0, 60))
    assert [cost["balancing_price"] for cost in costs(feed.results)] == [100, 60]


def test_a_late_price_brings_a_moved_mean_into_its_shares_and_its_cost_alike():
    events = (facility("B", "intermittent"), *readings(0), *readings(1))
    feed = Feed(*STANDING, *events)
    feed.send(meter("B", 0, 20))
    runway, cost = feed.send(price(1, 100))
    assert by_participant(runway, "sr_share") == {
        "PA": pytest.approx(5 / 12),
        "PB": pytest.approx(7 / 12),
    }
    assert by_participant(cost, "sr_share") == by_participant(runway, "sr_share") | {"RETAIL": 0}


@pytest.mark.parametrize(
    "build",
    [
        lambda n: lfas(f"P{n}", n, 1, 1),
        lambda n: sr_contract(1, 1, contract=f"C{n}"),
        lambda n: lf_share(f"P{n}", 0.5),
        lambda n: reserve_terms(at(n)),
    ],
)
def test_one_record_too_many_is_rejected_but_a_correction_is_not(build, monkeypatch):
    monkeypatch.setattr(inputs, "MAX_RECORDS", 2)
    monkeypatch.setattr(inputs, "MAX_LFAS_PARTICIPANTS", 2)
    feed = Feed(build(0), build(1))
    assert [each["reason"] for each in feed.send(build(2))] == ["too_many_records"]
    assert feed.send(build(1) | {"version": 1}) == []
