"""Wrong events and their withdrawals, in any order, leave what the right events alone give."""

import random
from collections import defaultdict
from itertools import pairwise

import pytest

from tests.support.cases import period_of
from tests.support.events import month_close, only, opening_balance, statement_request
from tests.support.feed import Feed, last_revisions, steady_and_restarted
from tests.support.markets import (
    awkward_market,
    disorder,
    in_batches,
    intervals_read,
    outage_market,
    varied_market,
    with_costs,
    with_records,
    with_sizes,
)
from tests.support.mistakes import KEYS, mistakes, mistyped_versions
from tests.support.options import EVERY_OPTION, with_options
from worker.engine.records import Timing
from worker.engine.result_types import DECLARED
from worker.model.events.listing import EVENT_TYPES

pytestmark = pytest.mark.costly

# A reading with a mistyped date moves the horizon, and samples behind that are rejected.
WIDE = {"sample_horizon_seconds": 10**8}
SHORT = {"dispatchable_window_intervals": 100, "exempt_count_days": 2, "exempt_count_limit": 20}
SHORT |= {"rebate_lookback_intervals": 60, "refund_cap_ratio": 0.002}


def market(rng, seed):
    """Its right events and its rules. Odd seeds have refunds, and every third has the options."""
    if seed % 2:
        events = with_records(rng, outage_market(rng, days=4))
        first = intervals_read(events)[0]
        events.append(opening_balance("A", first, exempt_count=15, year_refunds=5000))
    else:
        events = with_sizes(rng, awkward_market(rng))
    events = [*with_costs(rng, events), month_close("2019-09"), statement_request()]
    if seed % 3:
        return varied_market(rng, events, seed), SHORT
    events = varied_market(rng, with_options(rng, events), seed)
    return events, SHORT | EVERY_OPTION | {"refund_design": "in_force"}


def safe_to_slip(events):
    """A Dispatch Interval that slipped to before the reform would be rejected, so none does."""
    return [each for each in events if not each.get("dispatch_interval", "").startswith("2023")]


def standing(results):
    """Each result that has not been withdrawn. A statement cannot be, but is left with nothing."""
    return {
        (kind, period): result
        for kind in DECLARED
        for period, result in last_revisions(results, kind).items()
        if "withdrawn" not in result and result.get("intervals_settled") != 0
    }


def settled(rng, events, rules, timing, finalise):
    feed = Feed(rules=rules, timing=timing)
    for batch in in_batches(rng, events):
        feed.send(*batch)
        if rng.random() < 0.1:
            feed.restate()
    while feed.engine.backlog:
        feed.restate()
    feed.end(finalise)
    assert only("rejected", feed.results) == []
    return feed.results


def test_the_mistakes_know_the_key_of_every_type():
    assert KEYS.keys() == EVENT_TYPES.keys() - {"withdraw"}


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("slips", [mistakes, mistyped_versions])
def test_the_final_figures_are_those_of_the_right_events_alone(slips, seed):
    rng = random.Random(seed)
    events, rules = market(rng, seed)
    everything = disorder(rng, events + slips(rng, safe_to_slip(events), 40))
    timing, finalise = Timing(**WIDE, restatement_days=rng.choice([None, 1])), seed % 4 < 2
    results = settled(rng, everything, rules, timing, finalise)
    found = standing(results)
    expected = standing(settled(rng, events, rules, Timing(**WIDE), finalise))

    assert any(each["status"] == "final" for each in expected.values())
    for key in found.keys() | expected.keys():
        if key[0] not in ("statement", "src_fund"):  # `finalise` also closes a month left empty
            assert found[key]["status"] == expected[key]["status"]
        if expected.get(key, {}).get("status") == "final":
            assert found[key] == expected[key]
    histories = defaultdict(list)
    for each in results:
        histories[each["type"], period_of(each)].append(each["revision"])
    for (kind, _), revisions in histories.items():
        steps = {later - earlier for earlier, later in pairwise([0, *revisions])}
        assert steps <= ({0, 1} if kind == "statement" else {1})  # a request repeats the last


@pytest.mark.parametrize("seed", range(3))
def test_restarting_after_every_batch_with_no_memory_to_spare_changes_nothing(seed):
    rng = random.Random(seed)
    events, rules = market(rng, seed)
    slips = mistakes(rng, safe := safe_to_slip(events), 40) + mistyped_versions(rng, safe, 20)
    events = disorder(rng, events + slips)
    steps = [lambda feed: feed.override(rules)]
    steps += [lambda f, at=at: f.send(*events[at : at + 30]) for at in range(0, len(events), 30)]
    steps.append(lambda feed: feed.end(finalise=True))
    steady, restarted = steady_and_restarted(steps)
    assert restarted == steady
