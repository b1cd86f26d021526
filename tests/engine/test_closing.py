import json

from tests.support.events import (
    at,
    column,
    facility,
    meter,
    revisions,
    sample,
    scada,
)
from tests.support.feed import Feed
from worker.engine import inputs, sampling
from worker.engine.records import Timing

FLEET = (facility("A"), facility("B"))


def test_an_interval_closes_as_soon_as_every_facility_has_reported():
    feed = Feed(*FLEET, facility("LOAD", "demand_side"))
    assert feed.send(meter("A", 0, 50)) == []
    (result,) = feed.send(meter("B", 0, 50))
    assert (result["status"], result["revision"], result["missing"]) == ("estimate", 1, [])


def test_a_meter_reading_does_not_report_for_an_unmetered_facility():
    feed = Feed(facility("A"), facility("B", metered=False), meter("A", 0, 50))
    assert feed.send(meter("B", 0, 50)) == []
    assert revisions(feed.send(scada("B", 0, 50))) == [(at(0), 1)]


def test_a_sample_reports_for_an_interval_only_at_or_after_its_end():
    feed = Feed(*FLEET, meter("A", 0, 50))
    assert feed.send(sample("B", 29.99, 40)) == []
    (result,) = feed.send(sample("B", 30, 999))
    assert column(result, "mw") == {"A": 100, "B": 40}


def test_the_clock_closes_an_interval_once_it_passes_the_grace():
    feed = Feed(*FLEET, sample("A", 0, 50), timing=Timing(grace_seconds=600))
    assert feed.send(sample("A", 40, 50)) == []
    (result,) = feed.send(sample("A", 40.01, 50))
    assert (result["interval"], result["missing"]) == (at(0), ["B"])


def test_a_late_reading_is_a_revision_unless_it_comes_in_the_record_that_closes_its_interval():
    feed = Feed(*FLEET, meter("A", 0, 50), meter("A", 1, 50))
    feed.send(meter("B", 0, 50))
    assert [(each["revision"], each["missing"]) for each in feed.results] == [(1, ["B"]), (2, [])]
    together = Feed(*FLEET, meter("A", 0, 50), meter("A", 1, 50), meter("B", 0, 50)).results
    assert together == [feed.results[1] | {"revision": 1}]


def test_the_wall_clock_closes_a_quiet_live_feed_even_through_silent_intervals():
    feed = Feed(*FLEET)
    feed.send(meter("A", 0, 50), received=at(1, 1))
    assert feed.tick(at(1, 5)) == []
    assert [result["missing"] for result in feed.tick(at(1, 6))] == [["B"]]
    silent = feed.tick(at(3, 6))
    assert revisions(silent) == [(at(1), 1), (at(2), 1)]
    assert [result["missing"] for result in silent] == [["A", "B"]] * 2


def test_the_wall_clock_waits_while_readings_are_still_arriving():
    feed = Feed(*FLEET)
    feed.send(meter("A", 0, 50), received=at(4))
    assert feed.tick(at(4, 0.05)) == []
    assert len(feed.tick(at(4, 0.1))) == 3


def test_the_wall_clock_does_not_hurry_a_backfill():
    feed = Feed(*FLEET)
    feed.send(meter("A", 0, 50), received=at(48))
    assert feed.tick(at(100)) == []


def test_the_wall_clock_does_not_make_a_backlog_of_samples_late():
    feed = Feed(facility("A"))
    feed.send(sample("A", 0, 50), received=at(0))
    feed.tick(at(200))
    results = feed.send(sample("A", 15, 150), received=at(200))
    assert [column(each, "mw")["A"] for each in results] == [100, 150, 150, 150]


def test_a_stray_old_date_does_not_close_every_interval_in_between():
    feed = Feed(*(facility(name, start="2010-01-01") for name in "AB"))
    for interval in (-50_000, 0, -90_000):
        feed.send(meter("A", interval, 50), meter("B", interval, 50), received=at(1))
    feed.tick(at(2, 6))
    assert revisions(feed.results) == [(at(-50_000), 1), (at(0), 1), (at(-90_000), 1), (at(1), 1)]


def test_one_fast_clock_does_not_close_the_current_interval():
    assert Feed(*FLEET).send(sample("A", 1, 50), sample("B", 50, 50), received=at(0, 2)) == []


def test_a_sample_behind_the_horizon_is_rejected_with_its_source():
    feed = Feed(*FLEET, sample("A", 24 * 60, 50), sample("B", 24 * 60, 50))
    rejected, result = feed.send(sample("A", -1, 77), sample("A", 0, 50))
    assert (rejected["reason"], rejected["source"]) == ("late_sample", {"file": "test", "line": 1})
    assert json.loads(rejected["original"]) == sample("A", -1, 77)
    assert result["interval"] == at(0)


def test_widening_the_horizon_does_not_reopen_samples_that_were_let_go():
    feed = Feed(*FLEET, sample("A", 0, 50), sample("A", 3000, 50), sample("B", 3000, 50))
    feed.timing = Timing(sample_horizon_seconds=10**7)
    assert [result["reason"] for result in feed.send(sample("A", 1, 99))] == ["late_sample"]


def test_markets_are_independent():
    feed = Feed(*FLEET, meter("A", 0, 50))
    results = feed.send(facility("A", market="X"), meter("A", 500, 50, market="X"))
    assert [(result["market"], result["missing"]) for result in results] == [("X", [])]
    assert revisions(feed.send(meter("B", 0, 50))) == [(at(0), 1)]


def test_a_flood_of_names_is_refused_but_cannot_crowd_out_registered_facilities(monkeypatch):
    for module in (inputs, sampling):
        monkeypatch.setattr(module, "MAX_FACILITIES", 2)
    results = Feed(*FLEET, facility("C"), *(meter(name, 0, 50) for name in "XYZAB")).results
    assert [each["reason"] for each in results[:2]] == ["too_many_facilities"] * 2
    assert (results[2]["missing"], results[2]["unregistered"]) == ([], ["X", "Y"])
