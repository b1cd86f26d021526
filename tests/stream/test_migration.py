"""The steps of an upgrade, and its traps, on generated journals."""

import json
import logging
import random

import pytest

from tests.faults import auditor
from tests.support import today
from tests.support.events import (
    OCTOBER,
    at,
    capacity,
    facility,
    meter,
    month_close,
    only,
    outage,
    price,
    reserve_terms,
    sample,
    statement_request,
)
from tests.support.feed import batch_of, rules_record
from tests.support.journals import Installation, in_format, record
from tests.support.markets import (
    awkward_market,
    disorder,
    in_batches,
    outage_market,
    with_costs,
    with_doubts,
    with_most_gaps_filled,
)
from tests.support.mistakes import mistakes
from tests.support.options import EVERY_OPTION, with_options
from worker.engine.records import Origin, Restate, Rules, Tick, Timing
from worker.files.output.statement_table import statement_table
from worker.model.result_fields import first_revision
from worker.stream import formats, published
from worker.stream.formats import FORMAT, UpgradingError, revision_floor
from worker.stream.journal import Entry, Span, encode_entry
from worker.stream.snapshot import snapshot_of

FLOOR = revision_floor()
TIMING = Timing(restatement_days=1)
START = Rules(None, TIMING, None)  # a worker's first record, with no settings
FLEET = [facility("A"), facility("B"), reserve_terms(), capacity("A", 200, -99)]
FLEET += [capacity("B", 0, -99)]
THREE_DAYS = [
    event
    for t in (0, 48, 96)
    for event in (price(t, 50), outage("A", t, forced_mw=9), meter("A", t, 50), meter("B", t, 20))
]


def before_the_upgrade(*records):
    """What the release before this one stored and published, had it had today's rules."""
    site = Installation()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(formats, "FORMAT", FORMAT - 1)
        site.settle(*(in_format(FORMAT - 1, e) if isinstance(e, bytes) else e for e in records))
    return site


def three_days(*more):
    return before_the_upgrade(record([*FLEET, *THREE_DAYS, *more], 0))


