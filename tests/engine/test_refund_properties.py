import math
import random
from collections import defaultdict
from itertools import pairwise

import pytest

from tests.faults.auditor import audit_nulls
from tests.support.cases import assert_covers
from tests.support.events import month_close, only
from tests.support.feed import Feed, last_revisions, settle, steady_and_restarted
from tests.support.markets import (
    assert_known_and_null_are_common,
    disorder,
    in_batches,
    outage_market,
    varied_market,
    with_costs,
    with_records,
)
from tests.support.refund_reference import RefundReference
from worker.engine.records import Timing

pytestmark = pytest.mark.costly

PACED = Timing(restatement_days=1)
# With the months closed first, no last pass over them can hide a missed revision.
MONTHS_CLOSED = [month_close(f"{year}-{month}") for year in (2019, 2023) for month in ("09", "10")]


def market(rng, seed, days=12):
    return varied_market(rng, outage_market(rng, days), seed)


def short_rules(rng):
    """Windows and limits small enough for every edge to fall inside two weeks."""
    return {
        "dispatchable_window_intervals": rng.choice([1, 30, 48, 100, 144]),
        "exempt_count_days": rng.choice([1, 3]),
        "exempt_count_limit": rng.choice([20, 70]),
        "exempt_count_basis": "intervals",
        "rebate_lookback_intervals": rng.choice([20, 100]),
        "refund_cap_ratio": rng.choice([1, 0.01, 0.0005]),
    }


def assert_equals_recomputation(results, events, rules, absolute=1e-9):
    finals, expected = last_revisions(results, "refund"), RefundReference(events, rules).refunds()
    assert sorted(finals) == sorted(expected)
    assert_covers(finals, expected, 1e-11, absolute)


def test_the_markets_have_figures_that_are_known_and_figures_that_are_not():
    rows = []
    for seed in range(6):
        rng = random.Random(seed)
        events, rules = market(rng, seed), short_rules(rng)
        finals = last_revisions(settle(Feed(rules=rules), [events]), "refund")
        rows += [row for each in finals.values() for row in each["facilities"]]
    for figure in ("rf", "refund", "rebate"):
        assert_known_and_null_are_common(row[figure] for row in rows)


@pytest.mark.parametrize("seed", range(25))
def test_the_rolling_state_equals_a_plain_recomputation(seed):
    rng = random.Random(seed)
    events, rules = market(rng, seed), short_rules(rng)
    feed = Feed(*MONTHS_CLOSED, rules=rules)
    assert_equals_recomputation(settle(feed, in_batches(rng, disorder(rng, events))), events, rules)


@pytest.mark.parametrize("seed", range(20))
def test_each_late_event_leaves_what_settling_everything_afresh_would(seed):
    """Checked event by event, since a later one could repair what an earlier one missed."""
    rng = random.Random(seed)
    events, rules = market(rng, seed), short_rules(rng)
    rng.shuffle(events)
    frequent = ("meter", "scada", "dsp_load", "obligation", "energy_requirement")
    late = [e for e in events if rng.random() < (0.015 if e["type"] in frequent else 0.25)]
    known = [*MONTHS_CLOSED, *(event for event in events if event not in late)]
    feed = Feed(*known, rules=rules)
    for event in late:
        feed.send(event)
        known.append(event)
        afresh = Feed(*known, rules=rules)
        feed.end()
        afresh.end()
        assert last_revisions(feed.results, "refund") == last_revisions(afresh.results, "refund")
    assert_equals_recomputation(feed.results, events, rules)


@pytest.mark.costly(seeds=1)
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_so_it_does_with_the_windows_of_the_rules_over_a_year(seed):
    rng = random.Random(seed)
    events = market(rng, seed, days=365)
    batches = [events[start::6] for start in range(6)]
    assert_equals_recomputation(settle(Feed(), batches), events, {}, absolute=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_so_it_does_when_an_outage_counts_by_its_share_of_credits(seed):
    rng = random.Random(seed)
    events = market(rng, seed)
    rules = short_rules(rng) | {"exempt_count_basis": "share_of_credits", "exempt_count_limit": 13}
    assert_equals_recomputation(settle(Feed(rules=rules), [events]), events, rules, absolute=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_so_it_does_with_outage_records_in_any_order(seed):
    rng = random.Random(seed)
    events, rules = (
        varied_market(rng, with_records(rng, outage_market(rng, days=12)), seed),
        short_rules(rng),
    )
    results = settle(Feed(*MONTHS_CLOSED, rules=rules), in_batches(rng, disorder(rng, events)))
    assert_equals_recomputation(results, events, rules, absolute=1e-5)


@pytest.mark.parametrize("seed", range(15))
def test_order_pacing_and_earlier_rules_leave_the_same_results_to_the_last_digit(seed):
    rng = random.Random(seed)
    events, rules = market(rng, seed), short_rules(rng)
    feed = Feed(rules=short_rules(rng), timing=PACED)
    batches = list(in_batches(rng, disorder(rng, events)))
    change_at = rng.randrange(len(batches))
    for number, batch in enumerate(batches):
        feed.send(*batch)
        if number == change_at:
            feed.override(rules)
        if rng.random() < 0.2:
            feed.restate()
    while feed.engine.backlog:
        feed.restate()
    feed.end()
    plain = Feed(*events, rules=rules)
    plain.end()
    assert last_revisions(feed.results, "refund") == last_revisions(plain.results, "refund")


@pytest.mark.parametrize("seed", range(10))
def test_rebates_sum_to_refunds_and_each_revision_differs_from_the_last(seed):
    rng = random.Random(seed)
    events, histories = market(rng, seed), defaultdict(list)
    feed = Feed(rules=short_rules(rng), timing=PACED)
    for result in only("refund", settle(feed, in_batches(rng, disorder(rng, events)))):
        histories[result["interval"]].append(result)
        audit_nulls(result)
        refunds, rebates = ([f[k] for f in result["facilities"]] for k in ("refund", "rebate"))
        if (total := result["total_refund"]) is None:
            assert result["unallocated"] is None
            continue
        assert math.fsum(refunds) == pytest.approx(total, rel=1e-12)
        if result["unallocated"] is not None:
            paid_out = math.fsum(filter(None, rebates)) + result["unallocated"]
            # The rebates that are not known can then be no more than 1% of the whole.
            assert paid_out == pytest.approx(total, rel=0.01 if None in rebates else 1e-12)
    assert histories
    for history in histories.values():
        assert [result["revision"] for result in history] == list(range(1, len(history) + 1))
        assert all(a != b | {"revision": a["revision"]} for a, b in pairwise(history))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_restarting_after_every_record_with_no_memory_to_spare_changes_nothing(seed):
    rng = random.Random(seed)
    events, rules = (
        varied_market(rng, with_costs(rng, outage_market(rng, days=40)), seed),
        short_rules(rng),
    )
    events = disorder(rng, events)
    steps = [lambda feed: feed.override(rules)]
    for start in range(0, len(events), 25):
        steps += [lambda feed, start=start: feed.send(*events[start : start + 25]), Feed.restate]
    steps.append(lambda feed: feed.end(finalise=True))
    steady, restarted = steady_and_restarted(steps, PACED)
    assert restarted == steady
