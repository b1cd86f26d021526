"""Outage records, and opening balances."""

import json

import pytest

from tests.support.events import (
    OCTOBER,
    at,
    capacity,
    caveats,
    column,
    facility,
    meter,
    only,
    opening_balance,
    outage,
    span,
)
from tests.support.feed import NOW_US, Feed, last_revisions, settle
from tests.support.mistakes import withdrawal
from worker.charges.refunds import outages
from worker.charges.refunds.pages import TIMELINE
from worker.model.bad_event import BadEventError
from worker.model.calendar import parse_time_us
from worker.model.decoding.messages import decode_event
from worker.model.events.refunds import implied_id
from worker.state.market_state import MarketState
from worker.state.pages import Pages

DAY = 48
FLEET = [e for name in "AB" for e in (facility(name), capacity(name, 300, -300 * DAY))]
UNDO_99 = {"type": "withdraw", "of": "outage_span", "version": 99, "exact": True}
LONG = span("A", -DAY, 3 * DAY, forced_mw=200, planned_mw=30)
SHORT = span("A", -DAY, 1, forced_mw=150)


def record(start, end, mw=200, name="A", **more):
    event = span(name, start, end or start, **{"id": "1", "forced_mw": mw} | more)
    return event if end else {key: value for key, value in event.items() if key != "end"}


def refunds(*events, intervals=(0,), idle=False):
    readings = [meter(name, t, 0 if idle else 1) for t in intervals for name in "AB"]
    results = Feed(*FLEET, *events, *readings).results
    assert only("rejected", results) == []
    return [last_revisions(results, "refund")[at(t)] for t in intervals]


@pytest.mark.parametrize(
    ("events", "forced_mw"),
    [
        ([record(-1, 1), record(0, 9, 50, id=2)], 250),
        ([record(-1, 1), span("A", 0, 1, forced_mw=50)], 250),
        ([record(-9, -5, version=2), record(-9, 9, version=1)], 0),
        ([record(-1, 1, name="B"), record(-1, 1, 70, version=1)], 70),
        ([record(-1, 1), record(-1, 1, 70, name="B")], 200),
        ([record(-1, 1), record(1, 1, version=1, status="Cancelled By Market Participant")], 0),
        *(([record(-1, 1, status=each)], 0) for each in ("rejected", "WITHDRAWN", "Not Accepted")),
        *(([record(-1, 1, status=each)], 200) for each in ("Approved", "Cancellation requested")),
        ([record(0.4, 9)], 120),
        ([record(0.1, 0.3)], 40),
        ([record(-900, None)], 200),
        ([record(-900, None), record(-900, -1, version=1)], 0),
        ([record(-1, 1), {"type": "withdraw", "of": "outage_span", "id": "1"}], 0),
        ([span("A", 0, 1, forced_mw=9), span("A", 0, 1, forced_mw=9, status="cancelled")], 0),
        ([span("A", 0, 1, forced_mw=9), span("A", 0, 1, forced_mw=5, status="rejected")], 9),
        ([outage("A", 0, forced_mw=9, status="cancelled")], 0),
        ([record(-1, 1), record(-9, -5, version=99), UNDO_99 | {"id": "1"}], 200),
        ([UNDO_99 | {"id": "1"}, record(-9, -5, version=99), record(-1, 1)], 200),
    ],
)
def test_what_counts(events, forced_mw):
    (result,) = refunds(*events)
    assert column(result, "forced_mw")["A"] == pytest.approx(forced_mw)


def row_with_no_id(end, **more):
    """As a table gives one that only a record can hold."""
    return record(-DAY, end, 100, id=implied_id("A", parse_time_us(at(-DAY)), "forced_mw"), **more)


@pytest.mark.parametrize(
    ("events", "forced_mw"),
    [
        ([LONG, SHORT], [150, 0, 0]),
        ([SHORT, LONG], [200, 200, 200]),
        ([SHORT | {"version": 1}, LONG], [150, 0, 0]),
        ([LONG, SHORT, withdrawal(SHORT)], [200, 200, 200]),
        ([LONG, SHORT, withdrawal(LONG | {"version": 1}, version=1)], [150, 0, 0]),
        ([span("A", 1, 2, forced_mw=7), LONG, SHORT], [150, 7, 0]),
        ([LONG, SHORT | {"start": at(0)}], [150, 200, 200]),
        ([LONG, row_with_no_id(1.5)], [100, 50, 0]),
        ([row_with_no_id(1.5, version=1), LONG], [100, 50, 0]),
        ([row_with_no_id(None), SHORT], [150, 0, 0]),
    ],
)
def test_an_outage_with_no_id_replaces_whole_one_of_its_kind_and_start(events, forced_mw):
    found = refunds(*events, intervals=[0, 1, 2 * DAY])
    assert [column(each, "forced_mw")["A"] for each in found] == forced_mw


