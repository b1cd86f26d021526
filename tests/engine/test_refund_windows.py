"""The edges of each window, with the lengths and limits that the rules give."""

import pytest

from tests.support.events import (
    OCTOBER,
    at,
    capacity,
    facility,
    meter,
    only,
    outage,
    revisions,
    span,
)
from tests.support.feed import Feed, last_revisions
from worker.state.pages import Pages

DAY = 48
LONG_AGO = -1500 * DAY
# B has no credits and no Spare. A market of one participant would have no known refund.
FLEET = (facility("A", start=at(LONG_AGO)), facility("B", "non_scheduled", at(LONG_AGO)))
HOLDER = (*FLEET, capacity("A", 100, LONG_AGO))
NO_OUTAGE_SINCE_LONG_AGO = outage("A", LONG_AGO)
DAILY = range(0, 4318, DAY)


def read(*intervals, mwh=1):
    """The readings that close them."""
    return [meter(name, interval, mwh) for interval in intervals for name in "AB"]


def figures(field, *events, intervals, rules=None):
    """A's figure in each interval, once readings close them."""
    readings = read(*intervals)
    results = last_revisions(Feed(*HOLDER, *events, *readings, rules=rules).results, "refund")
    return [results[at(interval)]["facilities"][0][field] for interval in intervals]


@pytest.mark.parametrize("first", [0, 17, 47])
def test_an_outage_is_in_the_window_of_interval_4320_and_not_of_4321(first):
    intervals = [first + number - 1 for number in (0, 1, 4320, 4321)]
    found = figures("dispatchable", outage("A", first, forced_mw=100), intervals=intervals)
    assert found == [1, 4319 / 4320, 4319 / 4320, 1]


def test_a_window_is_covered_from_the_first_reading_or_outage_and_not_from_the_credits():
    first, *_, last_short, whole = figures("window_coverage", intervals=[*DAILY, 4318, 4319])
    assert (first, last_short, whole) == (1 / 4320, 4319 / 4320, 1)
    assert figures("window_coverage", outage("A", -2159), intervals=[0]) == [0.5]


def test_a_day_with_no_reading_starts_the_coverage_again_unless_outages_are_known():
    intervals = [0, DAY, 3 * DAY + 5]
    assert figures("window_coverage", intervals=intervals) == [1 / 4320, 49 / 4320, 1 / 4320]
    assert figures("window_coverage", outage("A", 0), intervals=intervals)[-1] == 150 / 4320


def test_past_outages_close_nothing_and_count_once_readings_come():
    feed = Feed(*HOLDER, span("A", -4000, -2920, forced_mw=100), outage("A", -5000))
    assert feed.results == feed.end() == []
    ((row,),) = [each["facilities"] for each in only("refund", feed.send(*read(0)))]
    assert (row["dispatchable"], row["window_coverage"]) == (0.75, 1)


@pytest.mark.parametrize(("count", "refund"), [(8399, 0), (8400, 6000)])
def test_planned_outage_is_exempt_at_a_count_of_8399_and_payable_at_8400(count, refund):
    events = (span("A", -count, 0, planned_mw=100), span("A", 0, DAY, planned_mw=100))
    # The count is taken before the day, so it stands for all of it.
    assert figures("exempt_count", *events, intervals=[0, 47]) == [count] * 2
    assert figures("exempt_allowance", *events, intervals=[0]) == [8400 - count]
    assert figures("refund", *events, intervals=[0, 47]) == [refund] * 2


def test_the_count_holds_the_1000th_preceding_day_and_not_the_1001st():
    events = (
        outage("A", -1000 * DAY, planned_mw=100),
        outage("A", -1000 * DAY - 1, planned_mw=100),
    )
    assert figures("exempt_count", *events, intervals=[-1, 0, 47, 48]) == [2, 1, 1, 0]


