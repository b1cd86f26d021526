"""Each caveat is raised at its edge, and is carried to the cost and the statement."""

import pytest

from tests.support.events import (
    OCTOBER,
    at,
    capacity,
    caveats,
    dsp_load,
    facility,
    meter,
    month_close,
    only,
    opening_balance,
    outage,
    price,
    reserve_terms,
    span,
    statement_request,
)
from tests.support.feed import Feed, last_revisions
from worker.model import caveats as model

DAY = 48
YEAR_AGO, REFORM = -365 * DAY, 1490 * DAY
FLEET = [facility(name, start=at(0)) for name in "AB"]
READ = [meter("A", 0, 50), meter("B", 0, 40)]
COSTS = [reserve_terms(at(0)), price(0, 80)]
CREDITS = [capacity(name, 300) for name in "AB"]
TRIP = outage("A", 0, forced_mw=100)
PROGRAMME = [facility("P", "demand_side"), dsp_load("P", 0, 9, 1, 9)]
SHARES, REFUNDS = ("runway", "reserve_cost", "statement"), ("refund", "statement")


def found_on(*events, kinds=("runway", "reserve_cost", "refund", "statement")):
    feed = Feed(*events)
    feed.end()
    return {
        kind: set().union(*map(caveats, last_revisions(feed.results, kind).values()))
        for kind in kinds
    }


@pytest.mark.parametrize(
    ("more", "caveat", "kinds"),
    [
        ([], None, ()),
        (
            [facility("B", start=at(0), participant="PA")],
            ("partial_market", None),
            (*SHARES, "refund"),
        ),
        ([facility("C", "non_scheduled")], ("missing_reading", "C"), SHARES),
        ([meter("A", 0, 500)], None, ()),
        ([meter("A", 0, -500.001)], ("implausible_reading", "A"), (*SHARES, "refund")),
        ([meter("LOAD", 0, 5)], None, ()),
        ([meter("NEW", 0, 5.1)], ("unregistered_facility", "NEW"), (*SHARES, "refund")),
        ([capacity("NEW", 9)], None, ()),
        ([capacity("NEW", 900)], ("unregistered_facility", "NEW"), ("refund",)),
        ([capacity("NEW", 900), TRIP], ("unregistered_facility", "NEW"), REFUNDS),
        ([outage("TYPO", 0, planned_mw=1)], ("orphan_outage", "TYPO"), REFUNDS),
        ([outage("TYPO", 99, planned_mw=1)], ("orphan_outage", "TYPO"), ("statement",)),
        ([outage("TYPO", 0)], None, ()),
        ([facility("C"), meter("C", 0, 9)], ("no_credits", "C"), ("refund",)),
        ([facility("C"), meter("C", 0, 9), TRIP], ("no_credits", "C"), REFUNDS),
        ([facility("C"), meter("C", 0, 9), capacity("C", 0)], None, ()),
        ([facility("A1", part_of="A"), meter("A1", 0, 50)], None, ()),
        ([facility("P", "demand_side")], None, ()),
        (PROGRAMME, None, ()),
        ([*PROGRAMME, TRIP], ("no_credits", "P"), REFUNDS),
        ([outage("A", 0, forced_mw=230)], None, ()),
        ([outage("A", 0, forced_mw=231)], ("outage_while_generating", "A"), REFUNDS),
        ([outage("A", 0, forced_mw=231), FLEET[0] | {"max_mw": 340}], None, ()),
        ([TRIP], None, ()),
        ([TRIP, facility("A", start=at(-1))], ("short_history", "A"), REFUNDS),
    ],
)
def test_it_is_on_the_results_that_rest_on_it_and_no_others(more, caveat, kinds):
    found = found_on(*FLEET, *COSTS, *CREDITS, *READ, *more)
    assert found == {kind: {caveat} if kind in kinds else set() for kind in found}


@pytest.mark.parametrize(("start", "is_stale"), [(YEAR_AGO + 1, False), (YEAR_AGO, True)])
def test_terms_and_prices_are_stale_after_a_year(start, is_stale):
    older = [reserve_terms(at(start)), capacity("A", 300, start)]
    found = found_on(*FLEET, *READ, *older, COSTS[1], CREDITS[1])
    expected = [{("stale_terms", None)}, {("stale_terms", "A")}] if is_stale else [set(), set()]
    assert [found["reserve_cost"], found["refund"]] == expected


