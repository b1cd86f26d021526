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

REVISED = ("runway", "reserve-cost", "refund", "contingency", "statement", "weekly-statement")
MILLION = 1_000_000  # an upgrade numbers its revisions on from a multiple of it
_HISTORY = ("revision", "adjustments", "adjustments_since")
# In these fields, and in the results of the other options, a null means that there is none.
_NOT_FIGURES = {"gaps", "covers", "participant"}
_STATEMENTS = ("statement", "weekly_statement", "weekly-statement")  # as types and as topics
_MAY_BE_UNKNOWN = ("runway", "reserve_cost", "refund", "contingency", "src_fund", *_STATEMENTS)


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
            results = {number: json.loads(body) for number, body in revisions.items()}
            for number in range(floor + 1, highest + 1):
                audit_nulls(results[number])
            if topic in _STATEMENTS:
                audit_billing(key, results, floor)
            if not (final := results[highest]).get("withdrawn"):
                finals[topic, key.decode()] = without_history(final)
    return finals


def audit_nulls(result):
    """A caveat names each null figure. On a statement it has `so_far`, and nulls its total."""
    if result["type"] not in _MAY_BE_UNKNOWN or result.get("withdrawn"):
        return
    where = f"{result['type']} {period_of(result)} revision {result['revision']}"
    named = {name for each in result.get("caveats", ()) for name in each.get("affects", ())}
    unexplained = set(_nulls_in(result)) - named
    require(not unexplained, f"null with no caveat: {sorted(unexplained)} of {where}")
    if result["type"] in _STATEMENTS:
        rows = result["participants"]
        for row in rows:
            so_far = row.get("so_far", {})
            is_right = so_far.keys() == set(_nulls_in(row)) and None not in so_far.values()
            require(is_right, f"wrong so_far: {row['participant']} of {where}")
        is_right = set(_nulls_in(result["totals"])) == set(_nulls_in(rows))
        require(is_right, f"wrong null total: {where}")


def _nulls_in(value, name=None):
    """The name of each null figure. A caveat names the parts of `unallocated` as one."""
    if value is None:
        yield name
    elif isinstance(value, list):
        for each in value:
            yield from _nulls_in(each, name)
    elif isinstance(value, dict):
        for field in value.keys() - _NOT_FIGURES:
            yield from _nulls_in(value[field], name if name == "unallocated" else field)


def audit_upgrade(before, topics):
    """Check that what the topics held `before` an upgrade is superseded, and is billed from."""
    for topic in sorted(before.keys() - {"rejected", "projection"}):
        held, now = (_by_key(each[topic]) for each in (before, topics))
        for key, revisions in held.items():
            floor = max(now[key], default=0) // MILLION * MILLION
            is_superseded = floor > max(revisions) and floor + 1 in now[key]
            require(is_superseded, f"not superseded: {topic} {key}")
            if topic in _STATEMENTS:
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


def audit_billing(key, statements, floor=0):
    """A ledger that posts each revision's adjustments once must hold every number published.

    A null posts nothing, so the last number stands until the next.
    """

    def cells(rows):
        amounts = ((row["participant"], *cell) for row in rows for cell in row.items())
        return {
            (who, name): value and Decimal(value)
            for who, name, value in amounts
            if name not in ("participant", "so_far")
        }

    def known(dollars):
        return {cell: value for cell, value in dollars.items() if value is not None}

    since, posted = statements[floor + 1].get("adjustments_since", floor), Counter()
    require(not since or since in statements, f"billed wrongly: {key} never had revision {since}")
    for revision in sorted(each for each in statements if each <= since):
        owed = cells(statements[revision]["participants"])
        posted = Counter({cell: posted[cell] for cell in owed} | known(owed))
    for revision in range(floor + 1, max(statements) + 1):
        owed, changes = (cells(statements[revision][k]) for k in ("participants", "adjustments"))
        nulls = owed.keys() - known(owed).keys()
        finding = f"billed wrongly: {key} revision {revision}"
        require(nulls == changes.keys() - known(changes).keys(), finding)
        posted.update(known(changes))
        require(posted == Counter({cell: posted[cell] for cell in nulls} | known(owed)), finding)
