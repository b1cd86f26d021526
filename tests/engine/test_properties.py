import random
from collections import Counter
from itertools import pairwise

import pytest

from tests.faults.auditor import audit_nulls
from tests.support.cases import assert_covers, period_of
from tests.support.events import at, facility, sample
from tests.support.feed import Feed, last_revisions
from tests.support.markets import (
    assert_known_and_null_are_common,
    awkward_market,
    in_batches,
    varied_market,
    with_sizes,
)
from tests.support.reference import Reference
from worker.engine.engine import Engine
from worker.state import pages
from worker.state.pages import Pages

seeded = pytest.mark.parametrize("seed", range(40))


def market(rng, seed):
    events = with_sizes(rng, awkward_market(rng)) if seed % 2 else awkward_market(rng)
    return varied_market(rng, events, seed)


def settle(batches):
    feed = Feed()
    for batch in batches:
        feed.send(*batch)
    feed.end(finalise=True)
    return feed.results


def shuffled(rng, events):
    return rng.sample(events, len(events))


def test_the_markets_have_shares_that_are_known_and_shares_that_are_not():
    references = [Reference(market(random.Random(seed), seed)) for seed in range(6)]
    runways = [each.runway(interval) for each in references for interval in each.intervals]
    assert_known_and_null_are_common(row["fsrs"] for each in runways for row in each["facilities"])


@seeded
def test_final_results_equal_a_plain_recomputation(seed):
    rng = random.Random(seed)
    events = market(rng, seed)
    finals = last_revisions(settle(in_batches(rng, shuffled(rng, events))))
    reference = Reference(events)
    finals = {at: each for at, each in finals.items() if "withdrawn" not in each}
    assert sorted(finals) == [interval.isoformat() for interval in reference.intervals]
    for interval in reference.intervals:
        assert_covers(finals[interval.isoformat()], reference.runway(interval), 1e-12)


@seeded
def test_final_results_do_not_change_when_input_is_shuffled_or_repeated(seed):
    rng = random.Random(seed)
    events = varied_market(rng, awkward_market(rng), seed)
    disordered = shuffled(rng, events + rng.choices(events, k=100))
    assert last_revisions(settle(in_batches(rng, disordered))) == last_revisions(settle([events]))


@seeded
def test_revisions_count_from_one_and_each_differs_from_the_last(seed):
    rng = random.Random(seed)
    results = settle(in_batches(rng, shuffled(rng, market(rng, seed))))
    for result in results:
        audit_nulls(result)
    for key, count in Counter((each["type"], period_of(each)) for each in results).items():
        history = [each for each in results if (each["type"], period_of(each)) == key]
        assert [result["revision"] for result in history] == list(range(1, count + 1))
        assert all(a != b | {"revision": a["revision"]} for a, b in pairwise(history))


@pytest.mark.parametrize("seed", range(15))
def test_restarting_after_every_batch_with_no_memory_to_spare_changes_nothing(seed, monkeypatch):
    rng = random.Random(seed)
    events = varied_market(rng, awkward_market(rng), seed)
    if seed % 2:  # nearly in time order, so that intervals stay open across restarts
        events.sort(key=lambda event: event.get("interval") or event.get("time") or "")
    batches = list(in_batches(rng, events if seed % 2 else shuffled(rng, events)))
    expected = settle(batches)
    monkeypatch.setattr(pages, "_MEMORY_BUDGET_BYTES", 0)
    stored, feed = {}, Feed()
    for batch in batches:
        feed.engine = Engine(fresh := Pages(stored.get))
        feed.send(*batch)
        stored |= fresh.take_changes()
    feed.engine = Engine(Pages(stored.get))
    feed.end(finalise=True)
    assert feed.results == expected


def test_samples_are_let_go_once_they_are_behind_the_horizon():
    held = Pages()
    feed = Feed(facility("A"), pages=held)
    for interval in range(200):
        feed.send(sample("A", interval * 30, 50))
    kept = [name for (_, name), page in held.take_changes().items() if page and "samples" in name]
    assert len(kept) == 49
    assert feed.results[-1]["interval"] == at(198)
