"""The formulas, on markets small enough to work out by hand. In September, Y is $10."""

import pytest

from tests.support.events import (
    ASSIGNMENT,
    at,
    beside_idle,
    capacity,
    column,
    dsp_load,
    facility,
    meter,
    only,
    outage,
    scada,
    span,
)
from tests.support.feed import Feed, last_revisions


def refund(*events, interval=0, rules=None):
    feed = Feed(*beside_idle(*events, intervals=[interval]), rules=rules)
    feed.end()
    return last_revisions(feed.results, "refund")[at(interval)]


def holder(name, credits_mw, kind="scheduled", **more):
    return facility(name, kind, **more), capacity(name, credits_mw)


def test_a_forced_outage_is_refunded_at_the_dynamic_factor_and_rebated_to_the_others():
    fleet = (*holder("A", 200), *holder("B", 1000), *holder("C", 500))
    readings = (meter("A", 0, 0), meter("B", 0, 25), meter("C", 0, 162.5))
    result = refund(*fleet, outage("A", 0, forced_mw=200), *readings)
    assert column(result, "spare_mw") == {"A": 0, "B": 950, "C": 175}
    assert (result["spare_mw"], result["rf_dynamic"]) == (1125, 3.125)
    assert column(result, "rf_floor") == {"A": 1, "B": 0.25, "C": 0.25}
    assert column(result, "refund_rate")["A"] == 31.25
    assert column(result, "refund") == {"A": 6250, "B": 0, "C": 0}
    assert column(result, "rebate") == pytest.approx({"A": 0, "B": 12_500 / 3, "C": 6250 / 3})
    assert (result["total_refund"], result["unallocated"]) == (6250, 0)


@pytest.mark.parametrize(("spare_mw", "rf"), [(0, 6), (750, 6), (1400, 61 / 60), (3000, 0.625)])
def test_the_factor_lies_between_the_floor_and_six(spare_mw, rf):
    events = (*holder("A", 100), *holder("B", spare_mw), outage("A", 0, forced_mw=50))
    result = refund(*events, meter("A", 0, 25), meter("B", 0, 0))
    assert column(result, "rf")["A"] == pytest.approx(rf)


def test_refunds_that_no_one_is_eligible_for_are_reported():
    new = holder("A", 100, start=at(0))  # so it cannot have generated earlier
    result = refund(*new, outage("A", 0, forced_mw=40), meter("A", 0, 0))
    assert (result["unallocated"], column(result, "rebate")) == (2400, {"A": 0})


def test_consequential_and_exempt_outages_cost_nothing_but_are_not_spare_or_rebated():
    result = refund(
        *holder("A", 100), outage("A", 0, planned_mw=30, consequential_mw=20), meter("A", 0, 5)
    )
    (row,) = result["facilities"]
    assert (row["refund"], row["dispatchable"]) == (0, 1)
    assert (row["spare_mw"], row["available_mw"]) == (40, 50)


def test_an_intermittent_generator_pays_refunds_but_has_no_spare_and_no_rebate():
    events = (*holder("W", 30, "intermittent"), outage("W", 0, forced_mw=10), meter("W", 0, 1))
    (row,) = refund(*events)["facilities"]
    assert (row["refund"], row["spare_mw"], row["eligible"]) == (600, 0, False)


@pytest.mark.parametrize(
    ("load_mwh", "minimum_mw", "rcoq_mw", "available_mw"),
    [(40, 20, 100, 60), (40, 20, 45, 45), (5, 20, 45, 0)],
)
def test_a_demand_side_programme_is_rebated_on_the_lesser_of_its_load_and_obligation(
    load_mwh, minimum_mw, rcoq_mw, available_mw
):
    result = refund(
        *(*holder("A", 100), *holder("D", 70, "demand_side")),
        dsp_load("D", -9, 0, 0, 0, dispatched=True),
        dsp_load("D", 0, load_mwh, minimum_mw, rcoq_mw),
        *(outage("A", 0, forced_mw=60), meter("A", 0, 20)),
    )
    assert column(result, "available_mw") == {"A": 40, "D": available_mw}
    assert column(result, "rebate")["D"] == pytest.approx(3600 * available_mw / (40 + available_mw))


