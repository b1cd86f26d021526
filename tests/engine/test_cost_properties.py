"""Money is conserved, and equals a plain calculation, in generated markets."""

import math
import random
from collections import Counter, defaultdict
from datetime import UTC, datetime
from decimal import Decimal
from functools import cache
from itertools import pairwise

import pytest

from tests.support.cases import assert_covers
from tests.support.cost_reference import CostReference
from tests.support.events import month_close, only, statement_request
from tests.support.feed import Feed, last_revisions, settle
from tests.support.markets import awkward_market, disorder, in_batches, outage_market, with_costs
from worker.engine.batch import Timing
from worker.engine.statements.shape import LAYOUT

pytestmark = pytest.mark.costly

MONTHS = ("2019-08", "2019-09", "2019-10")
KINDS = ("runway", "reserve_cost", "refund", "statement")
COLUMNS = {
    ("reserve_cost", "participants", "sr_cost"): "sr_availability_cost_share",
    ("reserve_cost", "participants", "lf_cost"): "lf_market_cost_share",
    ("reserve_cost", "participants", "lf_market_payment"): "lf_market_payment",
    ("refund", "facilities", "refund"): "capacity_refund",
    ("refund", "facilities", "rebate"): "capacity_rebate",
}
seeds = pytest.mark.parametrize("seed", range(24))


def market(rng, seed):
    return with_costs(rng, outage_market(rng, days=6) if seed % 2 else awkward_market(rng))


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
    assert only("reserve_cost", feed.results)
    return events, feed.results


def dollars(amounts, *names):
    return sum(Decimal(amounts[name]) for name in names)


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
        allocated = math.fsum(row[name] for row in rows for name in ("sr_cost", "lf_cost"))
        paid = cost["sr_availability_payment"] + cost["lf_market_payment"]
        assert allocated + cost["unallocated"] == pytest.approx(paid, rel=1e-12, abs=1e-9)
        received = math.fsum(row["lf_market_payment"] for row in rows)
        assert received == cost["lf_market_payment"]


@seeds
def test_in_each_statement_the_same_holds_to_the_cent(seed):
    statements = only("statement", history(seed)[1])
    assert statements
    for statement in statements:
        totals, left, rows = (statement[k] for k in ("totals", "unallocated", "participants"))
        for name in LAYOUT.amounts:
            assert sum(dollars(row, name) for row in rows) == dollars(totals, name)
        shares = ("sr_availability_cost_share", "lf_market_cost_share")
        paid = dollars(statement, "sr_availability_payment") + dollars(totals, "lf_market_payment")
        unallocated = dollars(left, "sr_availability_cost", "lf_market_cost")
        assert dollars(totals, *shares) + unallocated == paid
        rebated = dollars(totals, "capacity_rebate") + dollars(left, "capacity_refund")
        assert rebated == dollars(totals, "capacity_refund")
        for row in rows:
            owed = dollars(row, *shares, "capacity_refund") - dollars(row, "capacity_rebate")
            assert owed == dollars(row, "net_cost")


@seeds
def test_a_statements_adjustments_sum_to_its_last_revision(seed):
    def cells(rows):
        return {
            (row["participant"], name): Decimal(row[name])
            for row in rows
            for name in LAYOUT.amounts
        }

    posted, seen = defaultdict(Counter), Counter()
    for statement in only("statement", history(seed)[1]):
        month = statement["month"]
        seen[month] += 1
        posted[month].update(cells(statement["adjustments"]))
        assert statement["revision"] == seen[month]
        assert posted[month] == Counter(cells(statement["participants"]))
    assert max(seen.values()) > 1


@seeds
def test_a_final_statement_is_within_a_cent_of_the_sum_of_its_final_intervals(seed):
    results, summed, stated = history(seed)[1], Counter(), Counter()
    for (kind, rows, field), column in COLUMNS.items():
        for interval, result in last_revisions(results, kind).items():
            month = f"{datetime.fromisoformat(interval).astimezone(UTC):%Y-%m}"
            for row in result[rows]:
                summed[month, row["participant"], column] += row[field]
    for month, statement in last_revisions(results, "statement").items():
        assert statement["status"] == "final"
        for row in statement["participants"]:
            stated.update({(month, row["participant"], c): float(row[c]) for c in COLUMNS.values()})
    assert max(abs(summed[key] - stated[key]) for key in {*summed, *stated}) < 0.01 + 1e-7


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
    events, results = history(seed)
    plain = settle(Feed(rules={"intermittent_estimator": "month_to_date"}), [events])
    for kind in KINDS:
        assert last_revisions(results, kind) == last_revisions(plain, kind)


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
