from itertools import islice

import msgspec
import pytest

from tests.support.events import column, only
from tests.support.feed import Feed
from worker.demo.story import tell_story
from worker.model.calendar import parse_interval
from worker.model.caveats import codes_in


def scenes(seed, intervals=6):
    return [scene for step in islice(tell_story(seed), intervals) for scene in step]


def intervals_of(kind, results):
    return [parse_interval(result["interval"]) for result in only(kind, results)]


def test_the_seed_fixes_the_market():
    assert scenes(1, 2) == scenes(1, 2) != scenes(2, 2)


@pytest.mark.parametrize("seed", range(4))
def test_each_scene_gives_exactly_the_results_that_the_demo_waits_for(seed):
    feed = Feed()
    for scene in scenes(seed):
        results = feed.send(*msgspec.to_builtins(scene.events))
        assert intervals_of("runway", results) == scene.intervals
        assert set(intervals_of("refund", results)) >= set(scene.refunds)
        assert set(intervals_of("reserve_cost", results)) >= set(scene.costs)
    before, after = (column(result, "mw") for result in only("runway", feed.results)[:2])
    assert 55 <= len(before) <= 60
    assert 1200 < sum(before.values()) < 2500
    assert any(before[name] > 170 and after[name] == 0 for name in before)


def test_the_trip_and_then_the_old_outage_raise_a_refund_floor():
    feed = Feed()
    for scene in scenes(1):
        feed.send(*msgspec.to_builtins(scene.events))
    floors = [max(column(refund, "rf_floor").values()) for refund in only("refund", feed.results)]
    assert floors[0] == 0.25 < floors[1] < 0.251 < 0.4 < floors[-1]


def test_the_generated_market_has_no_caveat():
    feed = Feed()
    for scene in scenes(1):
        feed.send(*msgspec.to_builtins(scene.events))
    assert {code for each in feed.results for code in codes_in(each)} == set()
