"""Money is conserved, and equals a plain calculation, in generated markets."""

import math
import random
from collections import Counter, defaultdict
from datetime import UTC, datetime
from decimal import Decimal
from functools import cache
from itertools import pairwise, product

import pytest

from tests.faults.auditor import audit_billing, audit_nulls
from tests.support.cases import assert_covers
from tests.support.cost_reference import CostReference
from tests.support.events import month_close, only, statement_request
from tests.support.feed import Feed, last_revisions, settle
from tests.support.markets import (
    assert_known_and_null_are_common,
    awkward_market,
    disorder,
    in_batches,
    outage_market,
    varied_market,
    with_costs,
)
from tests.support.reference import REFORM
from worker.engine.records import Timing

pytestmark = pytest.mark.costly

MONTHS = ("2019-08", "2019-09", "2019-10", "2023-09", "2023-10", "2024-08", "2024-09")
KINDS = ("runway", "reserve_cost", "refund", "statement")
COLUMNS = {
    ("reserve_cost", "participants", "sr_cost"): "sr_availability_cost_share",
    ("reserve_cost", "participants", "lf_cost"): "lf_market_cost_share",
    ("refund", "facilities", "refund"): "capacity_refund",
    ("refund", "facilities", "rebate"): "capacity_rebate",
}
COSTS = {
    "sr_availability_cost_share",
    "lf_market_cost_share",
    "capacity_refund",
    "contingency_cost",
}
seeds = pytest.mark.parametrize("seed", range(24))


def market(rng, seed):
    events = with_costs(rng, outage_market(rng, days=6) if seed % 2 else awkward_market(rng))
    return varied_market(rng, events, seed)


@cache
def history(seed):
    """The events, and all that is published as they come late, repeated and with a backlog."""
    rng = random.Random(seed)
    events = market(rng, seed)
    feed = Feed(timing=Timing(restatement_days=1))
    for batch in in_batches(rng, disorder(rng, events)):
        feed.send(*batch)
        if rng.random() < 0.3:
            feed.restate()
    feed.end(finalise=True)
    assert only("rejected", feed.results) == []
    is_all_since_the_reform = seed % 6 == 2
    assert bool(only("reserve_cost", feed.results)) != is_all_since_the_reform
    return events, feed.results


@cache
def finals_of(seed):
    """By type, when the events all come at once."""
    events = market(random.Random(seed), seed)
    results = settle(Feed(rules={"intermittent_estimator": "month_to_date"}), [events])
    return {kind: last_revisions(results, kind) for kind in KINDS}


def month_of(interval):
    return f"{datetime.fromisoformat(interval).astimezone(UTC):%Y-%m}"


def dollars(amounts, *names):
    """A sum with a null in it is null."""
    return total(amounts[name] for name in names)


def total(amounts):
    amounts = list(amounts)
    return None if None in amounts else sum(map(Decimal, amounts))


def known_part(row, column):
    return row[column] or row["so_far"][column]


@pytest.mark.parametrize(
    ("kind", "figure"),
    [
        ("reserve_cost", "sr_cost"),
        ("reserve_cost", "lf_cost"),
        ("statement", "sr_availability_cost_share"),
    ],
)
def test_the_markets_have_figures_that_are_known_and_figures_that_are_not(kind, figure):
    results = [each for seed in range(6) for each in finals_of(seed)[kind].values()]
    assert_known_and_null_are_common(row[figure] for e in results for row in e["participants"])


@seeds
def test_every_null_in_every_revision_has_a_caveat_that_names_it(seed):
    for result in history(seed)[1]:
        audit_nulls(result)


@seeds
def test_final_costs_equal_a_plain_calculation(seed):
    events, results = history(seed)
    finals, expected = last_revisions(results, "reserve_cost"), CostReference(events).costs()
    assert sorted(finals) == sorted(expected)
    for interval, cost in expected.items():
        assert_covers(finals[interval], cost | {"status": "final"}, 1e-11, absolute=1e-9)


@seeds
def test_in_each_interval_what_is_allocated_plus_unallocated_is_what_is_paid(seed):
    for cost in only("reserve_cost", history(seed)[1]):
        rows = cost["participants"]
        allocated = [row[name] for row in rows for name in ("sr_cost", "lf_cost")]
        paid = cost["sr_availability_payment"] + cost["lf_market_payment"]
        if None in allocated:
            assert cost["unallocated"] is None
        else:
            charged = math.fsum(allocated) + cost["unallocated"]
            assert charged == pytest.approx(paid, rel=1e-12, abs=1e-9)
        received = math.fsum(row["lf_market_payment"] for row in rows)
        assert received == cost["lf_market_payment"]


