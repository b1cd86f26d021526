import json
import math
import random
from decimal import Decimal

import pytest

from tests.faults.auditor import audit_nulls
from tests.options.published import published_figure
from tests.support.arithmetic import assert_works_out
from tests.support.commands import write_events
from tests.support.events import capacity, facility, only, scada
from tests.support.feed import Feed, last_revisions, settle
from tests.support.markets import (
    awkward_market,
    disorder,
    in_batches,
    intervals_read,
    outage_market,
    with_costs,
    with_most_gaps_filled,
)
from tests.support.options import EVERY_OPTION, with_options
from tests.support.recorded_markets import finals_of
from tests.support.replays import every_revision, latest_of, one_by_one
from worker.analysis.case import NotFoundError
from worker.analysis.explain.answer import explain
from worker.analysis.explain.scope import Scope
from worker.cli.evidence import Evidence
from worker.engine.engine import Engine
from worker.engine.records import Timing
from worker.engine.result_types import OPTION_RESULT_TYPES, RESULT_TYPES
from worker.files.read_options import AS_FOUND
from worker.host.settings import PLAINTEXT
from worker.model.period import Period
from worker.model.results import period_of
from worker.rules.overrides import parse_overrides
from worker.state import pages
from worker.state.pages import Pages

pytestmark = pytest.mark.costly


def plain_market(rng, seed):
    market = outage_market(rng, days=2) if seed % 2 else awkward_market(rng)
    return with_costs(rng, with_most_gaps_filled(rng, market))


def generated(seed):
    rng = random.Random(seed)
    return rng, with_options(rng, plain_market(rng, seed))


def completed(events):
    """With every registration, credit and reading that a refund needs."""
    kept = [e for e in events if not (e["type"] == "facility" and "to" in e)]
    for name in "ABCDEF":
        kept += [facility(name, start="2017-01-01T08:00:00+08:00"), capacity(name, 300, -30_000)]
        kept += [scada(name, interval, 9, version=-1) for interval in intervals_read(events)]
    return kept


def finals(results, market="WEM"):
    """A cost that was withdrawn is as good as none."""
    own = [each | {"market": ""} for each in results if each["market"] == market]
    return {
        (kind, period): result
        for kind in RESULT_TYPES.keys() - {"rejected"}
        for period, result in last_revisions(own, kind).items()
        if not result.get("withdrawn")
    }


def at_once(events, rules=EVERY_OPTION):
    return settle(Feed(rules=rules), [events])


@pytest.mark.parametrize("seed", range(12))
def test_final_results_do_not_depend_on_order_repeats_or_restarts(seed, monkeypatch):
    rng, events = generated(seed)
    expected = finals(at_once(events))
    assert {kind for kind, _ in expected} >= OPTION_RESULT_TYPES.keys()
    monkeypatch.setattr(pages, "_MEMORY_BUDGET_BYTES", 0)
    stored, state = {}, Pages()
    feed = Feed(rules=EVERY_OPTION, pages=state, timing=Timing(restatement_days=seed % 3 or None))
    for batch in in_batches(rng, disorder(rng, events)):
        feed.send(*batch)
        if rng.random() < 0.1:
            stored |= state.take_changes()
            feed.engine = Engine(state := Pages(stored.get))
    while feed.engine.backlog:
        feed.restate()
    feed.end(finalise=True)
    assert finals(feed.results) == expected
    for result in feed.results:
        audit_nulls(result)


@pytest.mark.costly(seeds=2)
@pytest.mark.parametrize("seed", range(12))
def test_the_latest_results_are_the_last_of_every_revision(seed, tmp_path):
    _, events = generated(seed)
    if seed % 4 < 2:  # as a feed would send them, each interval's offers just before its readings
        events.sort(key=lambda each: each.get("interval", ""))
    paths = [write_events(tmp_path / "events.jsonl", events)]
    options = {"finalise": True, "overrides": parse_overrides(json.dumps(EVERY_OPTION))}
    latest = latest_of(paths, **options)
    assert finals_of(latest) == finals_of(one_by_one(every_revision(paths, **options)))
    assert "balancing" in {each["type"] for each in latest}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_restart_after_every_batch_gives_each_revision_the_same_bytes(seed):
    rng, events = generated(seed)
    batches = list(in_batches(rng, disorder(rng, events)))
    settings = {"rules": {"derived_price": True}, "shadows": {"b": EVERY_OPTION}}
    stored, state = {}, Pages()
    steady, restarted = Feed(**settings), Feed(pages=state, **settings)
    for batch in batches:
        stored |= state.take_changes()
        restarted.engine = Engine(state := Pages(stored.get))
        assert json.dumps(restarted.send(*batch)) == json.dumps(steady.send(*batch))
    assert only("balancing", steady.results)