def test_planned_outage_is_exempt_again_once_its_first_day_leaves_the_count():
    events = (span("A", -1000 * DAY, -825 * DAY, planned_mw=100), span("A", 0, 99, planned_mw=9))
    assert figures("refund", *events, intervals=[47, 48]) == [540, 0]


def test_a_payable_planned_outage_does_not_add_to_the_count():
    assert figures("exempt_count", span("A", -300 * DAY, 0, planned_mw=100), intervals=[0]) == [
        8400
    ]


@pytest.mark.parametrize(("rules", "count"), [({}, 2.4), ({"exempt_count_basis": "intervals"}, 48)])
def test_a_derate_adds_its_share_of_the_credits_to_the_count(rules, count):
    derate = span("A", -DAY, 0, planned_mw=5)
    assert figures("exempt_count", derate, intervals=[0], rules=rules) == [count]


def test_a_rebate_needs_generation_in_the_last_1440_intervals():
    events = (*HOLDER, *read(0), *read(1439, mwh=0), *read(1440, mwh=0))
    results = only("refund", Feed(*events).results)
    assert [each["facilities"][0]["eligible"] for each in results] == [True, True, False]


def test_refunds_stop_at_the_years_payments_and_start_again_on_1_october():
    # At six times its price, two whole months out cost exactly a year's payments.
    july, september = OCTOBER - 92 * DAY, OCTOBER - 30 * DAY
    intervals = range(july, OCTOBER + 1)
    out = span("A", july, OCTOBER + 1, forced_mw=100)
    refunds = dict(zip(intervals, figures("refund", out, intervals=intervals), strict=True))
    assert sum(refunds[t] for t in range(july, OCTOBER)) == pytest.approx(12 * 100 * 14_400)
    in_31_days = pytest.approx(6 * 100 * 14_400 / 1488)
    edges = (september - 1, september, OCTOBER - 1, OCTOBER)
    assert [refunds[t] for t in edges] == [in_31_days, 0, 0, in_31_days]
    assert at(OCTOBER) == "2019-10-01T08:00:00+08:00"


def test_the_refund_that_meets_the_cap_is_cut_and_ends_eligibility():
    run = {"intervals": [0, 1, 2, 3], "rules": {"refund_cap_ratio": 7500 / (12 * 100 * 14_400)}}
    out = span("A", 0, 9, forced_mw=50)
    assert figures("refund", out, **run) == pytest.approx([3000, 3000, 1500, 0])
    assert figures("eligible", out, **run) == [True, True, False, False]


@pytest.mark.slow
def test_a_corrected_outage_revises_every_interval_whose_window_holds_it_and_no_other():
    readings = read(*range(4400))
    feed = Feed(*HOLDER, outage("A", 10, forced_mw=50), *readings)
    *revised, statement = feed.send(outage("A", 10, forced_mw=60, version=1))
    assert (revised, statement["month"]) == (only("refund", revised), "2019-09")
    assert revisions(revised) == [(at(interval), 2) for interval in range(10, 4330)]
    assert feed.send(outage("A", 10, forced_mw=60, version=2), outage("A", 10, forced_mw=9)) == []


def test_a_corrected_planned_outage_revises_its_interval_and_the_1000_days_that_count_it():
    intervals = [9, 10, 47, 48, 1001 * DAY - 1, 1001 * DAY]
    feed = Feed(*HOLDER, NO_OUTAGE_SINCE_LONG_AGO, *read(*intervals))
    revised = only("refund", feed.send(outage("A", 10, planned_mw=5)))
    assert revisions(revised) == [(at(interval), 2) for interval in (10, 48, 1001 * DAY - 1)]


