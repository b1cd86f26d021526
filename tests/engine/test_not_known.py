"""The edges of the rules for when a figure is known, on markets small enough to work by hand."""

import pytest

from tests.support import today
from tests.support.events import (
    at,
    by_participant,
    capacity,
    caveats,
    column,
    facility,
    meter,
    only,
    outage,
    price,
    reserve_terms,
    statement_request,
)
from tests.support.feed import Feed, last_revisions
from tests.support.mistakes import withdrawal

FLEET = [facility("A"), facility("B")]
READ = [meter("A", 0, 150), meter("B", 0, 75)]
REFORM = 1490 * 48
SR = "sr_availability_cost_share"


def last(kind, *events, interval=0, rules=None):
    feed = Feed(*events, rules=rules)
    feed.end()
    return last_revisions(feed.results, kind)[at(interval)]


def readings(intervals, names="AB"):
    return [meter(name, t, {"A": 150, "B": 75}.get(name, 0)) for t in intervals for name in names]


@pytest.mark.parametrize(("max_mw", "share"), [(10, 0.75), (10.1, None)])
def test_a_silent_facility_counts_at_its_max_mw(max_mw, share):
    result = last("runway", *FLEET, facility("C", max_mw=max_mw), *READ)
    assert column(result, "fsrs")["A"] == share
    assert caveats(result) == (set() if share else {("missing_reading", "C")})


@pytest.mark.parametrize(("ratio", "share"), [(0.01, None), (0.012, 0.75)])
def test_the_part_of_the_cost_that_may_be_unknown_is_a_parameter(ratio, share):
    events = (*FLEET, facility("C", max_mw=10.2), *READ)  # it would take 1.13%
    result = last("runway", *events, rules={"max_unknown_ratio": ratio})
    assert column(result, "fsrs")["A"] == share


def test_with_no_max_mw_it_counts_at_its_largest_reading_whenever_that_comes():
    feed = Feed(*FLEET, facility("C"), *readings(range(3)))

    def share():
        return column(last_revisions(feed.results)[at(0)], "fsrs")["A"]

    assert share() is None
    feed.send(meter("C", 1, 4))
    assert share() == 0.75
    feed.send(large := meter("C", 2, 40))
    assert share() is None
    feed.send(withdrawal(large))
    assert share() == 0.75


def test_a_facility_of_an_undated_list_is_out_of_service_until_it_is_read_that_day():
    feed = Feed(*(facility(name, undated=True) for name in "ABC"), *readings(range(3)))
    assert column(last_revisions(feed.results)[at(0)], "fsrs")["A"] == 0.75
    feed.send(meter("C", 2, 40))
    assert column(last_revisions(feed.results)[at(0)], "fsrs")["A"] is None


@pytest.mark.parametrize(("required_mw", "share"), [(189, 0.75), (190, None)])
def test_the_output_must_be_near_the_energy_requirement(required_mw, share):
    feed = Feed(*FLEET, today.part("A", 0, 10), today.part("B", 0, 5))
    feed.send(today.requirement(0, required_mw, type="energy_requirement"))
    assert column(only("contingency", feed.results)[-1], "share")["A"] == share


@pytest.mark.parametrize(("settled", "dollars"), [(100, "148500.00"), (99, None)])
def test_a_statement_bears_one_unknown_interval_in_a_hundred(settled, dollars):
    terms = reserve_terms(margin_off_peak=0.2, sr_capacity_off_peak_mw=200)
    prices = (price(t, 100) for t in range(1, settled))
    feed = Feed(*FLEET, terms, *prices, *readings(range(settled)))
    statement = feed.send(statement_request())[-1]
    row = statement["participants"][0]
    assert (row[SR], row["net_cost"]) == (dollars, dollars)
    assert row.get("so_far") == (None if dollars else dict.fromkeys((SR, "net_cost"), "147000.00"))
    assert statement["covers"][SR] == {"intervals": settled - 1, "last": at(settled - 1)}


def test_intervals_after_the_last_known_one_are_still_to_come():
    feed = Feed(*FLEET, reserve_terms(), price(0, 100), *readings(range(9)))
    statement = feed.send(statement_request())[-1]
    assert (statement["totals"][SR], caveats(statement)) == ("2000.00", set())
    assert statement["covers"][SR] == {"intervals": 1, "last": at(0)}


def test_a_nulls_adjustment_is_null_and_the_next_is_from_the_last_number():
    feed = Feed(*FLEET, reserve_terms(), first := price(0, 100), *READ, statement_request())
    gone = feed.send(withdrawal(first), statement_request())[-1]
    assert by_participant(gone, SR, "adjustments") == {"PA": None, "PB": None}
    back = feed.send(price(0, 120, version=1), statement_request())[-1]
    assert by_participant(back, SR, "adjustments") == {"PA": "300.00", "PB": "100.00"}


@pytest.mark.parametrize(
    ("more", "obligation_mw", "charged_mw"),
    [
        ({}, None, 80),
        ({}, 30, 30),
        ({"class": "intermittent"}, None, 0),
        ({"class": "intermittent"}, 30, 30),
        ({"storage": True}, None, None),
        ({"storage": True}, 30, 30),
        ({"storage": True}, 0, 0),
    ],
)
def test_since_the_reform_outage_counts_up_to_the_obligation_and_no_one_is_rebated(
    more, obligation_mw, charged_mw
):
    events = [facility("A", **more), FLEET[1], *(capacity(n, 100, REFORM, 14_880) for n in "AB")]
    events += [outage("A", REFORM, forced_mw=80), meter("A", REFORM, 0), meter("B", REFORM, 9)]
    if obligation_mw is not None:
        events.append(outage("A", REFORM, type="obligation", mw=obligation_mw))
    result = last("refund", *events, interval=REFORM)
    dollars = None if charged_mw is None else 60 * charged_mw
    assert column(result, "refund") == {"A": dollars, "B": 0}
    assert (column(result, "rebate"), result["unallocated"]) == ({"A": 0, "B": 0}, dollars)
    assert (("missing_obligation", "A") in caveats(result)) == (dollars is None)


def test_credits_with_no_price_count_towards_spare_and_touch_only_their_own_refund():
    credits = capacity("A", 200), capacity("B", 1175, monthly_price=None)
    events = (*FLEET, *credits, outage("A", 0, forced_mw=200), meter("A", 0, 0), meter("B", 0, 25))
    assert column(last("refund", *events), "refund") == {"A": 6250, "B": 0}
    both_out = last("refund", *events, outage("B", 0, forced_mw=375))
    assert column(both_out, "refund") == {"A": 12_000, "B": None}


def test_a_payment_that_is_null_after_the_last_known_shares_has_its_own_caveat():
    events = [*FLEET, reserve_terms(), price(0, 100), *READ, price(2, 100)]
    events += [meter("B", interval, 25) for interval in (1, 2, 3)]
    statement = Feed(*events).send(statement_request())[-1]
    assert statement["covers"][SR]["last"] == at(0)
    assert statement["sr_availability_payment"] is None
    (own,) = (each for each in statement["caveats"] if each["code"] == "missing_price")
    assert own["affects"] == ["sr_availability_payment"]
