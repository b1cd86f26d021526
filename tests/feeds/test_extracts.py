"""What decides which events are sent or withdrawn. The sending is in tests/live/test_feeds.py."""

import asyncio
import json
from typing import Annotated

import pytest
from msgspec import Meta

from tests.support.aemo import balancing_summary
from tests.support.events import OCTOBER, at, facility, month_close, sample, scada
from worker.feeds.cover import Cover
from worker.feeds.extract import Extract
from worker.feeds.keys import adds_nothing, key_of, value_of, withdrawal_of
from worker.files.read_options import AS_FOUND
from worker.files.reader import read_lines
from worker.host.wall_clock import now_us
from worker.model.calendar import parse_month, parse_time_us
from worker.model.decoding.messages import decode_event
from worker.model.events.bases import Event
from worker.model.fields import Name

SEPTEMBER = range(parse_month("2019-09"), parse_month("2019-10"))


def decoded(fields):
    return decode_event(json.dumps(fields).encode(), now_us())


@pytest.fixture
def extract_of(tmp_path):
    def extract_of(prices):
        (path := tmp_path / "prices.csv").write_text(balancing_summary(prices))
        extract = Extract(path, SEPTEMBER)
        asyncio.run(extract.take_in(read_lines([path], AS_FOUND)))
        return extract

    return extract_of


@pytest.mark.parametrize(
    "fields", [scada("A", 0, 1, market="M"), facility("A"), sample("A", 1, 2), month_close()]
)
def test_a_key_alone_gives_its_events_withdrawal(fields):
    key = key_of(decoded(fields))
    withdrawal = decode_event(withdrawal_of(key, parse_time_us(at(9))), now_us())
    assert (withdrawal.of, withdrawal.as_at, key_of(withdrawal)) == (fields["type"], at(9), key)


def test_a_key_follows_any_types_own_time_field_however_it_is_written():
    class Quantity(Event, tag="quantity", frozen=True):
        WHEN = ("dispatch_interval",)
        facility: Name
        dispatch_interval: Annotated[str, Meta(description="Five minutes")]

    keys = {key_of(Quantity("A", time)) for time in (at(0, 5), "2019-09-02T00:05Z")}
    assert keys == {(parse_time_us(at(0, 5)), "quantity", "WEM", "A")}


def test_a_value_is_all_but_as_at():
    events = scada("A", 0, 1, as_at=at(5)), scada("A", 0, 1, as_at=at(6)), scada("A", 0, 2)
    first, later, other = (value_of([(decoded(each), b"")]) for each in events)
    assert first == later != other


def test_credits_with_no_price_do_not_replace_the_same_credits_with_one():
    def value(credits_mw, price=None, is_own=True):
        terms = {"from": at(0), "credits_mw": credits_mw, "monthly_price": price}
        return value_of([(decoded({"type": "capacity", "facility": "A"} | terms), b"")], is_own)

    offered = value(50), value(50, 9000), value(50, 9500), value(60)
    assert [adds_nothing(each, value(50, 9000)) for each in offered] == [True, True, False, False]
    assert not adds_nothing(value(50, 9000), value(50))
    aemos = value(50, 8000, is_own=False)
    sent = value(50, 9000), aemos, value(50), value(50, 7000, is_own=False), value(60, 9000)
    assert [adds_nothing(aemos, each) for each in sent] == [True, True, False, False, False]


def test_a_yearly_file_gives_only_the_months_asked_for_a_day_at_a_time(extract_of):
    extract = extract_of({OCTOBER: 4, OCTOBER - 1: 3, 0: 2, -48: 1, -49: 0})
    days = [[event.balancing_price for event, _ in own] for _, own in extract.by_day(also=[0])]
    assert days == [[1], [2], [3]]


@pytest.mark.parametrize(
    ("prices", "covered"),
    [
        ({1: 5, 3: 5}, [1, 2, 3]),
        ({1: "", 2: 5, 3: ""}, [1, 2, 3]),
        ({2: ""}, [2]),
        ({1: 5, 2: "5..1", 3: ""}, [1, 3]),
        ({}, []),
    ],
    ids=["a gap", "blank ends", "all blank", "a bad row", "no rows"],
)
def test_a_file_covers_the_span_of_its_rows_but_for_bad_ones(extract_of, prices, covered):
    cover = Cover(extract_of(prices), AS_FOUND)
    assert [t for t in range(5) if cover.has(parse_time_us(at(t)))] == covered
