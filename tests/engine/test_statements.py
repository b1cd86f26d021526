"""What a statement says, and when it comes out."""

import pytest

from tests.support.events import (
    OCTOBER,
    at,
    by_participant,
    capacity,
    facility,
    lf_share,
    lfas,
    meter,
    month_close,
    only,
    outage,
    price,
    reserve_terms,
    scada,
    sr_contract,
    statement_request,
)
from tests.support.feed import Feed
from worker.engine.records import Timing
from worker.engine.statements import body

STANDING = (facility("A"), facility("B"), reserve_terms(), lf_share("RETAIL", 1))
SR = "sr_availability_cost_share"


def priced(*intervals):
    """In peak, each costs PA $500 and PB $1,500."""
    return [
        event
        for t in intervals
        for event in (price(t, 100), lfas("PA", t, 0, 0), meter("A", t, 50), meter("B", t, 100))
    ]


def issued(results):
    return [(s["month"], s["status"], s["revision"]) for s in only("statement", results)]


def statement_of(*events):
    return Feed(*events, month_close()).results[-1]


def gaps(statement):
    named = [tuple(gap.values()) for gap in statement["gaps"]]
    return [gap for gap in named if gap[0] != "unsettled"]


def test_an_estimate_comes_as_each_trading_day_ends_and_covers_just_that_much():
    feed = Feed(*STANDING, *priced(*range(47)))
    assert issued(feed.results) == []
    for interval in range(47, 100):
        feed.send(*priced(interval))
    first, second = only("statement", feed.results)
    assert issued([first, second]) == [("2019-09", "estimate", 1), ("2019-09", "estimate", 2)]
    assert (first["intervals_settled"], second["intervals_settled"]) == (48, 96)
    assert first["totals"][SR] == f"{28 * 2000 + 20 * 3000}.00"


def test_a_day_whose_last_interval_is_silent_ends_when_a_later_one_closes():
    feed = Feed(*STANDING, *priced(0))
    assert issued(feed.send(*priced(OCTOBER + 3))) == [("2019-09", "estimate", 1)]


def test_a_correction_waits_for_the_days_end_unless_the_month_is_over():
    feed = Feed(*STANDING, *priced(0, 47, 48))
    assert issued(feed.send(price(0, 200))) == []
    assert issued(feed.send(*priced(OCTOBER - 1))) == [("2019-09", "estimate", 2)]
    assert issued(feed.send(price(0, 300))) == [("2019-09", "estimate", 3)]


def test_an_estimate_takes_the_current_mean_for_every_interval():
    wind = (facility("B", "intermittent"), *priced(0, 1), meter("B", 1, 300))
    feed = Feed(*STANDING, *wind, statement_request())
    assert by_participant(only("reserve_cost", feed.results)[0], "sr_cost")["PA"] == 500
    assert by_participant(feed.results[-1], SR)["PA"] == "500.00"  # an eighth of each $2,000


def test_a_price_corrected_after_month_close_gives_a_final_revision_with_each_change():
    feed = Feed(*STANDING, *priced(0, 1), month_close())
    first = feed.results[-1]
    assert first["adjustments"] == first["participants"]
    cost, revised = feed.send(price(1, 60, version=1))
    assert (cost["interval"], cost["status"], cost["revision"]) == (at(1), "final", 2)
    assert issued([first, revised]) == [("2019-09", "final", 1), ("2019-09", "final", 2)]
    assert by_participant(revised, SR) == {"PA": "800.00", "PB": "2400.00", "RETAIL": "0.00"}
    changes = by_participant(revised, SR, "adjustments")
    assert changes == {"PA": "-200.00", "PB": "-600.00", "RETAIL": "0.00"}
    assert feed.send(price(1, 60, version=2), month_close()) == []


def test_a_participant_that_leaves_a_statement_has_its_amounts_reversed():
    feed = Feed(*STANDING, *priced(0), month_close())
    revised = feed.send(facility("B", participant="BUYER"))[-1]
    assert "PB" not in by_participant(revised, SR)
    changes = by_participant(revised, "net_cost", "adjustments")
    assert changes == {"BUYER": "1500.00", "PA": "0.00", "PB": "-1500.00", "RETAIL": "0.00"}


def test_the_odd_cent_goes_to_the_largest_remainder_and_then_by_name():
    equals = [e for name in "CBA" for e in (facility(name), meter(name, 0, 50))]
    statement = statement_of(*equals, reserve_terms(), price(0, 5))
    assert by_participant(statement, SR) == {"PA": "33.34", "PB": "33.33", "PC": "33.33"}


def test_refunds_and_rebates_stand_beside_reserve_costs():
    credits = capacity("A", 100), capacity("B", 100), outage("A", 0, forced_mw=100)
    statement = statement_of(*STANDING, *credits, *priced(0))
    assert by_participant(statement, "capacity_refund")["PA"] == "6000.00"
    assert by_participant(statement, "capacity_rebate")["PB"] == "6000.00"
    net = by_participant(statement, "net_cost")
    assert net == {"PA": "6500.00", "PB": "-4500.00", "RETAIL": "0.00"}
    assert gaps(statement) == [("outage_history", "A", 1, at(0), at(0))]
    assert {"peak_end_hour", "rf_max"} <= set(statement["unconfirmed"])


