"""`withdraw`, and closing a month that is still running."""

import json

import jsonschema
import pytest

from tests.support.commands import ROOT
from tests.support.events import (
    OCTOBER,
    at,
    capacity,
    column,
    facility,
    meter,
    month_close,
    only,
    outage,
    price,
    reserve_terms,
    revisions,
    scada,
    span,
    statement_request,
)
from tests.support.feed import NOW_US, Feed, last_revisions
from tests.support.mistakes import withdrawal
from tests.support.options import (
    EVERY_OPTION,
    demand,
    fund_month,
    lfas_offer,
    lfas_requirement,
    offer,
    withheld,
)
from worker.engine.result_types import DECLARED, DISPATCH_TYPES
from worker.model.bad_event import BadEventError
from worker.model.decoding.messages import decode_event

FLEET = (facility("A"), facility("B"))
READ = (meter("A", 0, 50), meter("B", 0, 40))
MONEY = (reserve_terms(), price(0, 80), capacity("A", 200), capacity("B", 200))


@pytest.mark.parametrize(
    ("fields", "reason", "says"),
    [
        ({}, "missing_field", "`of` is missing"),
        ({"of": "withdraw"}, "invalid_field", '`of` is "withdraw"'),
        ({"of": "meter", "facility": "A"}, "missing_field", "`interval` is missing"),
        ({"of": "meter", "interval": at(0)}, "missing_field", "`facility` is missing"),
        ({"of": "price", "interval": at(0, 7)}, "misaligned_interval", "half hour"),
        ({"of": "capacity", "facility": "A", "from": "soon"}, "invalid_field", "ISO 8601"),
        ({"of": "outage_span", "facility": "A"}, "missing_field", "`id` is missing, or else"),
        (
            {"of": "scada_sample", "facility": "A", "time": "2999-01-01T00:00"},
            "future_time",
            "ahead",
        ),
    ],
)
def test_one_that_does_not_say_which_event_is_rejected(fields, reason, says):
    with pytest.raises(BadEventError, match=says) as caught:
        decode_event(json.dumps({"type": "withdraw"} | fields).encode(), NOW_US)
    assert caught.value.reason == reason


@pytest.mark.parametrize(
    "event",
    [*READ[:1], *FLEET[:1], *MONEY[:3], outage("A", 0, forced_mw=9), month_close()],
    ids=lambda e: e["type"],
)
def test_it_competes_by_version_and_a_later_event_restores(event):
    feed = Feed(*FLEET, *READ, *MONEY, event | {"version": 2})
    feed.end()

    def figures():
        return [last_revisions(feed.results, kind) for kind in ("runway", "reserve_cost", "refund")]

    before = figures()
    assert feed.send(withdrawal(event, version=1)) == []
    assert feed.send(withdrawal(event, version=2))
    assert figures() != before
    assert feed.send(event | {"version": 1}) == []
    feed.send(event | {"version": 3})
    assert figures() == before


def test_of_equal_versions_the_later_as_at_wins():
    feed = Feed(*FLEET, READ[0] | {"as_at": at(9)}, READ[1])
    assert feed.send(withdrawal(READ[0], as_at=at(8))) == []
    assert feed.send(withdrawal(READ[0], as_at=at(10)))[0]["missing"] == ["A"]


def test_an_interval_with_no_reading_left_has_every_result_withdrawn_in_its_own_shape():
    offers = (
        offer("A", "90@10", "90@50"),
        demand(100),
        lfas_offer("A", 9, 5, 5),
        fund_month("2020-03"),
    )
    standing = (lfas_requirement(5, 5), withheld("A", 10))
    feed = Feed(*FLEET, *MONEY, *standing, *offers, *READ, statement_request(), rules=EVERY_OPTION)
    gone = feed.send(*map(withdrawal, (*READ, *offers)))
    last = {kind: last_revisions(gone, kind) for kind in DECLARED.keys() - DISPATCH_TYPES}
    assert last.pop("statement")["2019-09"]["intervals_settled"] == 0
    assert last.pop("weekly_statement") == {}  # there were no weeks then
    assert all(own and all(each["withdrawn"] for each in own.values()) for own in last.values())
    for each in gone:
        jsonschema.validate(
            each, json.loads((ROOT / f"schemas/results/{each['type']}.json").read_text())
        )
    (again,) = only("runway", feed.send(*READ))
    assert (again["revision"], column(again, "mw")) == (3, {"A": 100, "B": 80})


def test_a_withdrawal_opens_no_interval_and_an_open_one_waits_again():
    feed = Feed(*FLEET, withdrawal(meter("A", 5, 0)), READ[0], withdrawal(READ[0]), READ[1])
    assert feed.results == []
    assert revisions(feed.end()) == [(at(0), 1)]


def test_a_live_interval_with_no_reading_left_is_settled_like_any_silent_one():
    feed = Feed(*FLEET)
    feed.send(*READ, received=at(1))
    (result,) = feed.send(*map(withdrawal, READ), received=at(1))
    assert result["missing"] == ["A", "B"]


def test_the_guesses_that_a_registration_replaced_come_back():
    guess, own = facility("A", assumed=True), facility("A", start=at(-5), participant="WRONG")
    for events in ((guess, own), (own, guess)):
        (result,) = Feed(*events, READ[0]).send(withdrawal(own))
        assert column(result, "participant") == {"A": "PA"}


def test_a_withdrawn_span_gives_back_what_it_had_replaced():
    wrong = span("A", -3, 3, forced_mw=200, version=4)
    feed = Feed(*FLEET, *MONEY, outage("A", 0, forced_mw=20), wrong, *READ)
    (result,) = only("refund", feed.send(withdrawal(wrong, version=4)))
    assert column(result, "forced_mw")["A"] == 20


def test_a_withdrawn_close_makes_estimates_again_and_the_statement_with_them():
    feed = Feed(*FLEET, *MONEY, *READ, month_close())
    reopened = feed.send(withdrawal(month_close()))
    assert [(each["type"], each["status"]) for each in reopened] == [
        (kind, "estimate") for kind in ("runway", "reserve_cost", "refund", "statement")
    ]


def test_an_interval_in_a_closed_month_waits_for_its_facilities():
    for events in ((month_close(), READ[0]), (READ[0], month_close())):
        feed = Feed(*FLEET)
        assert feed.send(*events, received=at(1)) == []
        (result,) = feed.send(READ[1], received=at(1))
        assert (result["status"], result["revision"], result["missing"]) == ("final", 1, [])


def test_in_a_replay_it_waits_for_the_rest_of_the_record():
    (result,) = Feed(*FLEET, READ[0], month_close(), READ[1]).results
    assert (result["status"], result["missing"]) == ("final", [])


def test_in_a_backfill_it_closes_once_the_feed_is_quiet():
    feed = Feed(*FLEET, month_close())
    feed.send(READ[0], received=at(OCTOBER))
    assert feed.tick(at(OCTOBER)) == []
    assert [each["missing"] for each in feed.tick(at(OCTOBER, 1))] == [["B"]]


def test_a_running_month_that_is_closed_takes_its_moved_means_once_a_day():
    feed = Feed(facility("A"), facility("W", "intermittent"), month_close())
    for interval in range(50):
        for reading in (
            meter("A", interval, 9),
            scada("W", interval, 5),
            meter("W", interval, 20 + interval),
        ):
            feed.send(reading, received=at(interval + 1))
    assert len(feed.results) == 2 * 50 + 47  # each first result, its meter's, and the day's end
    assert column(last_revisions(feed.results)[at(0)], "mw")["W"] == pytest.approx(2 * 2026 / 48)
