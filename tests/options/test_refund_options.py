"""The 2011 Refunds paper: the dynamic curve, and the fund."""

import random
from collections import Counter

import pytest

from tests.support.events import capacity, column, month_close, only, outage
from tests.support.feed import Feed, last_revisions
from tests.support.options import failed_test, fund_month, fund_terms, ircr, result_of, sending_out
from worker.model.errors import CannotRunError
from worker.rules.options.fund import Fund, FundInputs


def out_of_service(*events, reserve_mw=0):
    """A has 100 MW of credits, and Y is $10 for each MW."""
    credits = [capacity("A", 100), capacity("B", reserve_mw + 100)]
    return [*credits, *events, *sending_out(A=50, B=50)]


@pytest.mark.parametrize(
    ("reserve_mw", "factor"),
    [(0, 6), (750, 6), (1125, 3.125), (1500, 0.25), (1750, 0.125), (2000, 0), (3000, 0)],
)
def test_5_4_the_factor_is_6_to_750_mw_at_its_floor_by_1500_and_0_from_2000(reserve_mw, factor):
    """The paper also calls the last 6 minimum reserves, which would be 2,250 MW."""
    result = result_of(
        "refund", *out_of_service(outage("A", 0, forced_mw=40), reserve_mw=reserve_mw)
    )
    assert (result["spare_mw"], column(result, "rf")["A"]) == (reserve_mw, factor)
    assert result["total_refund"] == result["unallocated"] == factor * 10 * 40


@pytest.mark.parametrize(
    ("events", "payable_mw"),
    [
        ([outage("A", 0, planned_mw=40)], 0),
        ([failed_test("A", 15)], 15),
        ([failed_test("A", 15), outage("A", 0, forced_mw=40)], 55),
        ([failed_test("A", 90), outage("A", 0, forced_mw=40, planned_mw=10)], 90),
    ],
)
def test_6_1_only_forced_outages_and_failed_tests_are_refunded(events, payable_mw):
    result = result_of("refund", *out_of_service(*events), exempt_count_limit=0)
    assert column(result, "refund") == {"A": 60 * payable_mw, "B": 0}


def test_a_failed_test_costs_nothing_under_the_rules_in_force():
    events = [capacity("A", 100, start=-3000), *out_of_service(outage("A", 0, forced_mw=1))]
    tests = [failed_test("A", 15), failed_test("A", 15, interval=-2000)]
    assert (
        only("refund", Feed(*tests, *events).results) == only("refund", Feed(*events).results) != []
    )


def test_5_2_the_annual_cap_stays():
    """A holds its credits for 29 of September's 30 days, and the capacity year then ends."""
    events = out_of_service(outage("A", 0, forced_mw=40), failed_test("A", 60))
    result = result_of("refund", *events, refund_cap_ratio=0.001)
    assert result["total_refund"] == pytest.approx(0.001 * 100 * 14_400 * 29 / 30)
    assert column(result, "cap_reached")["A"]


def test_a_curve_out_of_order_is_refused():
    with pytest.raises(CannotRunError, match="least reserve to the most"):
        Feed(rules={"refund_curve": [[900, 6], [800, 0]]})


def ledger(*events, approach="single"):
    feed = Feed(*events, rules={"refund_design": "dynamic_2011", "src_fund": approach})
    feed.end(finalise=True)
    return last_revisions(feed.results, "src_fund")


def nets(month):
    return {each["participant"]: each["net"] for each in month["customers"]}


def test_7_5_refunds_and_interest_fill_the_fund_to_50_mw_at_the_maximum_price():
    events = out_of_service(outage("A", 0, forced_mw=100), fund_terms(130))
    events += [ircr("X", 2), ircr("Y", 1), fund_month("2019-10", interest=600)]
    events += [fund_month("2019-11", src_cost=2000), fund_month("2019-12", src_cost=4500.04)]
    months = ledger(*events).values()
    columns = ("cap", "refunds", "paid", "called", "surplus", "closing")
    assert [" ".join(month[name] for name in columns) for month in months] == [
        "6500.00 6000.00 0.00 0.00 0.00 6000.00",
        "6500.00 0.00 0.00 0.00 100.00 6500.00",
        "6500.00 0.00 2000.00 0.00 0.00 4500.00",
        "6500.00 0.00 4500.00 0.04 0.00 0.00",
    ]
    assert [list(nets(month).values()) for month in months][1::2] == [
        *(["66.67", "33.33"], ["-0.03", "-0.01"])
    ]


@pytest.mark.parametrize(
    ("approach", "later_mw", "expected"),
    [
        ("cyclic", {"X": 2, "Y": 1}, {"X": "0.00", "Y": "0.00"}),
        ("cyclic", {"X": 1, "NEW": 1}, {"X": "50.00", "Y": "100.00", "NEW": "-150.00"}),
        ("single", {"X": 1, "NEW": 1}, {"X": "0.00", "NEW": "0.00"}),
    ],
)
def test_7_4_only_customers_whose_demand_has_changed_see_the_cycle(approach, later_mw, expected):
    events = [fund_terms(1000), ircr("X", 2), ircr("Y", 1), fund_month("2019-09", interest=300)]
    events += [ircr(name, mw, "2020-09") for name, mw in later_mw.items()]
    months = ledger(*events, approach=approach)
    assert (len(months), months["2020-09"]["closing"]) == (13, "300.00")
    assert nets(months["2020-09"]) == expected


def test_a_corrected_outage_revises_every_later_month_of_the_fund():
    events = out_of_service(outage("A", 0, forced_mw=100), fund_terms(1000), fund_month("2019-10"))
    feed = Feed(
        *events, month_close(), rules={"refund_design": "dynamic_2011", "src_fund": "single"}
    )
    revised = only("src_fund", feed.send(outage("A", 0, forced_mw=10)))
    assert [(each["status"], each["closing"]) for each in revised] == [
        *(("final", "600.00"), ("estimate", "600.00"))
    ]


@pytest.mark.parametrize("seed", range(200))
def test_the_funds_ledger_balances_to_the_cent(seed):
    rng, fund, held = random.Random(seed), Fund(), 0

    def cents():
        return rng.choice([0, 0, 1, rng.randrange(100), rng.randrange(10**9)])

    for month in range(40):
        names = rng.sample("WXYZ", rng.randrange(5))
        ircr_mw = {name: rng.choice([0, 1, 1e-9, rng.uniform(0, 900)]) for name in names}
        cap = rng.choice([cents(), 10**9, 10**9])
        given = FundInputs(month, cap, cents(), cents(), cents(), cents(), ircr_mw, bool(seed % 2))
        entry, received = fund.settle(given), Counter()
        for sign, amounts in zip((1, 1, -1, 1, -1), entry[3:], strict=True):
            assert all(type(each) is int and each >= 0 for each in amounts.values())
            received.update({name: sign * each for name, each in amounts.items()})
        assert entry.opening == held
        available = held + given.refunds + given.interest
        held = available + given.forfeited_security - given.src_cost - received.total()
        assert entry.closing == held == min(cap, max(0, available - given.src_cost))
        assert entry.paid + sum(entry.called.values()) == given.src_cost
        for name, mw in ircr_mw.items() if any(ircr_mw.values()) else ():
            fair = sum(entry.surplus.values()) * mw / sum(ircr_mw.values())
            assert abs(entry.surplus.get(name, 0) - fair) < 1.001
