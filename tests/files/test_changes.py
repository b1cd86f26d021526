"""Rows from a database, by change data capture."""

import json

import pytest

from tests.support.events import at, column, facility, meter, only, scada

ROW = meter("A", 0, 40)
MICROSECONDS = 1_567_411_200_000_000  # 08:00 on the database's clock, counted as if in UTC
MARKET = "\n".join(map(json.dumps, [facility("A"), scada("A", 0, 50)]))


def change(op, before=None, after=None):
    return {"before": before, "after": after, "op": op, "source": {"table": "readings"}}


def lines(*messages):
    return "\n".join(map(json.dumps, messages))


@pytest.mark.parametrize(
    ("messages", "mw"),
    [
        ([change("c", None, ROW)], 80),
        ([change("c", None, ROW), change("u", ROW, ROW | {"mwh": 45})], 90),
        ([change("c", None, ROW), change("d", ROW)], 100),
        ([ROW, {"schema": None, "payload": change("d", ROW)}], 100),
        ([ROW, ROW | {"__deleted": "true"}], 100),
        ([ROW | {"version": 3}, ROW | {"version": 3, "__op": "d"}], 100),
        ([ROW | {"__deleted": "false"}] * 99 + [ROW | {"__deleted": True}], 100),
        ([ROW, change("d", ROW), change("c", None, ROW)], 80),
    ],
)
def test_a_change_counts_and_a_deleted_row_is_withdrawn(settle, messages, mw):
    (result,) = settle(MARKET, lines(*messages))
    assert column(result, "mw") == {"A": mw}


@pytest.mark.parametrize(
    ("heading", "kept", "gone"), [("__deleted", "false", "true"), ("Op", "I", "D")]
)
def test_so_is_one_in_a_table(settle, heading, kept, gone):
    rows = "".join(f"A,{at(0)},40,{mark}\n" for mark in (kept, gone))
    (result,) = settle(MARKET, f"facility,interval,mwh,{heading}\n{rows}", event_type="meter")
    assert column(result, "mw") == {"A": 100}


def test_the_type_may_be_stated_for_rows_that_have_none(read):
    bare = {name: value for name, value in ROW.items() if name != "type"}
    found = read(lines(change("c", None, bare), change("d", bare)), event_type="meter")
    assert [each["type"] for each in found] == ["meter", "withdraw"]


def test_a_schema_says_that_a_number_is_a_time_with_no_zone(read):
    fields = [{"field": "interval", "name": "io.debezium.time.MicroTimestamp"}]
    schema = {"fields": [{"field": name, "fields": fields} for name in ("before", "after")]}
    payload = change("c", None, ROW | {"interval": MICROSECONDS})
    (event,) = read(lines({"schema": schema, "payload": payload}))
    assert event["interval"] == at(0)[:19]


def test_with_no_schema_such_a_number_needs_its_zone(read):
    row = ROW | {"interval": MICROSECONDS}
    rejected, event = read(lines(change("c", None, row), change("c", None, row | {"tz": "AWST"})))
    assert "does not say its zone" in rejected["message"]
    assert event["interval"] == at(0)


def test_an_update_that_moves_a_reading_is_rejected(read):
    (rejected,) = read(lines(change("u", ROW, ROW | {"interval": at(1)})))
    assert "the update changes `interval`" in rejected["message"]


@pytest.mark.parametrize("more", [{}, {"type": "meter"}])
def test_a_message_that_is_not_understood_lists_its_fields(read, more):
    (rejected,) = only("rejected", read(lines({"tags": {"site": "A"}, "values": [1]} | more)))
    assert "The message has the fields 'tags', 'values'" in rejected["message"]
