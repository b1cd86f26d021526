"""Samples hold across the ends of intervals, and `max_mw` leaves spikes out."""

import pytest

from tests.support.events import at, caveats, column, facility, meter, only, sample, scada
from tests.support.feed import Feed, last_revisions
from tests.support.mistakes import withdrawal

FLEET = (facility("A", metered=False), facility("B"))
SIZED = facility("A", metered=False, max_mw=320)
STEADY = [sample("A", minute, 300) for minute in range(0, 30, 5)]
SPIKE = sample("A", 12, 9999)
DAYS_LATER = [meter("A", 200, 9), meter("B", 200, 9)]  # two witnesses move the horizon


def last(*batches, rules=None):
    feed = Feed(*FLEET, rules=rules)
    for batch in batches:
        feed.send(*batch)
    feed.end()
    assert only("rejected", feed.results) == []
    return {at: r for at, r in last_revisions(feed.results).items() if "withdrawn" not in r}


def mw(results, interval=0):
    return column(results[at(interval)], "mw")["A"]


@pytest.mark.parametrize("step", [1, -1])
def test_a_sample_holds_into_the_next_interval_in_either_order(step):
    samples = [[sample("A", -1, 300)], [sample("A", 28, 100)]][::step]
    assert mw(last(*samples)) == pytest.approx(286.666666)


@pytest.mark.parametrize(
    ("minute", "own", "expected_mw"),
    [
        (-90, [], 300),
        (-91, [], 0),
        (-110, [sample("A", 20, 60)], 140),
        (-120, [sample("A", 20, 60)], 60),
    ],
)
def test_it_holds_for_two_hours_and_then_the_next_covers_the_time_back(minute, own, expected_mw):
    assert mw(last([sample("A", minute, 300), *own, meter("B", 0, 9)])) == expected_mw


def test_an_interval_between_two_samples_is_settled_but_none_after_the_last():
    assert sorted(last([sample("A", -35, 300), sample("A", 40, 301)])) == [
        at(t) for t in range(-2, 2)
    ]
    assert sorted(last([sample("A", -35, 300), sample("A", 86, 301)])) == [at(-2), at(2)]


def test_a_reading_that_comes_after_the_samples_are_gone_finds_the_held_one():
    results = last([sample("A", -1, 300)], DAYS_LATER, [meter("B", 1, 9)])
    assert mw(results, 1) == 300


def test_the_hold_is_a_parameter_that_revises_results_whose_samples_are_gone():
    feed = Feed(*FLEET, sample("A", -1, 300), sample("A", 28, 100), *DAYS_LATER)
    revised = last_revisions(feed.override({"sample_hold_minutes": 0}))
    assert (mw(revised), mw(last_revisions(feed.override({})))) == (100, pytest.approx(286.666666))


def test_a_held_flag_counts_only_while_it_holds():
    off = sample("A", -1, 300, synchronised=False)
    assert mw(last([off, sample("A", 1, 300)])) == 0
    assert mw(last([off, sample("A", 0, 300)])) == 300


@pytest.mark.parametrize(
    ("minutes", "is_held"),
    [
        ((0, 10, 20), False),
        ((0, 11, 20), True),
        ((11, 20), True),
        ((-6, 5, 15, 25), True),
        ((0, 10, 19), True),
    ],
)
def test_a_sample_that_stands_for_over_ten_minutes_is_a_caveat(minutes, is_held):
    samples = [sample("A", minute, 300) for minute in minutes]
    found = caveats(last([*samples, meter("B", 0, 9)])[at(0)])
    assert found == ({("held_sample", "A")} if is_held else set())


@pytest.mark.parametrize("later", [[], DAYS_LATER], ids=["at once", "past the horizon"])
def test_a_spike_is_left_out_until_a_limit_lets_it_in_and_again_once_that_goes(later):
    readings, huge = [*STEADY, SPIKE, meter("B", 0, 9), *later], SIZED | {"max_mw": 7000}
    unsized, sized = last(readings), last(readings, [huge])
    assert (mw(unsized), mw(sized)) == (300, pytest.approx(1269.9))
    assert caveats(unsized[at(0)]) == {("implausible_reading", "A")}
    assert caveats(sized[at(0)]) == set()
    assert last([huge], readings, [FLEET[0]])[at(0)] == unsized[at(0)]


def test_a_small_spike_that_is_found_once_its_samples_are_gone_leaves_the_interval_unread():
    readings = [*STEADY, sample("A", 12, 600), meter("B", 0, 9), *DAYS_LATER]
    result = last(readings, [SIZED])[at(0)]
    assert result["missing"] == ["A"]
    assert caveats(result) >= {("implausible_reading", "A"), ("missing_reading", "A")}


@pytest.mark.parametrize(("mwh", "expected_mw"), [(240, 480), (240.001, 300), (-240.001, 300)])
def test_the_next_source_stands_in_for_a_reading_beyond_its_limit(mwh, expected_mw):
    results = last(
        [facility("A", max_mw=320), meter("A", 0, mwh), scada("A", 0, 150), meter("B", 0, 9)]
    )
    assert mw(results) == expected_mw
    assert bool(caveats(results[at(0)])) == (expected_mw == 300)


def test_samples_that_a_sound_reading_outranks_are_no_caveat():
    assert "caveats" not in last([SPIKE, scada("A", 0, 150), meter("B", 0, 9)])[at(0)]


def test_a_withdrawn_sample_stays_so_until_a_higher_version_restores_it():
    gone = [*STEADY, withdrawal(SPIKE, version=1), SPIKE]
    assert mw(last(gone)) == 300
    assert mw(last(gone, [sample("A", 12, 400, version=2)])) == 310