def test_a_correction_reaches_past_its_window_only_to_move_the_cap():
    intervals = [OCTOBER, OCTOBER + 5000, OCTOBER + 5001, OCTOBER + 366 * DAY]
    outages = [outage("A", interval, forced_mw=100) for interval in intervals[::2]]
    readings = read(*intervals)
    feed = Feed(*HOLDER, *outages, *readings, rules={"refund_cap_ratio": 0.0005})
    revised = only("refund", feed.send(outage("A", OCTOBER, forced_mw=90)))
    assert revisions(revised) == [(at(OCTOBER), 2), (at(OCTOBER + 5001), 2)]


def test_a_window_that_is_not_whole_days_is_revised_to_its_end():
    rules = {"dispatchable_window_intervals": 4350}
    feed = Feed(*HOLDER, NO_OUTAGE_SINCE_LONG_AGO, *read(0, 4389, 4390), rules=rules)
    assert revisions(feed.send(outage("A", 40, forced_mw=5))) == [(at(4389), 2)]


def test_history_from_before_the_first_known_interval_widens_coverage_and_nothing_else():
    feed = Feed(*HOLDER, *read(*DAILY, 4318, 4319))
    revised = feed.send(outage("A", -9000, forced_mw=5))
    assert revisions(revised) == [(at(interval), 2) for interval in (*DAILY, 4318)]
    rows = [each["facilities"][0] for each in revised]
    assert {(row["window_coverage"], row["dispatchable"]) for row in rows} == {(1, 1)}


def test_later_credits_raise_the_cap_for_the_whole_of_their_year():
    events = (outage("A", OCTOBER, forced_mw=100), *read(OCTOBER))
    feed = Feed(*HOLDER, *events, rules={"refund_cap_ratio": 0.0001})
    (revised,) = feed.send(capacity("A", 200, OCTOBER + 183 * DAY))  # 1 April
    refunds = [each["total_refund"] for each in (feed.results[-2], revised)]
    assert refunds == pytest.approx([1728, 1728 * 1.5])


def test_an_outage_known_in_advance_counts_though_its_own_interval_never_closes():
    feed = Feed(*HOLDER, *read(0))
    assert feed.send(outage("A", 5, forced_mw=100)) == []
    (refund,) = only("refund", feed.send(*read(200)))
    assert refund["facilities"][0]["dispatchable"] == 4319 / 4320


def test_a_late_outage_revises_the_refund():
    feed = Feed(*HOLDER, *read(0))
    feed.send(outage("A", 0, forced_mw=10))
    assert [each["total_refund"] for each in only("refund", feed.results)] == [0, 600]


def test_a_late_planned_outage_can_make_a_much_later_one_payable():
    events = (span("A", -8399, 0, planned_mw=100), outage("A", 500 * DAY, planned_mw=10))
    feed = Feed(*HOLDER, *events, *read(500 * DAY), *read(1200 * DAY))
    payable, uncounted = only("refund", feed.send(outage("A", 0, planned_mw=100)))
    assert only("refund", feed.results)[0]["total_refund"] == 0 < payable["total_refund"]
    assert uncounted["facilities"][0]["exempt_count"] == 0


def test_the_greatest_credits_since_the_year_1_leave_a_window_exact():
    credits = capacity("A", 10_000) | {"from": "0001-01-01T00:00:00"}
    events = (*FLEET, credits, span("A", -1079, 1, forced_mw=10_000), *read(0))
    assert Feed(*events).results[-1]["facilities"][0]["dispatchable"] == 0.75


def test_an_interval_reads_no_more_pages_for_a_longer_window():
    def pages_read(length):
        kept, names = Pages(), []
        rules = {"dispatchable_window_intervals": length, "exempt_count_days": length // DAY}
        history = (span("A", -1000 * DAY, 0, forced_mw=1), *read(0))
        Feed(*HOLDER, *history, pages=kept, rules=rules)
        stored = kept.take_changes()
        feed = Feed(pages=Pages(lambda name: names.append(name) or stored.get(name)))
        assert len(only("refund", feed.send(*read(1)))) == 1
        return len(names)

    assert pages_read(40 * DAY) == pages_read(900 * DAY) < 30
