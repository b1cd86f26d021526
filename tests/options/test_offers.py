import json

import pytest

from tests.support.events import at, only
from tests.support.feed import NOW_US, Feed
from tests.support.options import demand, dispatch, lfas_offer, offer, offload, portfolio
from worker.model.bad_event import BadEventError
from worker.model.decoding.messages import decode_event

SIX = "1@1 1@2 1@3 1@4 1@5 1@6"
LATE = {"submitted": at(0, -119)}


@pytest.mark.parametrize(
    ("event", "reason", "words"),
    [
        (offer("A", up="5@1") | LATE, "late_offer", "gate closure at 2019-09-02T06:00:00"),
        (offload("A", 0, 1) | LATE, "late_offer", "gate closure"),
        (lfas_offer("A", 1, 1, 1) | LATE, "late_offer", "gate closure"),
        (portfolio("V", "1@1", interval=40, submitted=at(0, 1)), "late_offer", "2019-09-02T08:00"),
        (offer("A", up=SIX), "too_many_bands", "`up` has 6 bands, and `offer_bands_limit` is 5"),
        (offer("A", down="1@0 " * 6), "too_many_bands", "`down` has 6 bands"),
        (portfolio("V", "1@1 " * 36), "too_many_bands", "`portfolio_bands_limit` is 35"),
        (offer("A", up="5@420.01"), "price_out_of_range", "420.01, outside -275 to 420"),
        (portfolio("V", "5@-276"), "price_out_of_range", "-276"),
        (offload("A", -1000, 1), "price_out_of_range", "-1000"),
    ],
)
def test_a_bad_offer_is_rejected_with_its_reason_and_the_one_before_stands(event, reason, words):
    feed = Feed(offer("A", up="10@7"), portfolio("V", "10@9"), demand(5), rules={"balancing": True})
    (rejected,) = feed.send(event)
    assert (rejected["reason"], words in rejected["message"]) == (reason, True)
    assert decoded(json.loads(rejected["original"])) == decoded(event)
    assert feed.send(demand(6))[0]["merit_order"] == feed.results[0]["merit_order"]


@pytest.mark.parametrize(
    ("event", "rules"),
    [
        (offer("A", up="5@420", down="5@-275", submitted=at(0, -120)), {}),
        (offer("A", up="5@1", late_because="physical_change") | LATE, {}),
        (offer("A", up="5@1") | LATE, {"gate_closure_minutes": 60}),
        (offer("A", up=SIX), {"offer_bands_limit": 6}),
        (offer("A", up="5@500"), {"offer_price_cap": 500}),
    ],
)
def test_an_offer_at_the_limits_is_taken(event, rules):
    (forecast,) = Feed(event, demand(1), rules=rules | {"balancing": True}).results
    assert forecast["merit_order"][0]["facility"] == "A"


def decoded(event):
    return decode_event(json.dumps(event).encode(), NOW_US)


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (offer("A", up="5@2 5@1"), "prices must not fall as output rises"),
        (offer("A", down="5@2", up="5@1"), "prices must not fall as output rises"),
        (offer("A", up="0@1"), r"`up\[0\].mw`"),
        (offer("A", plan_start_mw=1), "go together"),
        (offer("A", submitted="noon"), "`submitted`"),
        (offer("A", ramps=(0, 1)), "`ramp_up_rate`"),
        (portfolio("V", ""), "`bands`"),
    ],
)
def test_an_offer_that_makes_no_sense_is_refused(event, words):
    with pytest.raises(BadEventError, match=words):
        decoded(event)


def test_offers_are_kept_while_the_option_is_off():
    feed = Feed(offer("A", up="10@7"), demand(5))
    assert feed.results == []
    assert only("balancing_forecast", feed.override({"balancing": True}))[0]["price"] == 7


def test_an_interval_has_room_for_5000_bands_and_1000_events():
    feed = Feed(*(portfolio(name, "1@1 " * 25) for name in range(200)))
    assert feed.send(portfolio(0, "1@2 " * 25)) == []
    (bands,) = feed.send(portfolio(0, "1@2 " * 26))
    (events,) = feed.send(*(dispatch(f"F{number}") for number in range(801)))
    assert bands["reason"] == events["reason"] == "too_many_records"
    assert "5,000 bands" in bands["message"] and "1,000 such events" in events["message"]
