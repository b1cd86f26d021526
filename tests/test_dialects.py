"""Messages as other systems write them."""

import base64
import json

import pytest

from tests.support.events import at, outage, sample, scada
from tests.support.feed import NOW_US
from worker.model.bad_event import BadEventError
from worker.model.calendar import parse_interval
from worker.model.decoding.bulk import decode_events
from worker.model.decoding.messages import decode_event
from worker.model.dialects.messages import OddField, OddFields

READING = scada("A", 0, 1.5, synchronised=False)
BARE = {name: value for name, value in READING.items() if name != "type"}
DECIMAL = {
    "field": "mwh",
    "name": "org.apache.kafka.connect.data.Decimal",
    "parameters": {"scale": "1"},
}


def decoded(fields, odd=None):
    return decode_event(json.dumps(fields).encode(), NOW_US, odd)


def without(*names, **more):
    return {name: value for name, value in READING.items() if name not in names} | more


@pytest.mark.parametrize(
    "written",
    [
        READING | {"market": None, "version": None, "as_at": None},
        READING | {"mwh": " 1.50", "version": "0", "synchronised": "N"},
        READING | {"interval": 1567382400000},
        READING | {"interval": "2019-09-02T00:00", "timezone": "UTC"},
        READING | {"mwh": 1500, "unit": "kWh", "quality": "Good"},
        READING | {"synchronised": None, "isSynchronized": False},
        without("mwh", "facility", energyKwh=1500, FacilityCode="A"),
        without("type", eventType="SCADA"),
        {"schema": {"fields": [DECIMAL]}, "payload": READING | {"mwh": "Dw=="}},
        {"schema": None, "payload": json.dumps(READING)},
        {"specversion": "1.0", "type": "au.example.scada", "time": at(9), "data": BARE},
        {
            "specversion": "1.0",
            "data_base64": base64.b64encode(json.dumps(READING).encode()).decode(),
        },
    ],
)
def test_a_reading_is_the_same_however_it_is_written_alone_or_in_bulk(written):
    (event, *others), errors = decode_events([json.dumps(written).encode()] * 100, NOW_US)
    assert (errors, set(others), decoded(written)) == ({}, {event}, event)
    assert (event.facility, event.mwh, event.synchronised, event.version) == ("A", 1.5, False, 0)
    assert parse_interval(event.interval) == parse_interval(at(0))


@pytest.mark.parametrize(
    ("written", "complaint"),
    [
        (READING | {"status": "Bad"}, "`status` is 'Bad'"),
        (READING | {"unit": "MW"}, "no unit of `mwh`"),
        (READING | {"interval": "2019-09-02T00:00", "tz": "Mars"}, "the zone of `interval`"),
        (READING | {"as_at": "lately"}, "`as_at`"),
        (outage("A", 0, forcedMw=1, ForcedMW=2), "could each be `forced_mw`"),
        ({"schema": {}, "payload": None}, "`payload` is not a JSON object"),
    ],
)
def test_what_would_be_a_guess_is_rejected(written, complaint):
    with pytest.raises(BadEventError, match=complaint):
        decoded(written)


def test_every_field_that_is_not_the_types_own_is_counted_in_bulk_too():
    events = [
        *[sample("A", 0, 1)] * 200,
        sample("A", 0, 1, tag="x"),
        outage("A", 0, forcedMw=2),
    ] * 2
    found, _ = decode_events(
        [json.dumps(each).encode() for each in events], NOW_US, odd := OddFields()
    )
    assert odd == {
        OddField("scada_sample", "tag"): 2,
        OddField("outage", "forcedMw", "forced_mw"): 2,
    }
    assert found[-1].forced_mw == 2
