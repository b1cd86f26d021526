"""A wrong date harms no other reading, and real gaps and odd orders still settle."""

import json
import random
from datetime import datetime, timedelta

import pytest

from tests.support.events import at, column, facility, meter, only, sample, scada
from tests.support.feed import Feed, last_revisions, settle, steady_and_restarted
from worker.engine.records import Timing
from worker.model.calendar import HALF_HOUR
from worker.model.results import period_of
from worker.state.market_state import MarketState
from worker.state.pages import Pages

FLEET = tuple(facility(name, start="2010-01-01") for name in "ABC")
DAY, MONTH = 48, 30 * 48
TODAY = 5 * 365 * DAY  # after the reform, so there are five-minute results too
PRESENT = TODAY + 12 * MONTH


def samples(names, intervals, mw=100, every_minutes=5):
    minutes = range(intervals.start * 30, intervals.stop * 30, every_minutes)
    return [sample(name, minute, mw) for minute in minutes for name in names]


def five_minutes(kind, name, interval, minutes=0, **value):
    return {"type": kind, "facility": name, "dispatch_interval": at(interval, minutes)} | value


def after(time, seconds):
    return (datetime.fromisoformat(time) + timedelta(seconds=seconds)).isoformat()


def near(results, interval):
    """Those of either length within two hours after the interval's start."""
    timed = (each for each in results if each["type"] != "statement")
    return [each for each in timed if at(interval) <= period_of(each) < at(interval + 4)]


def one_by_one(events, received=None):
    feed = Feed(*FLEET)
    for event in events:
        feed.send(event, received=received)
        if received:
            feed.tick(after(received, 6))
    return feed


def intervals_kept(pages):
    return MarketState(pages, "WEM").contents.view().sampled


STRAYS = {
    "sample": lambda when: [sample("C", when * 30, 200)],
    "meter": lambda when: [meter("C", when, 50)],
    "scada": lambda when: [scada("C", when, 50)],
    "dispatch_scada": lambda when: [five_minutes("dispatch_scada", "C", when, mwh=5)],
    "facility_risk": lambda when: [five_minutes("facility_risk", "C", when, mw=50)],
    "an hour of samples": lambda when: samples("C", range(when - 2, when)),
}


@pytest.mark.parametrize("kind", STRAYS)
@pytest.mark.parametrize("place", [0, 1, 10], ids=["first of all", "second", "later"])
@pytest.mark.parametrize(
    ("when", "received"),
    [(TODAY + 6 * MONTH, None), (TODAY + 18, None), (PRESENT, at(PRESENT))],
    ids=["months ahead", "hours ahead", "at the present"],
)
def test_a_misdated_event_changes_no_other_result_or_revision(kind, place, when, received):
    right = samples("ABC", range(TODAY, TODAY + 3))
    expected = one_by_one(right, received).results
    feed = one_by_one([*right[:place], *STRAYS[kind](when), *right[place:]], received)
    assert len(only("runway", expected)) == 2
    assert only("rejected", feed.results) == []
    assert near(feed.results, TODAY) == near(expected, TODAY)
    assert feed.tick(at(PRESENT + 4)) == []  # the market is not live


@pytest.mark.parametrize("offset", [16, 6 * MONTH, -6 * MONTH])
@pytest.mark.parametrize("order", ["ABC", "CAB"])
def test_a_clock_that_is_wrong_for_days_holds_up_no_one(offset, order):
    feed = Feed(*FLEET)
    for minute in range(0, 3 * DAY * 30, 10):
        feed.send(*(sample(name, minute + 30 * offset * (name == "C"), 100) for name in order))
    assert all('"facility":"C"' in each["original"] for each in only("rejected", feed.results))
    results = [each for each in only("runway", feed.results) if each["interval"] >= at(0)]
    assert [each["interval"] for each in results] == [*map(at, range(3 * DAY - 1))]
    assert {(column(each, "mw")["A"], column(each, "mw")["B"]) for each in results} == {(100, 100)}


def test_days_of_misdated_samples_in_one_block_cost_the_others_no_sample():
    feed = Feed(*FLEET, *samples("ABC", range(1))[:6])
    feed.send(*samples("C", range(MONTH, MONTH + 5 * DAY)))
    feed.send(*samples("ABC", range(2), mw=400)[6:])
    assert only("rejected", feed.results) == []
    assert column(last_revisions(feed.results)[at(0)], "mw") == {"A": 300, "B": 300, "C": 300}
    assert at(1) not in last_revisions(feed.results)  # it waits, so the clock has come back


def test_a_block_of_misdated_readings_that_is_taken_as_columns_closes_nothing():
    feed = Feed(*FLEET, *samples("ABC", range(TODAY, TODAY + 1)))
    parts = [five_minutes("dispatch_scada", "C", PRESENT, 5 * at, mwh=5) for at in range(18)]
    assert feed.send(*parts) == []


def test_a_lone_facility_loses_nothing_to_its_own_misdated_sample_and_can_withdraw_it():
    stray = sample("A", 6 * MONTH * 30, 999)
    feed = Feed(facility("A"), sample("A", 0, 100), sample("A", 5, 100))
    feed.send(stray)
    feed.send(*samples("A", range(3 * DAY), mw=400)[2:])
    key = {name: stray[name] for name in ("facility", "time")}
    feed.send({"type": "withdraw", "of": "scada_sample"} | key)
    feed.end()
    results = last_revisions(feed.results)
    assert only("rejected", feed.results) == []
    assert column(results[at(0)], "mw") == {"A": 300}
    assert max(time for time in results if "withdrawn" not in results[time]) == at(3 * DAY - 1)