@pytest.mark.parametrize("seed", range(6))
def test_the_options_events_change_nothing_until_the_options_are_on(seed):
    _, events = generated(seed)
    feed = Feed(*events)
    feed.end(finalise=True)
    plain = plain_market(random.Random(seed), seed)
    assert finals(feed.results) == finals(at_once(plain, None))
    feed.override(EVERY_OPTION)
    assert finals(feed.results) == finals(at_once(events))


@pytest.mark.parametrize("seed", range(12))
def test_a_shadow_settles_as_its_rules_would_alone_whenever_it_starts(seed):
    rng, events = generated(seed)
    other = EVERY_OPTION | {"runway_method": "modified", "capacity_threshold_mw": 40}
    batches = list(in_batches(rng, disorder(rng, events)))
    starts, stops, resumes = sorted(rng.sample(range(len(batches)), 3))
    feed, alone = Feed(), Feed()
    for number, batch in enumerate(batches):
        if number in (starts, stops, resumes)[: 3 if seed % 3 else 1]:
            feed.override({}, {} if number == stops else {"b": other})
        feed.send(*batch)
    feed.end(finalise=True)
    assert [each for each in feed.results if each["market"] == "WEM"] == settle(alone, batches)
    assert finals(feed.results, "WEM~b") == finals(at_once(events, other))
    keys = [(r["type"], r["market"], period_of(r), r["revision"]) for r in feed.results]
    assert len(keys) == len(set(keys))


@pytest.mark.parametrize("seed", range(8))
def test_what_is_paid_out_is_what_is_charged(seed):
    results = at_once(completed(generated(seed)[1]))
    for result in only("balancing", results):
        paid, charged = (
            sum(row[name] for row in result["participants"])
            for name in ("constrained_payment", "constrained_charge")
        )
        assert paid == pytest.approx(charged + result["unallocated"])
        assert all(each["min_mwh"] <= each["max_mwh"] for each in result["merit_order"])
    for result in only("balancing_forecast", results):
        met_mw = sum(each["mw"] for each in result["quantities"])
        assert met_mw + result["shortfall_mw"] == pytest.approx(result["requirement_mw"])
    statements = last_revisions(results, "statement").values()
    months = last_revisions(results, "src_fund").values()
    received = sum(Decimal(row["net"]) for month in months for row in month["customers"])
    refunds = sum(Decimal(each["totals"]["capacity_refund"]) for each in statements)
    closing = max(months, key=period_of)["closing"]
    assert refunds + Decimal("1.50") - 900 - received == Decimal(closing)


@pytest.mark.parametrize("seed", range(6))
def test_every_figure_of_the_options_is_explained_by_arithmetic_that_gives_it(seed, tmp_path):
    _, events = generated(seed)
    periods = {each["interval"] for each in events if each["type"] == "facility_offer"}
    periods = [Period.parse(each) for each in (*sorted(periods), "2019-10")]
    evidence = Evidence(finalise=True, rules=json.dumps(EVERY_OPTION))
    case = evidence.open([write_events(tmp_path / "e.jsonl", events)], periods, AS_FOUND, PLAINTEXT)
    explained = set()
    for period in periods:
        for name in ("WEM", "A", "PA", "C1", "SHOP"):
            try:
                found = explain(case, name, Scope(period))
            except NotFoundError:
                continue
            for explanation in found:
                published = published_figure(case, name, period, explanation.figure)
                if published is None:  # results hold these only as parts of its participant's
                    assert name == "A"
                    assert period.interval is None or explanation.figure == "sr_cost"
                    published = explanation.value
                elif math.isnan(published):
                    published = None
                assert_works_out(explanation, published, 0.01 * (period.interval is None))
                explained.add(explanation.figure)
    assert explained >= {"sr_requirement", "forecast_price", "lfas_payment", "fund"}
