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


class AuditError(AssertionError):
    pass


def require(condition, finding):
    if not condition:
        raise AuditError(finding)


def audit_revisions(topics):
    """Check what a subscriber depends on. Gives each result that stands, less its history."""
    finals = {}
    for topic in REVISED:
        bodies, last = defaultdict(dict), {}
        for key, value in topics[topic]:
            revision = last[key] = json.loads(value)["revision"]
            same = bodies[key].setdefault(revision, value) == value
            require(same, f"two bodies: {topic} {key} revision {revision}")
        for key, revisions in bodies.items():
            whole = sorted(revisions) == list(range(1, len(revisions) + 1))
            require(whole, f"revision lost: {topic} {key} has {sorted(revisions)}")
            require(last[key] == len(revisions), f"stale after compaction: {topic} {key}")
            if topic == "statement":
                _audit_billing(key, [json.loads(body) for _, body in sorted(revisions.items())])
            if not (final := json.loads(revisions[last[key]])).get("withdrawn"):
                finals[topic, key.decode()] = without_history(final)
    return finals


def without_history(result):
    return {
        name: value for name, value in result.items() if name not in ("revision", "adjustments")
    }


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


def _audit_billing(key, statements):
    """A ledger that posts each revision's adjustments once must arrive at the last statement."""

    def cells(rows):
        amounts = ((row["participant"], *cell) for row in rows for cell in row.items())
        return {
            (who, name): Decimal(value) for who, name, value in amounts if name != "participant"
        }

    posted = Counter()
    for statement in statements:
        posted.update(cells(statement["adjustments"]))
    require(posted == Counter(cells(statements[-1]["participants"])), f"billed wrongly: {key}")