def test_a_shorter_forced_outage_leaves_the_planned_one():
    (result,) = refunds(LONG, SHORT, intervals=[2 * DAY])
    assert column(result, "planned_mw")["A"] == 30


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["forced_mw", "planned_mw"])
def test_an_open_record_gives_what_its_whole_span_would_in_any_order(kind):
    days, fields = 1090, {"id": "1", kind: 300}
    credits = capacity("A", 300, -2000 * DAY)
    spanned = span("A", -days * DAY, DAY, **fields)
    still_open = {name: value for name, value in spanned.items() if name != "end"}
    stray, readings = meter("A", -500 * DAY, 1), [meter(name, 0, 1) for name in "AB"]
    found = []
    for batches in (
        [[spanned], readings],
        [[still_open], readings],
        [readings, [still_open], [stray], [withdrawal(stray)]],
    ):
        results = settle(Feed(*FLEET, credits), batches)
        found.append(last_revisions(results, "refund")[at(0)])
    assert found[0] == found[1] == found[2]
    assert column(found[0], kind)["A"] == 300


def test_an_open_record_is_not_written_into_years_that_nothing_looks_back_to():
    old = record(0, None) | {"start": "2002-03-01T08:00"}
    feed = Feed(*FLEET, meter("A", 0, 1), meter("B", 0, 1), old, pages=(pages := Pages()))
    assert column(only("refund", feed.results)[-1], "dispatchable")["A"] == pytest.approx(1 / 3)
    # Its first day, a year before the month, and the month's two days so far.
    assert len(MarketState(pages, "WEM")[TIMELINE].view().days) == 1 + 366 + 2


def test_a_higher_version_takes_an_outage_from_the_facility_that_was_mistyped():
    (result,) = refunds(record(-1, 1, name="TYPO"), record(-1, 1, version=1))
    assert "orphan_outage" not in dict(caveats(result))


def test_an_open_record_runs_through_days_with_no_reading_until_it_is_given_an_end():
    feed = Feed(*FLEET, record(0, None, 300), *(meter(n, t, 0) for t in (0, 431) for n in "AB"))
    assert column(only("refund", feed.results)[-1], "dispatchable")["A"] == pytest.approx(0.9)
    (revised,) = only("refund", feed.send(record(0, 216, 300, version=1)))
    assert column(revised, "dispatchable")["A"] == pytest.approx(0.95)


@pytest.mark.parametrize(
    ("event", "says"),
    [
        (record(0, None, id=None), "only a record with an `id` may be open"),
        (record(0.5, 2, id=None), "give it an `id`"),
        (record(0, None) | {"start": "1999-01-01T00:00"}, "before 2000"),
        (opening_balance("A", 0), "`exempt_count`, `year_refunds` or `last_generated` is needed"),
        (opening_balance("A", 0, last_generated=at(1)), "after `at`"),
    ],
)
def test_what_is_rejected(event, says):
    with pytest.raises(BadEventError, match=says):
        decode_event(json.dumps(event).encode(), NOW_US)


def test_there_is_a_limit_to_open_records_but_each_can_be_ended(monkeypatch):
    monkeypatch.setattr(outages, "MAX_OPEN_RECORDS", 1)
    events = (record(0, None), record(0, None, id="2"), record(0, 5), record(0, None, id="2"))
    assert [each["source"]["line"] for each in Feed(*events).results] == [2]


def test_an_opening_count_replaces_what_came_before_and_lasts_1000_days():
    events = (span("A", -DAY, DAY, planned_mw=300), opening_balance("A", 0, exempt_count=8000))
    found = refunds(*events, intervals=[0, DAY, 999 * DAY, 1000 * DAY])
    assert [column(each, "exempt_count")["A"] for each in found] == [8000, 8048, 8048, 48]


def test_opening_refunds_count_towards_the_cap_of_their_own_year():
    cap = 300 * 14_400 * (10 + 25 / 30)
    events = (opening_balance("A", -DAY, year_refunds=cap - 100), span("A", 0, 2000, forced_mw=300))
    found = refunds(*events, intervals=[0, 1, OCTOBER])
    assert [column(each, "refund")["A"] for each in found] == pytest.approx(
        [100, 0, 6 * 300 * 14_400 / 1488]
    )


def test_an_installation_that_starts_late_says_so_until_it_has_its_history():
    trip = outage("A", 0, forced_mw=300)
    (bare,) = refunds(trip, idle=True)
    assert (column(bare, "rebate")["B"], caveats(bare)) == (
        None,
        {("short_history", n) for n in "AB"},
    )

    known = [opening_balance(n, 0, year_refunds=0, last_generated=at(-99)) for n in "AB"]
    (whole,) = refunds(trip, *known, outage("A", -4320), idle=True)
    assert (column(whole, "rebate")["B"], caveats(whole)) == (18_000, set())
    assert refunds(trip, *known, *map(withdrawal, known), idle=True) == [bare]
