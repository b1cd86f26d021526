import json
import struct

import pytest

from tests.support.events import at, meter
from tests.support.feed import NOW_US
from worker.model.bad_event import BadEventError
from worker.model.decoding.bulk import decode_events
from worker.model.decoding.messages import decode_event

PLAIN = json.dumps(meter("A", 0, 50)).encode()
TIME = at(0).encode()
AVRO = b"\x0ameter\x02A" + bytes([2 * len(TIME)]) + TIME + struct.pack("<d", 50)
PROTOBUF = b"\x0a\x01A\x12" + bytes([len(TIME)]) + TIME + b"\x19" + struct.pack("<d", 50)


def framed(payload, schema=100_007):
    return b"\0" + schema.to_bytes(4) + payload


# An id's bytes can be brackets, commas and quotes.
@pytest.mark.parametrize("schema", [1, 200, 100_007, 0x7B5B, 0x2C22, 2**31 - 1])
def test_json_in_the_schema_registrys_framing_is_read_alone_and_in_bulk(schema):
    event = decode_event(PLAIN, NOW_US)
    assert decode_event(framed(PLAIN, schema), NOW_US) == event
    messages = [framed(PLAIN, schema), PLAIN, framed(b" " + PLAIN, schema)] * 100
    assert decode_events(messages, NOW_US) == ([event] * 300, {})
    _, errors = decode_events([*messages, framed(PLAIN.replace(b"50", b'"x"'), schema)], NOW_US)
    assert [(row, error.reason) for row, error in errors.items()] == [(300, "invalid_field")]


@pytest.mark.parametrize(
    ("message", "what"),
    [
        (framed(AVRO), "Avro in the Schema Registry's framing, with the schema id 100007"),
        (framed(b"\0" + AVRO), "Avro in"),  # it starts with an enum, or a union's first branch
        (framed(b"\x02" + AVRO), "Avro in"),
        (framed(b"\0" + PROTOBUF), "Protobuf in"),
        (framed(b"\x04\x02\x00" + PROTOBUF), "Protobuf in"),  # a nested message's indexes
        (b"Obj\x01\x04\x16avro.schema", "an Avro container file"),
        (b"\xc3\x01" + bytes(8) + AVRO, "a single Avro object"),
    ],
)
def test_avro_and_protobuf_are_rejected_as_what_they_are(message, what):
    (error,) = decode_events([PLAIN] * 99 + [message], NOW_US)[1].values()
    assert (error.reason, f"appears to be {what}" in str(error)) == ("unsupported_format", True)


@pytest.mark.parametrize(
    "message",
    [
        *(PLAIN.decode().encode(each) for each in ("utf-16-be", "utf-32-be")),
        *(b"\0", bytes(100), framed(b""), framed(PLAIN[:-1]), framed(b"[1]")),
    ],
)
def test_other_bytes_that_start_with_a_zero_are_only_malformed(message):
    with pytest.raises(BadEventError) as raised:
        decode_event(message, NOW_US)
    assert raised.value.reason == "malformed_json"
