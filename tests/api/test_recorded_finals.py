"""The final figures of generated markets are what they were when they were recorded."""

import json
import random

import pytest

from tests.support.feed import Feed
from tests.support.recorded_markets import (
    KINDS,
    RECORD,
    SEEDS,
    digests_of,
    finals_of,
    market_of,
    settled_results,
)
from worker.engine.records import Timing

RECORDED = json.loads(RECORD.read_text())


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_settling_files_gives_the_recorded_finals(kind, seed):
    finals = finals_of(settled_results(market_of(kind, seed)))
    assert digests_of(finals) == RECORDED[f"{kind} {seed}"]


# A limit that comes once samples have gone leaves more out, so `sampled` depends on its records.
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "sampled"])
def test_a_worker_ends_with_the_recorded_finals_however_the_events_are_batched(kind, seed):
    market, rng = market_of(kind, seed), random.Random(seed)
    timing = Timing(sample_horizon_seconds=market.sample_horizon_seconds, restatement_days=2)
    feed, events = Feed(timing=timing, rules=market.rules, shadows=market.shadows), market.events
    while events:
        size = rng.choice([1, 1, 3, 20, 200, len(market.events) // 8])
        feed.send(*events[:size])
        events = events[size:]
        if rng.random() < 0.3:
            feed.restate()
    feed.end(finalise=True)
    assert digests_of(finals_of(feed.results)) == RECORDED[f"{kind} {seed}"]
