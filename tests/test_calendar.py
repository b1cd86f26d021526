import pytest

from worker.model import calendar


@pytest.mark.parametrize(
    "text", ["2019-09-01T08:00:00", "2019-09-01 08:00", "2019-09-01T00:00:00Z", "20190901T10+10"]
)
def test_a_time_without_an_offset_is_awst_and_results_always_are(text):
    assert calendar.format_interval(calendar.parse_interval(text)) == "2019-09-01T08:00:00+08:00"


def test_a_trading_month_starts_at_eight_on_the_first():
    first = calendar.parse_interval("2020-01-01T08:00")
    months = [calendar.format_month(calendar.month_of(at)) for at in (first - 1, first)]
    assert months == ["2019-12", "2020-01"]


@pytest.mark.parametrize(
    ("month", "titm"), [("2020-02", 1392), ("2019-02", 1344), ("1969-12", 1488)]
)
def test_titm_counts_the_intervals_of_the_month(month, titm):
    assert len(calendar.intervals_of(calendar.parse_month(month))) == titm
