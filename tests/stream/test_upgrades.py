"""What a release stored opens in every later one."""

import base64
import json
import random

import pytest

from tests.support.commands import ROOT
from tests.support.events import (
    at,
    capacity,
    column,
    facility,
    meter,
    month_close,
    only,
    outage,
    scada,
    span,
    statement_request,
)
from tests.support.feed import NOW_US, last_revisions
from tests.support.journals import record, resume, writes_of
from tests.support.markets import awkward_market, outage_market, with_costs
from tests.support.mistakes import withdrawal
from tests.support.today import power, when
from worker.engine.batch import Restate, Rules, Tick
from worker.engine.state.events_in_force import EventsInForce
from worker.engine.state.pages import Pages
from worker.model.errors import CannotRunError
from worker.model.event_bases import type_of
from worker.rules.overrides import parse_overrides
from worker.stream.checkpoint import CheckpointStore
from worker.stream.journal import Entry, decode_entry, encode_entry, partition_of
from worker.stream.partition import JournalPartition


def in_format_8(value):
    """The last format whose upgrade looks at no result again."""
    return b"WEMJ\x08" + value[5:]


def test_a_newer_format_is_refused_clearly():
    with pytest.raises(CannotRunError, match=r"format 99.*Upgrade"):
        decode_entry(b"WEMJ\x63")
    with pytest.raises(CannotRunError, match=r"format 99.*Upgrade"):
        CheckpointStore(0, lambda _: b'{"format": 99}', resume=True)


def stored_in_format(version):
    """Each fixture is generated data as a release stored it. Never write one again."""
    fixture = json.loads((ROOT / f"tests/fixtures/format-{version}.json").read_text())
    journal = [base64.b64decode(value) for value in fixture["journal"]]
    table = {key: base64.b64decode(value) for key, value in fixture["table"].items()}
    return fixture, journal, table


@pytest.mark.parametrize("version", range(1, 11))
def test_what_a_release_stored_still_opens_and_carries_on_alike(version):
    fixture, journal, table = stored_in_format(version)
    after = fixture["results_after_the_checkpoint"]
    assert resume(table, journal) == after
    assert resume({}, journal)[-len(after) :] == after
    assert partition_of("WEM", 1000) == fixture["partition_of_wem_in_1000"]


@pytest.mark.parametrize("overrides", ["", '{"capacity_threshold_mw": 50}'])
def test_outages_and_credits_that_format_1_held_are_settled_after_an_upgrade(overrides):
    fixture, journal, table = stored_in_format(1)
    journal.append(in_format_8(encode_entry(Entry(Rules(parse_overrides(overrides))))))
    journal.append(in_format_8(record([outage("A", 1, forced_mw=25)], 100)))
    resumed = resume(table, journal)
    upgraded = resumed[len(fixture["results_after_the_checkpoint"]) :]
    assert bool(only("runway", upgraded)) == bool(overrides)
    assert [(r["revision"], column(r, "dispatchable")["A"]) for r in only("refund", upgraded)] == [
        *((1, 95 / 100), (1, 195 / 200), (1, 295 / 300)),
        *((2, 170 / 200), (2, 270 / 300)),
    ]
    assert resume({}, journal)[-len(resumed) :] == resumed


def test_an_upgrade_keeps_the_inputs_of_reserve_costs():
    def held_types():
        store = CheckpointStore(0, table.get, resume=True)
        pages = [
            Pages(store.read_page).view(n, EventsInForce)
            for n in store.page_names()
            if "held" in n[1]
        ]
        return {type_of(event) for page in pages for event in page.events.values()}

    _, _, table = stored_in_format(1)
    before, state = held_types(), JournalPartition("journal", 0, table.get)
    assert list(state.apply(state.next_offset, encode_entry(Entry(Rules()))))
    table.update(writes_of(state.checkpoint()))
    assert (len(before), before - held_types()) == (7, {"outage", "capacity"})


