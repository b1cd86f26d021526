import pytest

from tests.support.events import at, column, facility, meter, month_close, revisions, sample, scada
from tests.support.feed import Feed
from worker.state.events_in_force import EventsInForce
from worker.state.pages import Pages


@pytest.fixture
def feed():
    """Three closed intervals of a coal unit and a wind farm."""
    readings = [meter(name, interval, 50) for interval in range(3) for name in "AW"]
    return Feed(facility("A"), facility("W", "intermittent"), *readings)


def test_a_correction_revises_its_own_interval_at_once(feed):
    (result,) = feed.send(meter("A", 1, 60, version=1))
    assert (result["interval"], result["revision"]) == (at(1), 2)
    assert column(result, "mw")["A"] == 120


def test_the_highest_version_wins_and_among_equals_the_last(feed):
    feed.send(meter("A", 1, 50, version=2))
    assert feed.send(meter("A", 1, 70, version=1)) == []
    assert column(feed.send(meter("A", 1, 80, version=2))[0], "mw")["A"] == 160


def test_corrections_in_one_batch_make_one_revision(feed):
    assert revisions(feed.send(meter("A", 0, 60), meter("W", 0, 70))) == [(at(0), 2)]


@pytest.mark.parametrize("event", [meter("A", 1, 50), scada("A", 0, 51), facility("A")])
def test_an_event_that_changes_no_result_revises_none(feed, event):
    feed.send(meter("W", 0, 90))  # moves the mean of interval 1, which a repeat must not revise
    assert feed.send(event) == []


def test_a_change_below_the_threshold_revises_nothing(feed):
    assert len(feed.send(meter("A", 1, 3))) == 1
    assert feed.send(meter("A", 1, 4)) == []


def test_a_moved_mean_waits_for_month_close(feed):
    assert revisions(feed.send(meter("W", 1, 80))) == [(at(1), 2)]
    finals = feed.send(month_close())
    assert revisions(finals) == [(at(0), 2), (at(1), 3), (at(2), 2)]
    assert {(each["status"], column(each, "mw")["W"]) for each in finals} == {("final", 120)}
    assert feed.send(month_close()) == []


def test_a_correction_after_month_close_gives_further_final_revisions(feed):
    feed.send(month_close())
    assert revisions(feed.send(meter("A", 1, 60))) == [(at(1), 3)]
    results = feed.send(meter("W", 2, 80))
    assert revisions(results) == [(at(0), 3), (at(1), 4), (at(2), 3)]
    assert {result["status"] for result in results} == {"final"}


def test_an_unregistered_reading_is_kept_and_counts_once_registered(feed):
    (named,) = feed.send(meter("NEW", 2, 100))
    assert named["unregistered"] == ["NEW"]
    (counted,) = feed.send(facility("NEW", start=at(2)))
    assert (counted["unregistered"], column(counted, "mw")["NEW"]) == ([], 200)


def test_the_same_from_again_replaces_a_registration(feed):
    results = feed.send(facility("A", start="2019-01-01T00:00:00Z", participant="BUYER"))
    assert [column(result, "participant")["A"] for result in results] == ["BUYER"] * 3


def test_a_second_sample_for_one_instant_replaces_the_first():
    feed = Feed(facility("A"), sample("A", 0, 50, synchronised=False), sample("A", 30, 50))
    assert column(feed.send(sample("A", 0, 70))[0], "mw") == {"A": 70}


def test_a_price_that_comes_before_its_interval_is_kept_at_its_highest_version():
    pages = Pages()
    price = {"type": "price", "interval": at(0), "balancing_price": 40}
    feed = Feed(price | {"version": 1}, price | {"balancing_price": 99}, pages=pages)
    assert feed.results == []
    stored = pages.take_changes()
    (name,) = [name for name in stored if name[1].startswith("cost inputs")]
    assert [
        e.balancing_price for e in Pages(stored.get).view(name, EventsInForce).events.values()
    ] == [40]