def test_the_rules_are_superseded_from_the_reform():
    def at_interval(t):
        money = (reserve_terms(at(t)), price(t, 80), *(capacity(name, 300, t) for name in "AB"))
        return found_on(*FLEET, *money, meter("A", t, 9), meter("B", t, 9))

    assert at(REFORM).startswith("2023-10-01T08:00")
    assert not any(at_interval(REFORM - 1).values())
    assert at_interval(REFORM)["runway"] == {("superseded_rules", None)}


def test_an_outage_is_an_orphan_in_a_market_with_no_credits_at_all():
    found = found_on(*FLEET, *COSTS, *READ, outage("A", 0, forced_mw=9))["statement"]
    assert found == {("orphan_outage", "A"), ("no_credits", "A"), ("no_credits", "B")}


def test_an_orphan_in_the_window_is_named_on_a_later_statement_that_has_refunds():
    events = (*FLEET, *COSTS, *CREDITS, *READ, span("TYPO", -99, -60, forced_mw=9))
    assert found_on(*events)["statement"] == set()
    assert found_on(*events, outage("A", 0, forced_mw=9))["statement"] == {
        ("orphan_outage", "TYPO")
    }


@pytest.mark.parametrize(("first", "is_short"), [(OCTOBER - 100, False), (OCTOBER - 102, True)])
def test_a_final_mean_is_short_if_it_lacks_over_a_hundredth_of_its_readings(first, is_short):
    fleet = (facility("A"), facility("W", "intermittent", at(first)))
    readings = (meter(name, t, 20) for t in range(OCTOBER - 100, OCTOBER) for name in "AW")
    found = found_on(*fleet, *readings, month_close())["runway"]
    assert found == ({("short_history", "W")} if is_short else set())


def test_a_mean_leaves_an_implausible_reading_out():
    fleet = (facility("A"), facility("W", "intermittent", at(0), to=at(2)))
    readings = (meter(name, t, 20 + 900 * t * (name == "W")) for t in (0, 1) for name in "AW")
    first = last_revisions(Feed(*fleet, *readings, month_close()).results)[at(0)]
    assert [each["mw"] for each in first["facilities"]] == [40, 40]
    assert caveats(first) == {("short_history", "W")}


@pytest.mark.parametrize(
    ("history", "is_short"),
    [
        ([], True),
        ([outage("A", -175 * DAY)], False),
        ([opening_balance("A", 0, exempt_count=100)], False),
        (
            [
                opening_balance("A", -DAY, exempt_count=8448),
                opening_balance("A", 0, year_refunds=0),
                outage("A", -300 * DAY),
            ],
            False,
        ),
        (
            [
                opening_balance("A", -DAY, exempt_count=8447),
                opening_balance("A", 0, year_refunds=0),
                outage("A", -300 * DAY),
            ],
            True,
        ),
    ],
)
def test_a_planned_outage_has_a_short_history_where_that_could_change_its_exemption(
    history, is_short
):
    old = (facility("A", start=at(-300 * DAY)), capacity("A", 300, -300 * DAY))
    found = found_on(*old, FLEET[1], CREDITS[1], *READ, outage("A", 0, planned_mw=100), *history)
    assert found["refund"] == ({("short_history", "A")} if is_short else set())


def test_a_statement_says_when_and_is_revised_as_a_caveat_goes():
    events = (
        *FLEET,
        *COSTS,
        facility("C", "non_scheduled"),
        *READ,
        *(price(t, 80) for t in (1, 2)),
        meter("A", 1, 9),
        meter("B", 1, 9),
    )
    feed = Feed(*events, meter("C", 2, 9), meter("A", 2, 9), meter("B", 2, 9), statement_request())
    (caveat,) = only("statement", feed.results)[-1]["caveats"]
    assert caveat["detail"].endswith("(2 intervals, 2019-09-02 08:00 to 2019-09-02 08:30)")
    revised = feed.send(meter("C", 0, 0), meter("C", 1, 0), statement_request())
    assert [each["type"] for each in revised if "caveats" not in each] == [
        "runway",
        "runway",
        "reserve_cost",
        "reserve_cost",
        "statement",
    ]


def test_past_the_limit_facilities_are_counted_and_not_named(monkeypatch):
    monkeypatch.setattr(model, "MAX_FACILITIES_FOR_A_CODE", 2)
    (result,) = Feed(*map(facility, "ABCDEFG"), *READ).end()
    assert [each.get("facility", each["detail"]) for each in result["caveats"]] == [
        "C",
        "D",
        "So do 3 more facilities.",
    ]