@pytest.mark.parametrize("minutes", [-500_000, 61], ids=["far in the past", "an hour ahead"])
def test_a_live_market_is_unmoved_by_one_wrong_date(minutes):
    def results_with(strays):
        feed = Feed(*FLEET)
        for minute in range(TODAY * 30, TODAY * 30 + 50):
            for event in [*strays * (minute % 30 == 2), *(sample(f, minute, 100) for f in "ABC")]:
                feed.send(event, received=at(0, minute))
        feed.tick(at(TODAY + 2, 6))
        return [each for each in near(feed.results, TODAY) if each["type"] == "runway"]

    results = results_with([sample("C", TODAY * 30 + minutes, 100)])
    assert [(each["interval"], each["revision"]) for each in results] == [
        (at(TODAY), 1),
        (at(TODAY + 1), 1),
    ]
    assert results == results_with([])


@pytest.mark.parametrize("names", ["AB", "A"], ids=["two come back", "one comes back"])
def test_the_clock_crosses_a_real_gap(names):
    feed = Feed(*FLEET, *samples("AB", range(2)))
    feed.send(*samples(names, range(3 * MONTH, 3 * MONTH + 8)))
    closed = [each["interval"] for each in only("runway", feed.results)]
    assert closed == [*map(at, (0, 1, *range(3 * MONTH, 3 * MONTH + 7)))]


def test_one_facility_that_keeps_pace_with_the_wall_clock_makes_the_market_live():
    feed = Feed(*FLEET, *samples("ABC", range(1)))
    for minute in range(MONTH * 30, MONTH * 30 + 40):
        feed.send(sample("A", minute, 100), sample("B", 29, 100), received=at(0, minute))
    silent = only("runway", feed.tick(at(MONTH + 3, 6)))
    assert [each["interval"] for each in silent] == [at(MONTH + 1), at(MONTH + 2)]


@pytest.mark.parametrize("days", [[0, 1, 2, 3, 4], [4, 3, 2, 1, 0]], ids=["forwards", "backwards"])
def test_files_may_come_one_facility_after_another_and_memory_stays_bounded(days):
    feed = Feed(*FLEET, pages=(pages := Pages()))
    for name, mw in ("A", 100), ("B", 200):
        for day in days:
            feed.send(*samples(name, range(day * DAY, (day + 1) * DAY), mw, every_minutes=15))
        assert len(intervals_kept(pages)) <= 2 * (DAY + 1)
    feed.end()
    results = last_revisions(feed.results)
    assert only("rejected", feed.results) == []
    assert len(results) == 5 * DAY
    assert all(column(each, "mw") == {"A": 100, "B": 200, "C": 0} for each in results.values())


def test_a_lone_facility_cannot_add_to_samples_that_it_has_let_go():
    feed = Feed(facility("A"), *samples("A", range(DAY + 2)))
    (rejected,) = feed.send(sample("A", 1, 999))
    assert rejected["reason"] == "late_sample"
    assert column(feed.send(sample("A", 31, 1000))[0], "mw") == {"A": 220}


def test_a_wrong_clock_cannot_hold_intervals_open_without_end():
    feed = Feed(*FLEET, pages=(pages := Pages()))
    for interval in range(1200):
        feed.send(
            meter("A", interval, 50), meter("B", interval, 50), meter("C", interval + 9000, 5)
        )
    assert len(MarketState(pages, "WEM").clock.view().of(HALF_HOUR).open) == 1000


def test_restarts_change_nothing():
    events = [
        sample("C", PRESENT * 30, 200),
        *samples("AB", range(TODAY, TODAY + 2), every_minutes=15),
        *samples("C", range(TODAY + MONTH, TODAY + MONTH + 60), every_minutes=30),
        *samples("AB", range(TODAY + 2, TODAY + 4), every_minutes=15),
        sample("C", (TODAY + MONTH) * 30, 5),
    ]
    steps = [lambda feed, e=e: feed.send(e, received=at(PRESENT)) for e in (*FLEET, *events)]
    steady, restarted = steady_and_restarted(steps)
    assert steady == restarted
    assert [each["reason"] for each in only("rejected", steady)] == ["late_sample"]


@pytest.mark.parametrize("seed", range(8, 12))
def test_every_sample_that_is_taken_counts_however_the_dates_jump(seed):
    rng, minutes, batches = random.Random(seed), dict.fromkeys("ABC", TODAY * 30), []
    for _ in range(25):
        names, batch = rng.sample("ABC", rng.choice([1, 1, 2])), []
        for name in names:
            minutes[name] += rng.choice([0, 0, 0, 0, 400, -400, 3000, -3000])
        for _ in range(rng.choice([1, 5, 40])):
            for name in names:
                minutes[name] += rng.randint(1, 20)
                batch.append(sample(name, minutes[name], rng.randint(20, 200)))
        batches.append(batch)
    results = settle(Feed(*FLEET, timing=Timing(sample_horizon_seconds=3 * 3600)), batches)
    late = [json.loads(each["original"]) for each in only("rejected", results)]
    taken = [each for batch in batches for each in batch]
    for each in late:
        del taken[len(taken) - 1 - taken[::-1].index(each)]
    in_order = sorted(taken, key=lambda each: each["time"])
    expected = settle(Feed(*FLEET), [in_order])
    for kind in ("runway", "contingency"):
        found = last_revisions(results, kind)
        standing = {time: each for time, each in found.items() if "withdrawn" not in each}
        assert standing == last_revisions(expected, kind)


def test_a_doubted_leap_is_borne_out_by_a_facility_that_was_alone():
    feed = Feed(*FLEET, meter("A", 0, 50), meter("B", 2 * DAY, 50), meter("A", 2 * DAY, 50))
    assert [each["reason"] for each in feed.send(sample("A", 1, 100))] == ["late_sample"]