def test_what_is_lacking_is_named():
    result = refund(
        *(*holder("A", 100), *holder("B", 50), *holder("D", 9, "demand_side"), capacity("X", 5)),
        meter("A", 0, 1),
    )
    assert (result["missing"], result["unregistered"]) == (["B", "D"], ["X"])
    assert column(result, "spare_mw") == {"A": 98, "B": 50, "D": 0}


def test_an_aggregate_without_a_reading_has_the_sum_of_its_units():
    units = [facility(name, part_of="A", metered=False) for name in ("U1", "U2")]
    result = refund(*holder("A", 100), *units, scada("U1", 0, 10), scada("U2", 0, 15))
    assert (column(result, "spare_mw"), result["missing"]) == ({"A": 50}, [])


def test_an_outage_above_the_credits_is_capped_and_flagged_and_kept_whole():
    events = (*holder("A", 100), outage("A", 0, forced_mw=150), outage("X", 0, forced_mw=1))
    result = refund(*events, meter("A", 0, 0))
    (row,) = result["facilities"]
    assert (row["forced_mw"], row["dispatchable"], row["capped_intervals"]) == (100, 0, 1)
    assert result["outage_above_credits"] == ["A", "X"]
    result = refund(*events, meter("A", 0, 0), capacity("A", 300))
    assert (column(result, "forced_mw"), result["outage_above_credits"]) == ({"A": 150}, ["X"])


def test_with_no_credits_in_the_window_dispatchable_is_1():
    result = refund(*holder("A", 0), outage("A", 0, forced_mw=5), meter("A", 0, 0))
    assert column(result, "dispatchable") == {"A": 1}


def test_a_market_without_credits_has_no_refund_results():
    assert only("refund", Feed(facility("A"), outage("A", 0), meter("A", 0, 1)).results) == []


def test_refunds_commence_at_8_on_1_october_2017():
    times = ("2017-10-01T07:30:00+08:00", "2017-10-01T08:00:00+08:00")
    events = [facility("A", start="2017-01-01"), capacity("A", 9) | {"from": "2017-01-01"}]
    events += [meter("A", 0, 1) | {"interval": time} for time in times]
    assert [each["interval"] for each in only("refund", Feed(*events).results)] == [times[1]]


QUANTITIES = {"certified_mw": 90, "clause_4_14_1_b_mw": 20.1, "clause_4_14_9_mw": 50.2}


@pytest.mark.parametrize(
    ("terms", "credits_mw"),
    [
        ({"network_control_service": True}, 90),
        ({"clause_4_14_1_c_mw": 60}, 70.3),
        ({"clause_4_14_1_ca_mw": 1}, 70.3),
        ({"network_control_service": True, "clause_4_14_1_c_mw": 60}, 90),
        ({}, 0),
    ],
)
def test_credits_follow_from_an_assignment_under_4_20_5b(terms, credits_mw):
    result = refund(*holder("A", 5), ASSIGNMENT | QUANTITIES | terms, meter("A", 0, 1))
    assert column(result, "credits_mw") == {"A": credits_mw}


@pytest.mark.parametrize("written_as", ["outage_span", "outage"])
def test_a_span_equals_an_outage_in_each_of_its_intervals(written_as):
    readings = [meter("A", interval, 1) for interval in (39, 40, 47, 48, 99, 100)]
    each = [outage("A", interval, forced_mw=30) for interval in range(40, 100)]
    whole = span("A", 40, 100, forced_mw=30) | {"type": written_as}
    results = Feed(*holder("A", 100), whole, *readings).results
    assert results == Feed(*holder("A", 100), *each, *readings).results
    assert [column(r, "forced_mw")["A"] for r in only("refund", results)] == [0, 30, 30, 30, 30, 0]


def test_a_span_sets_only_the_kinds_that_it_names_and_the_highest_version_wins():
    result = refund(
        *(*holder("A", 100), span("A", 0, 9, forced_mw=10, version=2)),
        *(span("A", -5, 5, planned_mw=20), span("A", 0, 1, forced_mw=99, version=1)),
        meter("A", 0, 1),
    )
    assert (column(result, "forced_mw"), column(result, "planned_mw")) == ({"A": 10}, {"A": 20})
