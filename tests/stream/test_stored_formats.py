"""What a release stored opens whole in every later one."""

import base64
import json
import re

import msgspec
import pytest

from tests.faults import auditor
from tests.support.cases import assert_covers
from tests.support.contingency_reference import ContingencyReference
from tests.support.cost_reference import CostReference
from tests.support.events import at, facility, meter, month_close
from tests.support.in_force import half_hours_of, in_force
from tests.support.journals import FIXTURES, RELEASED_FORMATS, Installation, in_format, record
from tests.support.refund_reference import RefundReference
from tests.support.today import part
from worker.engine.records import Batch, Rules, Timing
from worker.model.errors import CannotRunError
from worker.model.results import encode_result, period_of
from worker.rules.rulebook import Override
from worker.state.packing import pack, unpack
from worker.stream import formats
from worker.stream.checkpoint import CheckpointStore
from worker.stream.formats import FORMAT, revision_floor
from worker.stream.journal import Entry, decode_entry, encode_entry, partition_of

START = Rules(None, Timing(restatement_days=1), None)  # a worker's first record, with no settings
MONTHS = ("2019-07", "2019-08", "2019-09", "2019-10", "2024-02", "2024-03")
CLOSES = [month_close(month) | {"version": 99} for month in MONTHS]
CLOSED_BY_THE_CLOCK = {1: at(2), 2: at(98)}  # by format: those fixtures are live markets

with_and_without_state = pytest.mark.parametrize("has_state", [True, False], ids=["state", "none"])


@pytest.fixture
def a_later_release(number, monkeypatch):
    """The newest fixture may be in today's format, which only the next one upgrades."""
    monkeypatch.setattr(formats, "FORMAT", max(FORMAT, number + 1))


def each_fixture(test):
    test = pytest.mark.usefixtures("a_later_release")(test)
    return pytest.mark.parametrize("number", RELEASED_FORMATS)(test)


def upgraded(number, has_state):
    """The installation, and what its topics held before."""
    site = Installation.stored_in_format(number)
    site.table, before = site.table if has_state else {}, site.topics
    site.settle(START)
    return site, before


def close_months(site):
    site.settle(record(CLOSES, 10**6, topic_id="later"))
    return auditor.audit_revisions(site.topics)


def events_in(journal):
    """Each once, though an intake may have journalled it twice."""
    by_place = {}
    for entry in (decode_entry(value, {}) for value in journal):
        for event, origin, offset in entry.record.rows() if isinstance(entry.record, Batch) else ():
            topic_id = entry.spans[entry.record.origins.index(origin)].topic_id
            by_place[origin, topic_id, offset] = event
    return json.loads(msgspec.json.encode([*by_place.values()]))


@each_fixture
@with_and_without_state
def test_every_key_is_superseded_once_and_adjustments_add_up(number, has_state):
    site, before = upgraded(number, has_state)
    auditor.audit_revisions(site.topics)
    auditor.audit_upgrade(before, site.topics)
    issued = site.published[sum(map(len, before.values())) :]
    assert {result["revision"] for result in issued} == {revision_floor() + 1}
    assert len(issued) == len({(each["type"], each["market"], period_of(each)) for each in issued})
    assert not site.open().is_upgrading


@each_fixture
@with_and_without_state
def test_finals_are_those_of_a_new_installation_that_took_the_same_records(number, has_state):
    site, _ = upgraded(number, has_state)
    stored = Installation.stored_in_format(number).journal
    new = Installation()
    new.settle(*(in_format(formats.FORMAT, value) for value in stored), START)
    auditor.audit_against_clean_run(close_months(site), close_months(new))


@each_fixture
@with_and_without_state
def test_finals_equal_the_reference_calculation(number, has_state):
    site, _ = upgraded(number, has_state)
    events = [each for each in events_in(site.journal) if each.get("market", "WEM") == "WEM"]
    events = [_as_capacity(event) for event in in_force(events)]
    if number in CLOSED_BY_THE_CLOCK:
        events.append({"type": "closed by the clock", "interval": CLOSED_BY_THE_CLOCK[number]})
    site.settle(Rules([], shadows={}))  # the references know only the built-in parameters
    finals, costs = close_months(site), CostReference([*events, *half_hours_of(events)])
    expected = {"runway": {each.isoformat(): costs.runway(each) for each in costs.intervals}}
    if "reserve_terms" in costs.latest:
        expected["reserve-cost"] = costs.costs()
    if "capacity" in costs.latest:
        expected["refund"] = RefundReference(events, {}).refunds()
    if "dispatch_scada" in costs.latest:
        expected["contingency"] = ContingencyReference(events).results()
    for topic, results in expected.items():
        standing = {key for each, key in finals if each == topic and key.startswith("WEM|")}
        assert standing == {f"WEM|{period}" for period in results}
        for period, result in results.items():
            assert_covers(finals[topic, f"WEM|{period}"], result, 1e-11, absolute=1e-9)