def test_prices_that_format_1_held_are_costed_after_an_upgrade():
    _, journal, table = stored_in_format(1)
    journal.append(encode_entry(Entry(Rules())))
    resumed = resume(table, journal)
    (cost,), (statement,) = only("reserve_cost", resumed), only("statement", resumed)
    payment = 0.5 * 0.3 * 40.5 * (200 - 3 - 4) + 9 / 1440
    assert cost["sr_availability_payment"] == pytest.approx(payment)
    assert (statement["status"], statement["sr_availability_payment"]) == ("final", "1172.48")


def test_refunds_that_format_2_settled_are_on_a_statement_after_an_upgrade():
    _, journal, table = stored_in_format(2)
    journal.append(record([statement_request()], 1000))
    refunds = last_revisions(resume({}, journal), "refund").values()
    total = sum(refund["total_refund"] for refund in refunds)
    assert resume(table, journal)[-1]["totals"]["capacity_refund"] == f"{total:.2f}" != "0.00"


def test_format_3_gives_no_flags_and_an_upgrade_from_it_revises_nothing():
    stuck = [facility("A"), *(scada("A", t, 50) for t in range(7))]
    journal = [b"WEMJ\x03" + record(stuck, 0)[5:], in_format_8(encode_entry(Entry(Rules())))]
    results = resume({}, [*journal, in_format_8(record([scada("A", 7, 50)], len(stuck)))])
    assert [result.get("frozen_scada") for result in results] == [None] * 7 + [["A"]]

    _, journal, table = stored_in_format(3)
    assert resume(
        table, [*journal, in_format_8(record([facility("NEW", start=at(9999))], 1000))]
    ) == resume(table, journal)


def test_an_upgrade_from_format_5_revises_nothing_and_a_shadow_takes_its_history():
    fixture, journal, table = stored_in_format(5)
    records = (decode_entry(value).record for value in journal)
    overrides = [[], *(each.overrides for each in records if isinstance(each, Rules))][-1]
    journal.append(in_format_8(encode_entry(Entry(Rules(overrides, shadows={"b": []})))))
    upgraded = resume(table, journal)[len(fixture["results_after_the_checkpoint"]) :]
    assert {result["market"] for result in upgraded} == {"WEM~b"}
    settled = [result for result in resume({}, journal) if result["market"] == "WEM"]
    assert last_revisions(upgraded).keys() == last_revisions(settled).keys()


def test_an_upgrade_from_format_6_revises_nothing_and_its_readings_give_way_to_any_as_at():
    fixture, journal, table = stored_in_format(6)
    after = fixture["results_after_the_checkpoint"]
    assert (
        resume(table, [*journal, in_format_8(record([facility("NEW", start=at(9999))], 1000))])
        == after
    )
    stored = b"WEMJ\x06" + record([facility("A"), scada("A", 0, 50)], 0)[5:]
    later = [record([scada("A", 0, 20 - n, as_at=at(9 - n))], 2 + n) for n in range(2)]
    assert [column(each, "mw")["A"] for each in resume({}, [stored, *map(in_format_8, later)])] == [
        100,
        40,
    ]


def test_an_upgrade_from_format_7_revises_nothing():
    fixture, journal, table = stored_in_format(7)
    upgrade = in_format_8(record([facility("NEW", start=at(9999))], 1000, topic_id="known now"))
    assert resume(table, [*journal, upgrade]) == fixture["results_after_the_checkpoint"]


@pytest.mark.parametrize("version", range(1, 9))
def test_state_that_is_upgraded_to_format_9_gives_what_a_rebuild_gives(version):
    _, journal, table = stored_in_format(version)
    journal += [record([statement_request()], 1000), *[encode_entry(Entry(Restate()))] * 9]
    resumed = resume(table, journal)
    assert any("caveats" in each for each in resumed)
    assert resume({}, journal)[-len(resumed) :] == resumed


