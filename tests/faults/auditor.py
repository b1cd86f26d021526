"""Judges a run by the bytes in its topics. It imports nothing from the worker.

`topics` holds each result topic's records in order, as (key, value), by the topic's short name.
"""

import json
from collections import Counter, defaultdict
from decimal import Decimal

from tests.support.cases import assert_covers, period_of
from tests.support.contingency_reference import ContingencyReference
from tests.support.cost_reference import CostReference
from tests.support.refund_reference import RefundReference

REVISED = ("runway", "reserve-cost", "refund", "contingency", "statement")
MILLION = 1_000_000  # an upgrade numbers its revisions on from a multiple of it
_HISTORY = ("revision", "adjustments", "adjustments_since")


class AuditError(AssertionError):
    pass


def require(condition, finding):
    if not condition:
        raise AuditError(finding)


def audit_revisions(topics):
    """Check what a subscriber depends on. Gives each result that stands, less its history."""
    finals = {}
    for topic in sorted(topics.keys() - {"rejected", "projection"}):
        bodies, last = defaultdict(dict), {}
        for key, value in topics[topic]:
            revision = last[key] = json.loads(value)["revision"]
            same = bodies[key].setdefault(revision, value) == value
            require(same, f"two bodies: {topic} {key} revision {revision}")
        for key, revisions in bodies.items():
            # What an earlier release left unfinished, an upgrade does not finish but supersedes.
            highest = max(revisions)
            floor = (highest - 1) // MILLION * MILLION
            whole = revisions.keys() >= set(range(floor + 1, highest))
            require(whole, f"revision lost: {topic} {key} has {sorted(revisions)}")
            require(last[key] == highest, f"stale after compaction: {topic} {key}")
            if topic == "statement":
                _audit_billing(key, {n: json.loads(body) for n, body in revisions.items()}, floor)
            if not (final := json.loads(revisions[last[key]])).get("withdrawn"):
                finals[topic, key.decode()] = without_history(final)
    return finals


def audit_upgrade(before, topics):
    """Check that what the topics held `before` an upgrade is superseded, and is billed from."""
    for topic in sorted(before.keys() - {"rejected", "projection"}):
        held, now = (_by_key(each[topic]) for each in (before, topics))
        for key, revisions in held.items():
            floor = (max(revisions) // MILLION + 1) * MILLION
            require(floor + 1 in now[key], f"not superseded: {topic} {key}")
            if topic == "statement":
                since = now[key][floor + 1].get("adjustments_since", 0)
                require(max(revisions) <= since, f"billed wrongly: {key} is adjusted from {since}")


def _by_key(records):
    results = defaultdict(dict)
    for key, value in records:
        result = json.loads(value)
        results[key][result["revision"]] = result
    return results


def without_history(result):
    return {name: value for name, value in result.items() if name not in _HISTORY}


def audit_against_clean_run(finals, clean):
    differing = sorted(
        key for key in finals.keys() | clean.keys() if finals.get(key) != clean.get(key)
    )
    require(not differing, f"unlike a clean run: {len(differing)} results, such as {differing[:3]}")


def audit_against_the_rules(finals, market, events, rules):
    """Work every interval's shares and dollars out again, in exact fractions."""
    if any("dispatch_interval" in each for each in events):
        expected = {"contingency": ContingencyReference(events).results()}
    else:
        costs = CostReference(events)
        expected = {
            "runway": {each.isoformat(): costs.runway(each) for each in costs.intervals},
            "reserve-cost": costs.costs(),
            "refund": RefundReference(events, rules).refunds(),
        }
    for topic, results in expected.items():
        published = {
            period_of(r): r for (t, _), r in finals.items() if (t, r["market"]) == (topic, market)
        }
        require(published.keys() == results.keys(), f"result lost: {topic} of {market}")
        for interval, result in results.items():
            try:
                assert_covers(published[interval], result, 1e-11, absolute=1e-9)
            except AssertionError as error:
                raise AuditError(f"wrong number: {topic} {market}|{interval}") from error


def audit_rejections(topics, bad, either=()):
    """Exactly the `bad` messages are rejected. Gives those of `either` that are too."""
    bodies = {}
    for key, value in topics["rejected"]:
        require(bodies.setdefault(key, value) == value, f"two bodies: rejected {key}")
    rejected = Counter(json.loads(value)["original"].encode() for value in bodies.values())
    doubtful = {message for message in either if rejected.pop(message, 0)}
    require(not Counter(bad) - rejected, f"rejection lost: {list(Counter(bad) - rejected)[:3]}")
    require(not rejected - Counter(bad), f"wrongly rejected: {list(rejected - Counter(bad))[:3]}")
    return doubtful


def _audit_billing(key, statements, floor):
    """A ledger that posts each revision's adjustments once must arrive at the last statement."""

    def cells(rows):
        amounts = ((row["participant"], *cell) for row in rows for cell in row.items())
        return {
            (who, name): Decimal(value) for who, name, value in amounts if name != "participant"
        }

    since = statements[floor + 1].get("adjustments_since", floor)
    require(not since or since in statements, f"billed wrongly: {key} never had revision {since}")
    posted = Counter(cells(statements[since]["participants"]) if since else {})
    for revision in range(floor + 1, max(statements) + 1):
        posted.update(cells(statements[revision]["adjustments"]))
    owed = cells(statements[max(statements)]["participants"])
    require(posted == Counter(owed), f"billed wrongly: {key}")