@seeds
def test_in_each_statement_the_same_holds_to_the_cent(seed):
    statements = only("statement", history(seed)[1])
    assert statements
    for statement in statements:
        totals, left, rows = (statement[k] for k in ("totals", "unallocated", "participants"))
        for name in totals:
            assert total(row[name] for row in rows) == dollars(totals, name)
        shares = [totals[name] for name in ("sr_availability_cost_share", "lf_market_cost_share")]
        charged = total([*shares, left["sr_availability_cost"], left["lf_market_cost"]])
        # One column may go on past another's last interval, which is still to come.
        lasts = {each["last"] for each in statement["covers"].values()}
        if charged is not None and len(lasts) == 1:
            assert charged == total(
                [statement["sr_availability_payment"], totals["lf_market_payment"]]
            )
        if (rebated := total([totals["capacity_rebate"], left["capacity_refund"]])) is not None:
            assert rebated == dollars(totals, "capacity_refund")
        for row in rows:
            costs = row.keys() & COSTS
            assert (row["net_cost"] is None) == (dollars(row, *costs, "capacity_rebate") is None)
            owed = total(known_part(row, name) for name in costs)
            owed -= Decimal(known_part(row, "capacity_rebate"))
            assert owed == Decimal(known_part(row, "net_cost"))


@seeds
def test_a_statements_adjustments_sum_to_each_number_that_it_gives(seed):
    by_month = defaultdict(dict)
    for statement in only("statement", history(seed)[1]):
        revisions = by_month[statement["month"]]
        assert statement["revision"] == len(revisions) + 1
        revisions[statement["revision"]] = statement
    for month, revisions in by_month.items():
        audit_billing(month, revisions)
    assert by_month


@seeds
def test_a_final_statement_is_within_a_cent_of_the_sum_of_its_known_final_intervals(seed):
    (events, results), summed, stated = history(seed), Counter(), Counter()
    for (kind, rows, field), column in COLUMNS.items():
        for interval, result in last_revisions(results, kind).items():
            for row in result[rows]:
                summed[month_of(interval), row["participant"], column] += row[field] or 0
    # A provider is paid for Load Following even where the interval has no price.
    reference = CostReference(events)
    for interval in (each.isoformat() for each in reference.intervals if each < REFORM):
        for each in reference.events("lfas", interval):
            key = month_of(interval), each["participant"], "lf_market_payment"
            summed[key] += each["up_payment"] + each["down_payment"]
    for month, statement in last_revisions(results, "statement").items():
        assert statement["status"] == "final"
        for row, column in product(
            statement["participants"], [*COLUMNS.values(), "lf_market_payment"]
        ):
            stated[month, row["participant"], column] = float(known_part(row, column))
    assert all(abs(summed[key] - stated[key]) < 0.01 + 1e-7 for key in {*summed, *stated})


@seeds
def test_each_cost_uses_the_shares_last_published_and_differs_from_its_last_revision(seed):
    runways, histories = {}, defaultdict(list)
    for result in history(seed)[1]:
        if result["type"] == "runway":
            runways[result["interval"]] = result
        elif result["type"] == "reserve_cost":
            histories[result["interval"]].append(result)
            used = {row["participant"]: row["sr_share"] for row in result["participants"]}
            published = runways[result["interval"]]
            assert result["status"] == published["status"]
            assert all(used[r["participant"]] == r["sr_share"] for r in published["participants"])
    for costs in histories.values():
        assert [cost["revision"] for cost in costs] == list(range(1, len(costs) + 1))
        assert all(a != b | {"revision": a["revision"]} for a, b in pairwise(costs))


@seeds
def test_order_pacing_and_the_estimator_leave_the_same_final_results_to_the_last_digit(seed):
    for kind in KINDS:
        assert last_revisions(history(seed)[1], kind) == finals_of(seed)[kind]


@pytest.mark.parametrize("closed", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_each_late_event_leaves_the_statements_that_settling_afresh_would(seed, closed):
    """Checked event by event, since a later one could repair what an earlier one missed."""
    rng, requests = random.Random(seed), [*map(statement_request, MONTHS)]
    events = [e for e in market(rng, seed) if e["type"] != "month_close"]
    rng.shuffle(events)
    late = events[:12] + [e for e in events[12:] if "from" in e and rng.random() < 0.2]
    known = [*map(month_close, MONTHS if closed else ()), *(e for e in events if e not in late)]
    feed = Feed(*known, *requests)
    for event in late:
        known.append(event)
        feed.send(event)
        afresh = Feed(*known)
        for each in (feed, afresh):
            each.end()
        afresh.send(*requests)
        if not closed:
            feed.send(*requests)
        for kind in KINDS if closed else ["statement"]:
            assert last_revisions(feed.results, kind) == last_revisions(afresh.results, kind)
