import pytest

from tests.faults.fuzzer import VALID, check_in_bulk, main
from worker.model.events.listing import EVENT_TYPES


@pytest.mark.slow
def test_mangled_messages_of_every_type_are_rejected_with_a_reason_or_settled(capsys):
    assert {event["type"] for event in VALID} == EVENT_TYPES.keys()
    main(["--messages", "10000"])
    assert set(capsys.readouterr().out.split()) >= {
        *("taken", "malformed_json", "too_large", "too_deep", "unknown_type", "missing_field"),
        *("invalid_field", "not_finite", "out_of_range", "misaligned_interval", "future_time"),
    }


@pytest.mark.parametrize(
    "value", [b"9" * 5000, b'"\xff"', b'{"a": "\xed\xa0\x80"}', '"é"'.encode()], ids=len
)
def test_the_value_of_an_unused_field_is_checked_in_bulk_as_it_is_alone(value):
    check_in_bulk(b'{"type": "month_close", "month": "2019-09", "note": %s}' % value, 0)
