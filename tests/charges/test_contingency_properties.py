"""What must hold of the five-minute runway in any generated market."""

import random
from decimal import Decimal
from math import fsum

import numpy as np
import pytest

from tests.support.cases import assert_covers
from tests.support.contingency_reference import ContingencyReference
from tests.support.events import facility, only
from tests.support.feed import Feed, last_revisions, settle, steady_and_restarted
from tests.support.markets import in_batches
from tests.support.mistakes import mistakes
from tests.support.today import CLOSES, power, todays_market
from worker.engine.batch import Timing
from worker.model.results import encode_result

PATIENT = Timing(sample_horizon_seconds=10**7)
SEEDS = range(8)


def standing(results, kind="contingency"):
    last = last_revisions(results, kind)
    return {at: each for at, each in last.items() if not each.get("withdrawn")}


def settled(events, **options):
    return settle(Feed(timing=PATIENT, **options), [events])


@pytest.mark.parametrize("seed", SEEDS)
def test_every_figure_is_what_exact_fractions_give(seed):
    hold_minutes = [120, 7][seed % 2]
    events = todays_market(random.Random(seed))
    found = standing(settled(events, rules={"sample_hold_minutes": hold_minutes}))
    expected = ContingencyReference(events, hold_minutes).results()
    assert sorted(found) == sorted(expected)
    assert_covers(found, expected, 1e-9, absolute=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_shares_and_unallocated_sum_to_1_and_money_is_conserved(seed):
    results = settled(todays_market(random.Random(seed)))
    for each in only("contingency", results):
        for rows in ("facilities", "participants"):
            shares = [row["share"] for row in each[rows]]
            assert fsum([*shares, each["unallocated"]]) == pytest.approx(1, abs=1e-12)
            assert min(*shares, each["unallocated"]) >= 0
        if (cost := each["cost"]) is not None:
            charged = fsum(row["cost"] for row in each["participants"])
            assert charged + each["unallocated"] * cost == pytest.approx(cost, abs=1e-9)
    for month, statement in last_revisions(results, "statement").items():
        totals = {name: Decimal(dollars) for name, dollars in statement["totals"].items()}
        charged = totals["contingency_cost"] + Decimal(statement["unallocated"]["contingency_cost"])
        paid = totals["contingency_payment"] + Decimal(statement["contingency_payment_to_others"])
        own = [
            each
            for at, each in standing(results).items()
            if (at < "2024-03-01T08") == (month == "2024-02") and each["cost"] is not None
        ]
        assert charged == paid
        assert float(paid) == pytest.approx(fsum(each["cost"] for each in own), abs=0.0051)
        for row in statement["participants"]:
            rows = [
                r for e in own for r in e["participants"] if r["participant"] == row["participant"]
            ]
            for field in ("cost", "payment"):
                exact = fsum(each[field] for each in rows)
                assert float(row[f"contingency_{field}"]) == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize("seed", SEEDS)
def test_neither_order_nor_mistakes_that_are_withdrawn_change_a_final_result(seed):
    rng = random.Random(seed)
    events = todays_market(rng)
    sent = [*events, *mistakes(rng, events, 12 * (seed % 2), shifts=(1, -1, 3, 48)), *CLOSES]
    clean = settled(events)
    shuffled = settle(Feed(timing=PATIENT), in_batches(rng, rng.sample(sent, len(sent))))
    for kind in ("contingency", "runway", "statement"):
        assert standing(shuffled, kind) == standing(clean, kind) != {}


@pytest.mark.parametrize("seed", range(4))
def test_a_restart_between_any_two_records_changes_no_byte(seed):
    rng = random.Random(seed)
    events = todays_market(rng)
    batches = in_batches(rng, [*events, *rng.sample(events, 9), *CLOSES])
    steps = [lambda feed, batch=batch: feed.send(*batch) for batch in batches]
    steps.insert(len(steps) // 2, lambda feed: feed.override({"sample_hold_minutes": 6}, {"a": {}}))
    timing = Timing(restatement_days=1)
    steady, restarted = steady_and_restarted([*steps, *[Feed.restate] * 9], timing)
    assert list(map(encode_result, steady)) == list(map(encode_result, restarted))
    source, shadow = (
        [each | {"market": ""} for each in only("contingency", steady) if each["market"] == market]
        for market in ("WEM", "WEM~a")
    )
    assert standing(source) == standing(shadow) != {}


@pytest.mark.parametrize("seed", range(4))
def test_dense_samples_give_the_same_however_they_are_batched(seed):
    rng = np.random.default_rng(seed)
    minutes = np.sort(rng.choice(np.arange(0, 40, 1 / 30), 500, replace=False)).tolist()
    samples = [power(f, at, round(rng.uniform(-9, 300), 3)) for at in minutes for f in "AB"]
    samples += [power("A", minutes[at], 5) for at in (3, 499)]
    events = [facility("A"), facility("B", max_mw=190), *samples]
    size = [7, 90, 333, 2000][seed]
    batches = [events[at : at + size] for at in range(0, len(events), size)]
    found = standing(settle(Feed(), batches))
    assert len(found) == 8
    assert_covers(found, ContingencyReference(events).results(), 1e-9, absolute=1e-9)