def test_the_upgrade_to_format_10_revises_nothing():
    fixture, journal, table = stored_in_format(9)
    upgrade = encode_entry(Entry(Restate()))
    assert resume(table, [*journal, upgrade]) == fixture["results_after_the_checkpoint"]


def test_samples_that_format_9_still_keeps_give_five_minute_shares_after_the_upgrade():
    samples = [power(name, minute, 50) for minute in (0, 5, 10) for name in "AB"]
    older = b"WEMJ\x09" + record([facility("A"), facility("B"), *samples], 0)[5:]
    state = JournalPartition("journal", 0, {}.get)
    assert list(state.apply(0, older)) == []
    table, journal = dict(writes_of(state.checkpoint())), [older, record([power("A", 15, 9)], 9)]
    resumed = resume(table, journal)
    assert resumed == resume({}, journal)
    assert [(each["dispatch_interval"], each["missing"]) for each in resumed] == [
        (when(0), []),
        (when(1), []),
    ]


def test_the_upgrade_to_format_9_revises_only_what_it_corrects_and_older_events_can_be_withdrawn():
    units = [facility(name, "intermittent", at(5), part_of="W") for name in ("W1", "W2")]
    fleet = [facility("A"), facility("B"), facility("W", "intermittent", at(5)), *units]
    wrong = [span("A", 0, 1, consequential_mw=9), capacity("A", 500, 0), capacity("B", 0, 0)]
    readings = [meter(name, t, 50) for t in (0, 5) for name in "AB"]
    readings += [meter("W", 5, 9), meter("W1", 5, 4.5), meter("W2", 5, 4.5)]
    older = [in_format_8(record([*fleet, *wrong, *readings], 0))]
    state = JournalPartition("journal", 0, {}.get)
    assert column(only("runway", state.apply(0, older[0]))[-1], "mw")["W1"] == 0
    table, journal = dict(writes_of(state.checkpoint())), [*older, encode_entry(Entry(Rules()))]
    (revised,) = resume(table, journal)
    assert (revised["interval"], column(revised, "mw")["W"]) == (at(5), 18)

    for event, spare_mw in zip(wrong, (400, 0), strict=False):
        journal.append(record([withdrawal(event)], 100 * len(journal)))
        assert last_revisions(resume(table, journal), "refund")[at(0)]["spare_mw"] == spare_mw


def test_an_open_record_reaches_the_intervals_that_closed_before_the_upgrade():
    older = in_format_8(record([facility("A"), capacity("A", 9, -999), meter("A", 0, 0)], 0))
    still_open = {
        "type": "outage_span",
        "id": "1",
        "facility": "A",
        "start": at(-99),
        "forced_mw": 5,
    }
    results = resume({}, [older, record([still_open], 9)])
    assert column(only("refund", results)[-1], "forced_mw") == {"A": 5}


@pytest.mark.parametrize("seed", range(10))
def test_an_upgrade_at_any_point_leaves_the_same_final_results(seed):
    rng = random.Random(seed)
    events = with_costs(rng, outage_market(rng, days=4) if seed % 2 else awkward_market(rng))
    events = [*rng.sample(events, len(events)), *(month_close(f"2019-{m:02}") for m in (8, 9, 10))]
    journal = [record(events[start : start + 20], start) for start in range(0, len(events), 20)]
    upgrade = rng.randrange(1, len(journal))
    journal.append(encode_entry(Entry(Tick(NOW_US))))  # it closes what still waits
    older = [b"WEMJ\x02" + value[5:] for value in journal[:upgrade]]
    state = JournalPartition("journal", 0, {}.get)
    before = [result for each in enumerate(older) for result in state.apply(*each)]
    after = resume(dict(writes_of(state.checkpoint())), older + journal[upgrade:])
    assert {result["type"] for result in before} <= {"runway", "refund"}
    assert before + after == resume({}, older + journal[upgrade:])
    for kind in ("runway", "reserve_cost", "refund", "statement"):
        assert last_revisions(before + after, kind) == last_revisions(resume({}, journal), kind)
