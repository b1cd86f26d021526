"""Large restatements, and changes of parameters."""

import pytest

from tests.support.events import (
    at,
    capacity,
    column,
    facility,
    meter,
    month_close,
    only,
    outage,
    revisions,
    span,
)
from tests.support.feed import Feed, batch_of, last_revisions
from worker.charges.refunds import recorder
from worker.engine.records import Timing

HOLDER = (facility("A"), capacity("A", 100))
TEN_DAYS = [meter("A", interval, 20) for interval in range(480)]


def paced():
    feed = Feed(*HOLDER, timing=Timing(restatement_days=2))
    feed.send(*TEN_DAYS)
    return feed


def test_current_intervals_are_settled_in_full_while_a_restatement_waits():
    feed, correction = paced(), outage("A", 0, forced_mw=100)
    assert feed.send(correction) == []
    assert feed.engine.backlog == {"WEM": 480}
    assert revisions(feed.restate()) == [(at(interval), 2) for interval in range(96)]
    current = only("refund", feed.send(meter("A", 480, 20)))[0]
    assert current["interval"] == at(480)
    assert (current["revision"], column(current, "dispatchable")) == (1, {"A": 480 / 481})
    assert [len(feed.restate()) for _ in range(3)] == [96, 96, 96]
    feed.restate()
    assert feed.engine.backlog == {}
    at_once = Feed(*HOLDER, correction, *TEN_DAYS, meter("A", 480, 20))
    assert last_revisions(feed.results, "refund") == last_revisions(at_once.results, "refund")


def test_a_late_reading_does_not_wait_behind_a_restatement():
    feed = paced()
    feed.send(outage("A", 0, forced_mw=100))
    revised = feed.send(meter("A", 400, 30))
    assert column(only("runway", revised)[0], "mw") == {"A": 60}
    assert column(last_revisions(revised, "refund")[at(400)], "spare_mw") == {"A": 40}


def test_a_correction_that_is_undone_before_its_turn_revises_nothing():
    feed = paced()
    feed.send(outage("A", 0, forced_mw=100))
    feed.send(outage("A", 0))
    assert feed.end() == []


def test_a_month_close_is_paced_too():
    feed = paced()
    assert [each["type"] for each in feed.send(month_close())] == ["statement"]
    finals = [result for _ in range(5) for result in feed.restate()]
    assert (len(finals), {result["status"] for result in finals}) == (960, {"final"})


def test_work_that_publishes_nothing_still_offers_pauses():
    feed = Feed(*HOLDER, span("A", 0, 48_000, forced_mw=1))
    steps = list(feed.engine.steps(batch_of([meter("A", 48_000, 1)])))
    assert steps.count(None) >= 1000 // 16


def test_an_override_revises_from_its_date_and_taking_it_away_revises_again():
    intervals = (0, 47, 48, 96)
    readings = (meter(name, interval, 20) for interval in intervals for name in "AB")
    feed = Feed(*HOLDER, facility("B", "non_scheduled"), *readings)
    first = only("refund", feed.results)
    rules = {"rf_max": [{"from": "2019-09-03", "value": 5}, {"from": "2019-09-04", "value": 6}]}
    (revised,) = feed.override(rules)
    assert (revised["interval"], revised["revision"], column(revised, "rf")) == (
        at(48),
        2,
        {"A": 5},
    )
    assert feed.override(rules) == []
    assert feed.override({}) == [first[2] | {"revision": 3}]


def test_an_override_of_appendix_2_revises_estimates_of_every_market():
    events = [facility("A"), facility("B"), meter("A", 0, 50), meter("B", 0, 7)]
    feed = Feed(*events)
    feed.send(*(event | {"market": "OTHER"} for event in events))
    revised = feed.override({"capacity_threshold_mw": 15})
    assert [(r["market"], r["revision"], column(r, "fsrs")["B"]) for r in revised] == [
        ("OTHER", 2, 0),
        ("WEM", 2, 0),
    ]


def test_a_result_names_the_unconfirmed_values_until_the_user_confirms_them():
    feed = Feed(*HOLDER, meter("A", 0, 20))
    named = feed.results[-1]["unconfirmed"]
    assert "rf_max" in named
    assert "rf_floor_slope" not in named
    assert feed.override({"rf_max": 6}) == []
    (revised,) = feed.override({"rf_max": {"value": 6, "confirmed": True}})
    assert revised["unconfirmed"] == [name for name in named if name != "rf_max"]


def test_a_result_that_an_override_withdraws_is_replaced_by_an_empty_one():
    feed = Feed(*HOLDER, outage("A", 0, forced_mw=5), meter("A", 0, 20))
    (withdrawn,) = feed.override({"refunds_in_force": False})
    assert (withdrawn["revision"], withdrawn["facilities"], withdrawn["total_refund"]) == (2, [], 0)


@pytest.mark.parametrize(
    "build", [lambda name: capacity(name, 1), lambda name: span(name, -99, 1, forced_mw=1)]
)
def test_one_facility_too_many_is_rejected_and_changes_nothing(build, monkeypatch):
    monkeypatch.setattr(recorder, "MAX_FACILITIES", 2)
    feed = Feed(*HOLDER, capacity("B", 1), outage("A", 0), outage("B", 0), meter("A", 0, 1))
    (rejected,) = feed.send(build("C"))
    assert rejected["reason"] == "too_many_facilities"
    assert only("rejected", feed.send(build("B"))) == []
