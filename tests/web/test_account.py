"""What the page is given of a month and of a day, above all where they have gaps."""

from decimal import Decimal

import pytest

from tests.support.feed import Feed
from tests.support.steady import NEW, OLD, days, out, standing, time_in
from tests.web.conftest import market_with_gaps
from worker.analysis.account import account
from worker.analysis.half_hours import half_hours
from worker.analysis.overview import facility_amounts, overview
from worker.engine.statements.body import statement_body
from worker.model.calendar import day_of, parse_interval, parse_month
from worker.model.period import Period
from worker.state.pages import Pages
from worker.state.partition_state import state_of

SR_COST = "sr_availability_cost_share"


def books_after(events):
    Feed(*events, pages=(pages := Pages())).end()
    return state_of(pages, "WEM")


def month_of(events, participant, month=OLD):
    return account_of(books_after(events), participant, month)


def account_of(state, participant, month):
    period = Period(parse_month(month))
    return account(state, period, statement_body(state, period), participant)


def nulls(rows, key, column):
    return [row[key] for row in rows if row[column] is None]


def assert_known_parts_add_up(own):
    for column, dollars in own["amounts"].items():
        for rows in (own["days"], own["facilities"]):
            known = sum(Decimal(row[column] or row["so_far"][column]) for row in rows)
            whole = Decimal(dollars or own["so_far"][column])
            assert known == pytest.approx(whole, abs=Decimal("0.05"))


def unpriced(*gaps, count=3):
    """A market in which those days and slots have no price."""
    return [
        *standing(),
        *days(range(count), price=lambda *at: None if at in gaps else 50),
    ]


def test_the_days_and_facilities_that_make_a_statement_null_are_null():
    state = books_after(market_with_gaps())
    own = account_of(state, "JARRAH", NEW)
    assert own["amounts"]["capacity_refund"] is own["amounts"]["contingency_cost"] is None
    assert nulls(own["days"], "day", "contingency_cost") == ["2024-04-02"]
    assert nulls(own["days"], "day", "net_cost") == ["2024-04-02", "2024-04-03"]
    assert nulls(own["facilities"], "facility", "capacity_refund") == ["GT"]
    assert_known_parts_add_up(own)
    shown = ["contingency_cost", "capacity_refund", "net_cost", "contingency_payment"]
    assert [each["name"] for each in own["columns"]] == shown
    standings = {e["facility"]: (e["year_refunds"], e["annual_cap"]) for e in own["standings"]}
    assert standings["GT"] == (None, None)
    assert standings["COAL"][0] == "0.00" != standings["COAL"][1]

    other = account_of(state, "KARRI", NEW)
    assert float(other["amounts"]["capacity_refund"]) > 0
    assert other["standings"][0]["year_refunds"] == other["amounts"]["capacity_refund"]


@pytest.mark.parametrize("participant", ["JARRAH", "KARRI", ""])
def test_five_minutes_add_up_to_half_hours_and_those_to_their_day(participant):
    state = books_after(market_with_gaps())
    body = statement_body(state, Period(parse_month(NEW)))
    first = day_of(parse_interval(time_in(NEW, 0)))
    whole, gapped = (
        half_hours(state, Period.of_day(day), body, participant)["half_hours"]
        for day in (first, first + 1)
    )
    day = account_of(state, participant, NEW)["days"][0]
    for column in ("contingency_cost", "capacity_refund", "net_cost"):
        added = sum(float(row[column]) for row in whole)
        assert added == pytest.approx(float(day[column]), abs=0.005 * 48 + 0.04)
    for row in whole:
        added = sum(float(each["contingency_cost"]) for each in row["five_minutes"])
        assert added == pytest.approx(float(row["contingency_cost"]), abs=0.005 * 7)
    assert nulls(gapped, "interval", "net_cost") == [time_in(NEW, 1, n) for n in range(10, 20)]


def test_a_gap_that_a_month_can_bear_still_leaves_its_own_day_not_known():
    own = month_of(unpriced((1, 5)), "JARRAH")
    assert float(own["amounts"][SR_COST]) > 0
    assert nulls(own["days"], "day", SR_COST) == ["2019-09-02"]
    assert nulls(own["facilities"], "facility", SR_COST) == []
    assert_known_parts_add_up(own)


def test_a_day_whose_prices_are_all_still_to_come_is_not_shown_as_free():
    later = [(day, slot) for day in (1, 2) for slot in range(48)][24:]
    own = month_of(unpriced(*later), "JARRAH")
    assert float(own["amounts"][SR_COST]) > 0
    assert nulls(own["days"], "day", SR_COST) == ["2019-09-03"]
    assert nulls(own["facilities"], "facility", SR_COST) == []


def test_a_cost_with_no_known_interval_is_null_in_every_row():
    own = month_of([*standing(), *days([0], price=lambda *_: None)], "MARRI")
    rows = own["amounts"], *own["days"], *own["facilities"]
    assert {(row[SR_COST], row["net_cost"]) for row in rows} == {(None, None)}


@pytest.mark.parametrize("day", [0, 1], ids=["on an earlier day", "on the last day"])
def test_the_years_refunds_are_not_known_if_one_of_them_is_not(day):
    events = [each for each in unpriced(count=2) if each.get("facility") != "PEAKER"]
    events += [each for each in standing() if each.get("facility") == "PEAKER"]  # but no readings
    own = month_of([out("CCGT", day, day + 1, forced_mw=50), *events], "KARRI")
    assert own["amounts"]["capacity_refund"] is own["standings"][0]["year_refunds"] is None
    assert float(own["standings"][0]["annual_cap"]) > 0


def test_only_shares_from_the_reform_on_are_marked_as_superseded():
    def notice(month):
        state = books_after([*standing(month), *days([0], month)])
        body = statement_body(state, Period(parse_month(month)))
        return overview(state, parse_interval(time_in(month, 0)), body)["notice"]

    assert notice(OLD) is None
    assert notice(NEW).startswith("Superseded.")


def test_an_interval_with_no_price_has_a_reserve_cost_only_while_that_was_charged():
    results = {"runway": {"facilities": [{"facility": "A"}]}, "reserve_cost": None, "refund": None}
    old, new = (
        facility_amounts(results, books_after(standing()).rules, day_of(parse_interval(start)))
        for start in (time_in(OLD, 0), time_in(NEW, 0))
    )
    assert [(each["name"], each["dollars"]) for each in old] == [(SR_COST, {"A": None})]
    assert new == []