@pytest.mark.parametrize(
    ("shares", "charged", "unallocated"),
    [
        ((0.5, 0.25), {"PA": None, "PB": None, "X": "50.00", "Y": "25.00"}, None),
        ((0.7, 0.5), {"PA": "0.00", "PB": "0.00", "X": "70.00", "Y": "50.00"}, "-20.00"),
        ((), {"PA": None, "PB": None}, None),
    ],
)
def test_lf_shares_that_do_not_sum_to_1_are_flagged_and_not_rescaled(shares, charged, unallocated):
    events = (*priced(0), lfas("PA", 0, 0, 100), *map(lf_share, "XY", shares))
    statement = statement_of(*STANDING[:3], *events)
    assert statement["flags"] == ["lf_shares_do_not_sum_to_1"]
    assert statement["lf_share_total"] == sum(shares)
    assert by_participant(statement, "lf_market_cost_share") == charged
    assert statement["unallocated"]["lf_market_cost"] == unallocated


@pytest.mark.parametrize("shares", [(0.1, 0.2, 0.7), (1 / 3,) * 3])
def test_shares_that_sum_to_1_as_nearly_as_they_can_be_written_are_not_flagged(shares):
    events = (*priced(0), lfas("PA", 0, 0, 100), *map(lf_share, "XYZ", shares))
    statement = statement_of(*STANDING[:3], *events)
    assert (statement["flags"], statement["unallocated"]["lf_market_cost"]) == ([], "0.00")


def test_a_statement_names_what_was_missing_or_stood_in_for():
    absent = [price(2, 100), price(3, 100), price(6, 100), lfas("PA", 4, 0, 0)]
    absent += [meter("A", 1, 50), meter("A", 5, 50), meter("B", 4, 100)]
    events = [event for event in priced(*range(7)) if event not in absent]
    others = (reserve_terms(at(1)), scada("B", 4, 100), meter("X", 0, 1), capacity("D", 9, start=6))
    statement = statement_of(*STANDING[:2], facility("D", "demand_side"), *others, *events)
    assert gaps(statement) == [
        ("price", None, 2, at(2), at(3)),
        ("price", None, 1, at(6), at(6)),
        ("reserve_terms", None, 1, at(0), at(0)),
        ("lfas", None, 1, at(4), at(4)),
        ("reading", "A", 2, at(1), at(5)),
        ("scada_stand_in", "B", 1, at(4), at(4)),
        ("registration", "X", 1, at(0), at(0)),
        ("dsp_load", "D", 1, at(6), at(6)),
    ]
    unsettled = [(gap["first"], gap["last"]) for gap in statement["gaps"][:2]]
    assert unsettled == [(at(-48), at(-1)), (at(7), at(OCTOBER - 1))]


def test_gaps_past_the_limit_are_counted(monkeypatch):
    monkeypatch.setattr(body, "MAX_GAPS", 3)
    statement = statement_of(*STANDING, *priced(0, 2, 4, 6))
    assert (len(statement["gaps"]), statement["gaps_not_listed"]) == (3, 2)


def test_a_whole_month_has_no_gap_and_pays_its_contracts_in_full():
    events = (sr_contract(200, 1000.01), *priced(*range(-48, OCTOBER)))
    statement = statement_of(*STANDING, *events)
    assert (statement["gaps"], statement["sr_availability_payment"]) == ([], "1000.01")


def test_a_month_of_shares_alone_has_a_statement_only_on_request():
    feed = Feed(facility("A"), meter("A", 47, 50), month_close())
    assert issued(feed.results) == []
    (statement,) = feed.send(statement_request())
    assert [gap[0] for gap in gaps(statement)] == ["price", "reserve_terms"]


def test_a_request_repeats_an_unchanged_statement_and_revises_a_changed_one():
    feed = Feed(*STANDING, *priced(0))
    first = feed.send(statement_request())
    assert feed.send(statement_request()) == first
    assert issued(feed.send(*priced(1), statement_request())) == [("2019-09", "estimate", 2)]


def test_a_correction_to_many_months_revises_their_statements_through_the_backlog():
    feed = Feed(*STANDING, timing=Timing(restatement_days=9))
    feed.send(*priced(*range(47, 5 * 1500, 1500)), *priced(9000))
    assert issued(feed.send(reserve_terms(margin_peak=1, margin_off_peak=1))) == []
    rounds = [[month for month, *_ in issued(feed.restate())] for _ in range(3)]
    assert rounds == [["2019-09", "2019-10"], ["2019-11", "2019-12"], ["2020-01"]]
    assert feed.engine.backlog == {}