def _as_capacity(event):
    """The fixtures' one `credit_assignment` is under clause 4.20.5B(b)."""
    if event["type"] != "credit_assignment":
        return event
    assert event["clause_4_14_1_ca_mw"]
    return event | {"type": "capacity", "credits_mw": event["clause_4_14_9_mw"]}


@each_fixture
def test_a_rebuild_after_the_upgrade_gives_the_same_bytes_and_no_old_page_is_left(number):
    old_keys = Installation.stored_in_format(number).table.keys() - {"0/marker"}
    site, before = upgraded(number, has_state=True)
    assert Installation(site.journal).settle() == site.published[sum(map(len, before.values())) :]
    assert old_keys
    assert not old_keys & site.table.keys()


@pytest.mark.skipif(FORMAT not in RELEASED_FORMATS, reason="this format is not released yet")
def test_a_released_format_still_gives_the_bytes_of_its_fixture():
    """If this fails, raise FORMAT."""
    site = Installation.stored_in_format(FORMAT)
    rebuilt = Installation(site.journal)
    issued = rebuilt.settle()
    assert len(issued) > 100
    assert [*map(encode_result, issued)] == [*map(encode_result, site.published[-len(issued) :])]
    assert site.settle(START) == rebuilt.settle(START) == []
    correction = record([part("F", 577, 15, version=1, market="WEEKS")], 10**6, topic_id="later")
    assert site.settle(correction) == rebuilt.settle(correction) != []


def test_a_markets_partition_never_changes():
    fixture = json.loads((FIXTURES / "format-1.json").read_text())
    assert partition_of("WEM", 1000) == fixture["partition_of_wem_in_1000"]


@pytest.mark.parametrize(("number", "types"), [(10, 38), (11, 41)])
def test_every_event_that_a_format_could_store_still_decodes(number, types):
    """The record has each type with every field at its least and greatest, and every choice."""
    fixture = json.loads((FIXTURES / f"format-{number}.every-event.json").read_text())
    value = base64.b64decode(fixture["record"])
    stored = msgspec.msgpack.decode(unpack(value[5:]))["record"]["parts"]
    assert len({event["type"] for event in stored}) == types
    parts = decode_entry(value, {}).record.parts
    for event in stored:
        if event.get("facilities") == []:  # which is the default, and so is no longer written
            del event["facilities"]
    assert msgspec.msgpack.decode(msgspec.msgpack.encode(parts)) == stored


def with_an_event_that_no_longer_decodes():
    value = record([facility("A"), meter("A", 0, 50), meter("A", 1, 60)], 0)
    entry = msgspec.msgpack.decode(unpack(value[5:]))
    entry["record"]["parts"][2]["mwh"] = 10**9
    return value[:5] + pack(msgspec.msgpack.encode(entry))


@pytest.mark.parametrize(
    ("value", "cause"),
    [(with_an_event_that_no_longer_decodes(), "$.record.parts[2].mwh"), (b"WEMJ\x01 cut", "")],
    ids=["event", "damage"],
)
def test_a_record_that_cannot_be_read_stops_the_partition_and_is_named(value, cause):
    site = Installation()
    name = "the record at offset 1 of journal partition 0 cannot be read"
    with pytest.raises(CannotRunError, match=f"{name}.*{re.escape(cause)}"):
        site.settle(START, value, record([facility("B"), meter("B", 0, 50)], 9))
    assert (site.published, site.open().next_offset) == ([], 1)


def test_a_newer_format_is_refused_clearly():
    with pytest.raises(CannotRunError, match=r"offset 0 .* format 99.*Upgrade"):
        Installation().settle(b"WEMJ\x63")
    with pytest.raises(CannotRunError, match=r"format 99.*Upgrade"):
        CheckpointStore(0, lambda _: b'{"format": 99}', resume=True)


def test_a_stored_override_of_a_retired_parameter_stops_nothing():
    overrides = [Override("retired_long_ago", 3), Override("capacity_threshold_mw", 200)]
    stored = [encode_entry(Entry(Rules(overrides))), record([facility("A"), meter("A", 0, 50)], 0)]
    (result,) = Installation(in_format(10, value) for value in stored).settle(START)
    assert result["facilities"][0]["mw"] == 0
