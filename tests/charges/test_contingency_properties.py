"""What must hold of the five-minute runway in any generated market."""

import random
from decimal import Decimal
from itertools import product
from math import fsum

import numpy as np
import pytest

from tests.faults.auditor import audit_nulls
from tests.support.cases import assert_covers
from tests.support.contingency_reference import ContingencyReference
from tests.support.events import facility, only
from tests.support.feed import Feed, last_revisions, settle, steady_and_restarted
from tests.support.markets import assert_known_and_null_are_common, in_batches
from tests.support.mistakes import mistakes
from tests.support.today import (
    CLOSES,
    NAMES,
    enablement,
    power,
    raise_price,
    requirement,
    risk,
    todays_market,
    when,
    with_most_risks_known,
)
from worker.engine.records import Timing
from worker.model.results import encode_result

PATIENT = Timing(sample_horizon_seconds=10**7)
SEEDS = range(16)
EVERY_PROVIDER = [facility("LOAD", "demand_side"), facility("E", start=when(6))]


def market(rng):
    return with_most_risks_known(rng, todays_market(rng))


def standing(results, kind="contingency"):
    last = last_revisions(results, kind)
    return {at: each for at, each in last.items() if not each.get("withdrawn")}


def in_month(results, month):
    is_february = month == "2024-02"
    return [e for at, e in standing(results).items() if (at < "2024-03-01T08") == is_february]


def settled(events, **options):
    return settle(Feed(timing=PATIENT, **options), [events])


@pytest.mark.parametrize("figure", ["share", "cost", "payment"])
def test_the_markets_have_figures_that_are_known_and_figures_that_are_not(figure):
    references = [ContingencyReference(market(random.Random(seed))) for seed in range(4)]
    results = [result for each in references for result in each.results().values()]
    assert_known_and_null_are_common(row[figure] for e in results for row in e["participants"])


@pytest.mark.parametrize("seed", SEEDS)
def test_every_figure_is_what_exact_fractions_give(seed):
    hold_minutes = [120, 7][seed % 2]
    events = market(random.Random(seed))
    found = standing(settled(events, rules={"sample_hold_minutes": hold_minutes}))
    expected = ContingencyReference(events, hold_minutes).results()
    assert sorted(found) == sorted(expected)
    assert_covers(found, expected, 1e-9, absolute=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_shares_and_unallocated_sum_to_1_and_money_is_conserved(seed):
    # With a provider that could be anyone's, a statement knows more of a payment than a result.
    results = settled([*market(random.Random(seed)), *EVERY_PROVIDER])
    for each in results:
        audit_nulls(each)
    for each in only("contingency", results):
        for rows in ("facilities", "participants"):
            shares = [*(row["share"] for row in each[rows]), each["unallocated"]]
            if set(shares) != {None}:
                assert fsum(shares) == pytest.approx(1, abs=1e-12)
                assert min(shares) >= 0
        if None not in (cost := each["cost"], each["unallocated"]):
            charged = fsum(row["cost"] for row in each["participants"])
            assert charged + each["unallocated"] * cost == pytest.approx(cost, abs=1e-9)
    for month, statement in last_revisions(results, "statement").items():
        rows = [row for each in in_month(results, month) for row in each["participants"]]
        for row, field in product(statement["participants"], ("cost", "payment")):
            exact = fsum(r[field] or 0 for r in rows if r["participant"] == row["participant"])
            stated = row[column := f"contingency_{field}"] or row["so_far"][column]
            assert float(stated) == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_statement_of_a_complete_market_pays_out_what_it_charges(seed):
    events, dispatches = market(rng := random.Random(seed)), range(-8, 7)
    events = [each for each in events if each.get("facilities") != []]  # a list that is not known
    events += [*EVERY_PROVIDER, *map(facility, ("STRANGER", "U", "NOBODY"))]
    for at in dispatches:
        events += [
            risk(name, at, rng.choice([0, 60]), version=-1)
            for name in [*NAMES, "S", "U", "STRANGER", "NOBODY"]
        ]
        events += [raise_price(at, 33.33, version=-1), requirement(at, 90, version=-1)]
        events.append(enablement("A", at, 330, version=1))
    results = settled([each for each in events if each["type"] != "energy_requirement"])
    for month, statement in last_revisions(results, "statement").items():
        totals = {name: Decimal(dollars) for name, dollars in statement["totals"].items()}
        charged = totals["contingency_cost"] + Decimal(statement["unallocated"]["contingency_cost"])
        paid = totals["contingency_payment"] + Decimal(statement["contingency_payment_to_others"])
        costs = [each["cost"] for each in in_month(results, month)]
        assert charged == paid
        assert float(paid) == pytest.approx(fsum(costs), abs=0.0051)


@pytest.mark.parametrize("seed", SEEDS)
def test_neither_order_nor_mistakes_that_are_withdrawn_change_a_final_result(seed):
    rng = random.Random(seed)
    events = market(rng)
    sent = [*events, *mistakes(rng, events, 12 * (seed % 2), shifts=(1, -1, 3, 48)), *CLOSES]
    clean = settled(events)
    shuffled = settle(Feed(timing=PATIENT), in_batches(rng, rng.sample(sent, len(sent))))
    for kind in ("contingency", "runway", "statement"):
        assert standing(shuffled, kind) == standing(clean, kind) != {}


@pytest.mark.parametrize("seed", range(4))
def test_a_restart_between_any_two_records_changes_no_byte(seed):
    rng = random.Random(seed)
    events = market(rng)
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
