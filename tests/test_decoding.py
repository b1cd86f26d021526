import json

import pytest
from hypothesis import given, settings, strategies as st

from tests.support.events import (
    ASSIGNMENT,
    at,
    capacity,
    dsp_load,
    facility,
    meter,
    month_close,
    outage,
    sample,
    scada,
    span,
)
from tests.support.feed import NOW_US
from worker.engine.engine import Engine
from worker.engine.records import Batch, Origin
from worker.model.bad_event import BadEventError
from worker.model.decoding.messages import MAX_MESSAGE_BYTES, decode_event
from worker.model.results import encode_result
from worker.stream.journal import Entry, decode_entry, encode_entry

METER = meter("A", 0, 1)
SPAN = span("A", 0, 9, forced_mw=1)
TERMS = {
    "type": "reserve_terms",
    "from": "2019-01-01",
    "margin_peak": 0.36,
    "margin_off_peak": 0.5,
    "sr_capacity_peak_mw": 1,
    "sr_capacity_off_peak_mw": 1,
}


def as_message(event):
    return event if isinstance(event, bytes) else json.dumps(event).encode()


def nested(depth):
    return as_message(METER)[:-1] + b', "x": ' + b"[" * (depth - 1) + b"]" * (depth - 1) + b"}"


@pytest.mark.parametrize(
    ("event", "reason", "names"),
    [
        (b"{not json", "malformed_json", "not valid JSON"),
        (b"", "malformed_json", "not valid JSON"),
        (b"[1]", "malformed_json", "not a JSON object"),
        (b'{"type": "meter", "facility": "\xff"}', "malformed_json", "UTF-8"),
        (METER | {"facility": "\ud800"}, "malformed_json", "not valid JSON"),
        ({"mwh": 1}, "missing_field", "`type`"),
        ({"type": "metre"}, "unknown_type", "metre"),
        ({"type": ["meter"]}, "unknown_type", "`type`"),
        ({"type": "meter", "facility": "A", "mwh": 1}, "missing_field", "`interval`"),
        (METER | {"mwh": "1 MWh"}, "invalid_field", "`mwh`"),
        (METER | {"mwh": True}, "invalid_field", "`mwh`"),
        (METER | {"mwh": None}, "invalid_field", "`mwh`"),
        (METER | {"mwh": float("nan")}, "not_finite", "`mwh`"),
        (as_message(METER).replace(b": 1}", b": 1e999}"), "not_finite", "`mwh`"),
        (METER | {"mwh": 5001}, "out_of_range", "`mwh`"),
        (METER | {"mwh": 10**400}, "out_of_range", "`mwh`"),
        (METER | {"version": 2**64}, "out_of_range", "`version`"),
        (METER | {"version": 1.5}, "invalid_field", "`version`"),
        (METER | {"facility": ""}, "invalid_field", "`facility`"),
        (METER | {"facility": "A\x1b[2J"}, "invalid_field", "`facility`"),
        (METER | {"market": "WEM "}, "invalid_field", "`market`"),
        (METER | {"interval": "yesterday"}, "invalid_field", "`interval`"),
        (METER | {"interval": "2019-09-02"}, "invalid_field", "no time of day"),
        (METER | {"interval": "2019-09-02T08:15:00"}, "misaligned_interval", "`interval`"),
        (METER | {"interval": "0001-01-01T00:00:00"}, "out_of_range", "`interval`"),
        (METER | {"interval": "2026-01-01T01:30:00Z"}, "future_time", "`interval`"),
        (sample("A", 0, 1, time="2030-01-01T00:00:00"), "future_time", "`time`"),
        (sample("A", 0, -10_001), "out_of_range", "`mw`"),
        (month_close("2029-09"), "future_time", "`month`"),
        (month_close("2019-13"), "invalid_field", "2019-09"),
        (facility("A", "coal"), "invalid_field", "non_scheduled"),
        (facility("A", to="2018-01-01"), "invalid_field", "`to`"),
        (facility("A", part_of="A"), "invalid_field", "`part_of`"),
        (TERMS | {"margin_peak": 36}, "out_of_range", "percentage"),
        (METER | {"type": "outage", "forced_mw": -1}, "out_of_range", "`forced_mw`"),
        (capacity("A", -1), "out_of_range", "`credits_mw`"),
        (SPAN | {"planned_mw": -1}, "out_of_range", "`planned_mw`"),
        (SPAN | {"type": "outage", "forced_mw": -1}, "out_of_range", "`forced_mw`"),
        (SPAN | {"type": "outage", "forced_mw": float("inf")}, "not_finite", "`forced_mw`"),
        ({"type": "outage", "facility": "A", "start": at(0)}, "missing_field", "`end`"),
        (SPAN | {"end": at(0)}, "invalid_field", "after `start`"),
        (SPAN | {"end": at(9, 29)}, "misaligned_interval", "`end`"),
        (SPAN | {"end": at(1100 * 48 + 1)}, "out_of_range", "1,100 days"),
        (span("A", 0, 9, mw=5), "missing_field", "`forced_mw`"),
        (dsp_load("A", 0, -1, 0, 0), "out_of_range", "`load_mwh`"),
        (ASSIGNMENT | {"clause_4_14_9_mw": -1}, "out_of_range", "`clause_4_14_9_mw`"),
        (ASSIGNMENT | {"offer_scheduled": True}, "invalid_field", "`capacity` event"),
        (ASSIGNMENT | {"network_control_service": True}, "missing_field", "`certified_mw`"),
        (METER | {"note": "x" * MAX_MESSAGE_BYTES}, "too_large", "65,536"),
        (nested(33), "too_deep", "32"),
        (b"[" * 60_000, "too_deep", "32"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_bad_input_gets_a_reason_and_a_message_that_names_the_cause(event, reason, names):
    with pytest.raises(BadEventError) as caught:
        decode_event(as_message(event), NOW_US)
    assert caught.value.reason == reason
    assert names in str(caught.value)


@pytest.mark.parametrize(
    "event",
    [
        METER | {"comment": {"unknown": ["fields"]}},
        METER | {"note": "{[" * 100},
        b"\xef\xbb\xbf" + as_message(METER),
        nested(32),
        facility("A", to="9999-12-31T23:59:59Z"),
        METER | {"type": "outage", "interval": "2031-01-01T08:00:00", "planned_mw": 5},
    ],
)
def test_what_is_merely_unusual_is_taken(event):
    assert decode_event(as_message(event), NOW_US).facility == "A"


def test_a_rejection_keeps_the_market_and_the_original():
    message = as_message(METER | {"market": "TEST", "mwh": "x"})
    with pytest.raises(BadEventError) as caught:
        decode_event(message, NOW_US)
    rejected = caught.value.rejection({"file": "f", "line": 1}, message)
    assert (rejected["market"], rejected["original"]) == ("TEST", message.decode())


VALID = [METER, scada("A", 0, 1), sample("A", 0, 1), facility("A"), month_close(), TERMS]
VALID += [
    capacity("A", 9),
    ASSIGNMENT,
    outage("A", 0, forced_mw=1),
    SPAN,
    dsp_load("A", 0, 1, 1, 1),
]
FIELDS = sorted({*(field for event in VALID for field in event), "to", "version", "market"})
times = st.builds(
    lambda moment, offset: moment.replace(minute=0, second=0, microsecond=0).isoformat() + offset,
    st.datetimes(),
    st.sampled_from(["", "Z", "+23:30", "-23:30"]),
)
values = st.recursive(
    times | st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters()),
    lambda inner: st.lists(inner, max_size=2),
    max_leaves=2,
)
mangled = st.builds(
    lambda event, changes: as_message(event | changes),
    st.sampled_from(VALID),
    st.dictionaries(st.sampled_from(FIELDS), values, max_size=2),
)


@settings(max_examples=400)
@given(st.lists(mangled | st.binary(max_size=30), max_size=8))
def test_any_message_is_either_rejected_or_journalled_and_settled(messages):
    engine = Engine()
    for message in messages:
        try:
            event = decode_event(message, NOW_US)
        except BadEventError as error:
            rejected = error.rejection({"file": "f", "line": 1}, message)
            assert json.loads(encode_result(rejected))["message"]
            continue
        batch = Batch(event.market)
        batch.add(event, Origin("f"), 1)
        assert decode_entry(encode_entry(Entry(batch)), {}).record == batch
        for result in [*engine.apply(batch), *engine.end_input(event.market)]:
            assert json.loads(encode_result(result)) == result
