"""The monthly mean in an estimate."""

import pytest

from benchmarks import backtest
from tests.support.events import OCTOBER, at, column, facility, meter
from tests.support.feed import Feed
from worker.rules.parameters import INTERMITTENT_ESTIMATOR

SEPTEMBER = range(OCTOBER - 96, OCTOBER)


def sunny(intervals, mwh=60):
    """A solar farm that runs for a third of each day, from 08:00."""
    return [meter("S", t, mwh * (t % 48 < 16)) for t in intervals]


def last_mw(*events, **registration):
    feed = Feed(facility("S", "intermittent", **registration), *events)
    return column(feed.results[-1], "mw")["S"]


def test_a_solar_farms_first_reading_of_the_month_is_not_taken_for_the_whole_day():
    assert last_mw(*sunny([*SEPTEMBER, OCTOBER])) == 40


def test_with_no_month_before_it_starts_as_month_to_date_and_then_allows_for_the_time_of_day():
    assert last_mw(*sunny([OCTOBER])) == 120
    assert last_mw(*sunny(range(OCTOBER, OCTOBER + 48 + 16))) == 40


def test_this_months_readings_take_over_from_last_months():
    days = [range(OCTOBER, OCTOBER + 48 * count + 1) for count in (0, 1, 10, 30)]
    estimates = [last_mw(*sunny(SEPTEMBER), *sunny(each, 120)) for each in days]
    assert 40 < estimates[0] < estimates[1] < estimates[2] < estimates[3] < 80
    assert estimates[3] == pytest.approx(80, rel=1e-3)


def test_nothing_is_expected_after_a_registration_ends():
    events = sunny([*SEPTEMBER, OCTOBER])
    assert last_mw(*events, to=at(OCTOBER + 24)) == 80


def test_a_change_of_estimator_revises_estimates_from_its_date():
    feed = Feed(facility("S", "intermittent"), *sunny([*SEPTEMBER, OCTOBER]))
    later = [{"from": at(OCTOBER + 48)[:10], "value": "month_to_date"}]
    assert feed.override({"intermittent_estimator": later}) == []
    revised = feed.override({"intermittent_estimator": "month_to_date"})[-1]
    assert (revised["interval"], revised["revision"]) == (at(OCTOBER), 2)
    assert column(revised, "mw") == {"S": 120}


def test_the_default_is_the_estimator_that_wins_the_backtest():
    errors = backtest.errors(backtest.SCENARIOS["wind and solar"], seed=1, months=2)
    for period in ("day 1", "whole month"):
        best = min(backtest.ESTIMATORS, key=lambda estimator: errors[estimator, period])
        assert best == INTERMITTENT_ESTIMATOR.at(0)