def generated_records(seed):
    """Odd seeds have refunds and every third has five minutes. Rules change part of the way in."""
    rng = random.Random(seed)
    if seed % 3 == 2:
        events = today.with_most_risks_known(rng, today.todays_market(rng))
    else:
        market = outage_market(rng, days=2) if seed % 2 else awkward_market(rng)
        market = with_doubts(rng, with_most_gaps_filled(rng, market))
        events = disorder(rng, with_options(rng, with_costs(rng, market)))
    events += mistakes(rng, events, 6, shifts=(1, -1, 48))
    records, first = [], 0
    for batch in in_batches(rng, events):
        entry = Entry(batch_of(batch, None, TIMING, Origin("in", 0), first), [Span(first, first)])
        records.append(encode_entry(entry))
        first += len(batch)
    shadows = {"options": EVERY_OPTION} if seed % 2 else {"low-cap": {"rf_max": 4}}
    records.insert(len(records) // 3, rules_record(EVERY_OPTION, shadows, TIMING))
    return records


@pytest.mark.slow
@pytest.mark.costly
@pytest.mark.parametrize("seed", range(12))
def test_an_upgrade_at_any_point_leaves_the_same_final_results(seed):
    records = generated_records(seed)
    point = random.Random(seed).randrange(len(records) // 2, len(records))
    months = [f"2019-{month:02}" for month in range(7, 11)] + ["2024-02", "2024-03"]
    closes = [month_close(month) | {"version": 99} for month in months]
    ending = [record(closes, 10**6), Tick(2 * 10**15, TIMING)]
    site, clean = before_the_upgrade(*records[:point]), Installation()
    before = site.topics
    site.settle(START, records[point])  # which comes in silence
    site.settle(*records[point + 1 :], *ending)
    clean.settle(*records, *ending)
    auditor.audit_upgrade(before, site.topics)
    auditor.audit_against_clean_run(*map(auditor.audit_revisions, (site.topics, clean.topics)))


def test_a_new_installation_is_never_silent_and_counts_from_1():
    site = Installation()
    results = site.settle(START, record([*FLEET, *THREE_DAYS[:4]], 0))
    results += site.settle(in_format(FORMAT - 1, record([meter("B", 0, 30)], 99)))
    assert [each["revision"] for each in only("runway", results)] == [1, 2]
    assert len(site.journal) == 3


def test_nothing_is_published_or_served_until_its_turn():
    site = three_days(statement_request())
    with pytest.raises(UpgradingError):
        snapshot_of(0, site.table.get)
    assert site.settle(START, record([meter("B", 0, 30)], 99), follow_up=False) == []
    first = site.settle(*site.upgrade_records(TIMING), follow_up=False)
    assert {each["type"] for each in first} == {"statement"}
    with pytest.raises(UpgradingError):
        snapshot_of(0, site.table.get)
    assert len(only("runway", site.settle(Restate(TIMING), follow_up=False))) == 1
    assert len(only("runway", site.settle(Restate(TIMING)))) == 2
    assert snapshot_of(0, site.table.get).markets == {"WEM"}


def test_adjustments_are_measured_from_the_statement_that_was_published():
    site = three_days()
    held = only("statement", site.published)[-1]
    held["participants"][0]["net_cost"] = "1.00"  # as earlier rules had it
    (statement,) = only("statement", site.settle(START, record([price(0, 70)], 99)))
    now, change = (float(statement[k][0]["net_cost"]) for k in ("participants", "adjustments"))
    assert change == pytest.approx(now - 1)
    assert (statement["revision"], statement["adjustments_since"]) == (FLOOR + 1, held["revision"])
    assert f"since revision {held['revision']} " in statement_table(statement)
    (later,) = only("statement", site.settle(record([price(0, 80), statement_request()], 200)))
    assert (later["revision"], "adjustments_since" in later) == (FLOOR + 2, False)


def test_where_the_last_statement_had_a_null_they_are_measured_from_the_number_before_it():
    no_price = {"type": "withdraw", "of": "price", "interval": at(0)}
    site = before_the_upgrade(
        record([*FLEET, *THREE_DAYS, statement_request()], 0),
        record([no_price, statement_request()], 50),
    )
    *_, billed, held = (each["participants"][0] for each in only("statement", site.published))
    assert held["net_cost"] is None
    (statement,) = only("statement", site.settle(START, record([price(0, 70, version=1)], 99)))
    now, change = (float(statement[k][0]["net_cost"]) for k in ("participants", "adjustments"))
    assert change == pytest.approx(now - float(billed["net_cost"]))
    auditor.audit_revisions(site.topics)


def test_a_restored_backup_with_no_result_topics_still_supersedes_what_subscribers_hold():
    lost = three_days(statement_request(), {"type": "withdraw", "of": "price", "interval": at(96)})
    site = Installation(lost.journal)
    (statement,) = only("statement", site.settle(START))
    assert statement["adjustments"] == statement["participants"]
    assert statement["adjustments_since"] == 0
    keys = [{(name, key) for name, own in e.topics.items() for key, _ in own} for e in (lost, site)]
    assert keys[0] == keys[1]
    assert {each["revision"] for each in site.published} == {FLOOR + 1}


def test_months_that_exist_count_from_the_floor_and_later_ones_from_1():
    site = three_days()
    site.settle(START)
    readings = [meter(name, t, 50) for t in (97, OCTOBER) for name in "AB"]
    runways = only("runway", site.settle(record(readings, 99)))
    assert [(each["interval"], each["revision"]) for each in runways] == [
        (at(97), FLOOR + 1),
        (at(OCTOBER), 1),
    ]
    assert (first_revision(7), first_revision(FLOOR + 7)) == (1, FLOOR + 1)


@pytest.mark.parametrize("interval", [1, -9 * 48, OCTOBER], ids=["day", "earlier", "later month"])
def test_a_key_with_no_result_by_todays_rules_is_withdrawn_and_can_come_back(interval):
    site, kinds = three_days(), ("runway", "reserve_cost", "refund")
    site.published += [only(kind, site.published)[0] | {"interval": at(interval)} for kind in kinds]

    def own(results):
        found = (each for each in results if each.get("interval") == at(interval))
        return {each["type"]: (each["revision"] - FLOOR, "withdrawn" in each) for each in found}

    assert own(site.settle(START)) == dict.fromkeys(kinds, (1, True))
    site.settle(record([month_close(f"2019-{month:02}") for month in (8, 9, 10)], 50))
    events = [capacity("A", 9, -999), price(interval, 9), meter("A", interval, 9)]
    back = own(site.settle(record([*events, meter("B", interval, 9)], 99)))
    assert {kind: is_withdrawn for kind, (_, is_withdrawn) in back.items()} == dict.fromkeys(
        kinds, False
    )
    auditor.audit_revisions(site.topics)


def test_a_published_statement_of_a_month_with_no_money_now_is_reversed():
    site = three_days(statement_request())
    site.published.append(held := only("statement", site.published)[-1] | {"month": "2019-05"})
    may = next(each for each in site.settle(START) if each.get("month") == "2019-05")
    assert may["participants"] == []
    owed, reversal = held["participants"][0]["net_cost"], may["adjustments"][0]["net_cost"]
    assert float(reversal) == -float(owed) != 0


def test_a_stopped_shadow_and_an_option_that_is_off_are_withdrawn_and_count_on_later():
    on = rules_record({"sr_requirement": True}, {"a": {}}, TIMING)
    site = before_the_upgrade(
        on, record([*FLEET, *THREE_DAYS, statement_request()], 0), rules_record({}, {})
    )
    before = site.topics
    site.settle(START)
    auditor.audit_upgrade(before, site.topics)
    standing = auditor.audit_revisions(site.topics)
    assert standing.pop(("statement", "WEM~a|2019-09"))["participants"] == []
    assert not [key for key in standing if key[0] == "sr-requirement" or "~" in key[1]]
    site.settle(on)
    standing = auditor.audit_revisions(site.topics)
    assert (
        standing["runway", f"WEM~a|{at(0)}"] | {"market": "WEM"}
        == standing["runway", f"WEM|{at(0)}"]
    )
    assert ("sr-requirement", f"WEM|{at(0)}") in standing


def test_only_the_first_upgrade_record_counts_and_an_old_record_after_it_is_published():
    site = three_days(statement_request())
    site.settle(START, follow_up=False)
    of_a_second_owner = site.upgrade_records(TIMING)
    site.settle(Tick(0, TIMING))
    assert site.settle(*of_a_second_owner) == []
    late = site.settle(in_format(FORMAT - 1, record([meter("B", 0, 30)], 99)))
    assert only("runway", late)[0]["revision"] == FLOOR + 2


def test_a_long_list_comes_in_several_records_which_two_owners_may_interleave(monkeypatch):
    months = [statement_request(f"2019-{month:02}") for month in range(1, 10)]
    whole, site = three_days(*months), three_days(*months)
    expected = whole.settle(START)
    monkeypatch.setattr(published, "MAX_ENTRY_BYTES", 330)
    site.settle(START, follow_up=False)
    parts = site.upgrade_records(TIMING)
    assert len(parts) > 2
    assert site.settle(*parts[:-1], parts[0], follow_up=False) == []
    assert site.settle(parts[-1], *parts[1:]) == expected


def test_messages_that_no_worker_wrote_are_left_out_of_the_list():
    listed = published.PublishedList({"WEM"})
    for key in (b"WEM", b"WEM|soon", b"WEM|2019-09", b"\xff|", f"OTHER|{at(0)}".encode()):
        listed.add("runway", key, b"{}")
    rows = [{"participant": "PA", "net_cost": "a lot"}]
    for value in (b"{oops", json.dumps({"revision": 9, "participants": rows}).encode()):
        listed.add("statement", b"WEM|2019-09", value)
    assert [(each.periods, each.statement.revision) for each in listed.months()] == [({}, 0)]


def test_a_silent_partition_still_gives_its_rejections():
    site = three_days(sample("A", 96 * 30, 50), sample("A", 0, 50))
    (rejected,) = only("rejected", site.published)
    assert site.settle(START, follow_up=False) == [rejected]


def test_a_later_format_needs_no_new_code(monkeypatch):
    site = three_days(statement_request())
    site.settle(START)
    site.settle(record([price(0, 70), statement_request()], 99))
    before, finals = site.topics, auditor.audit_revisions(site.topics)
    monkeypatch.setattr(formats, "FORMAT", FORMAT + 1)
    assert {each["revision"] for each in site.settle(START)} == {FLOOR + 1_000_001}
    auditor.audit_upgrade(before, site.topics)
    assert auditor.audit_revisions(site.topics) == finals


def notices_of(site, rules):
    state = site.open()
    list(state.apply(state.next_offset, encode_entry(Entry(rules))))
    return state.notices


def test_stored_rules_stand_when_none_are_given_and_an_empty_set_clears_them():
    site = Installation()
    given = rules_record({"capacity_threshold_mw": 50}, {"a": {}})
    site.settle(given, record([*FLEET, *THREE_DAYS, month_close()], 0))
    assert notices_of(site, START) == [
        (logging.INFO, "The stored overrides stand: capacity_threshold_mw"),
        (logging.INFO, "The stored shadows stand: a"),
    ]
    assert site.settle(START) == []
    assert notices_of(site, Rules([], shadows={})) == [
        (
            logging.WARNING,
            "The rules of WEM change, in capacity_threshold_mw. Its results and statements will "
            "be revised wherever they differ: 1 month(s) (2019-09), 1 closed (2019-09).",
        ),
        (logging.WARNING, "The shadow WEM~a stops, and keeps its last results"),
    ]
    dated = {"value": 5, "from": "2020-01-01"}
    later = rules_record({"capacity_threshold_mw": 50, "rf_max": dated})
    assert "in rf_max. It has no result that this can revise" in notices_of(site, later)[0][1]
    cleared = site.settle(Rules([], shadows=None))
    assert {each["market"] for each in only("statement", cleared)} == {"WEM", "WEM~a"}
