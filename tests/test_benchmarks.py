"""A benchmark's figure counts only if its check can tell right from wrong."""

import pytest

from benchmarks.projection_backtest import SCENARIOS, Score, scores, trials
from benchmarks.speed import shares
from benchmarks.speed.ahead import MonthBegun
from benchmarks.speed.files import ScadaFile
from benchmarks.speed.market import WrongOutputError
from benchmarks.speed.options import OptionsMonth
from benchmarks.speed.replay import Readings
from benchmarks.speed.report import Row, at_least
from benchmarks.speed.today import TodaysFiles
from worker.charges.runway import shares as engine


def test_a_months_shares_pass_their_check_until_they_are_slightly_wrong(monkeypatch):
    month, right = shares.Month(), engine.full_runway_fsrs
    assert month.wemsettle() > 0
    monkeypatch.setattr(engine, "full_runway_fsrs", lambda mw: right(mw) + 1e-11)
    with pytest.raises(WrongOutputError):
        month.wemsettle()


@pytest.mark.slow
def test_a_replay_passes_its_check_until_one_reading_is_changed(tmp_path):
    readings, path = Readings(tmp_path, months=1), tmp_path / "readings.jsonl"
    assert readings.wemsettle() > 0
    *lines, last = path.read_text().splitlines()
    path.write_text("\n".join([*lines, last.rpartition(":")[0] + ":99.5}"]))
    with pytest.raises(WrongOutputError):
        readings.wemsettle()


@pytest.mark.slow
def test_a_files_shares_pass_their_check_until_one_reading_is_changed(tmp_path):
    file = ScadaFile(tmp_path, months=1)
    assert file.wemsettle() > 0
    *lines, last = file.path.read_text().splitlines()
    cells = last.split(",")
    file.path.write_text("\n".join([*lines, ",".join([*cells[:5], "99.5", *cells[6:]])]))
    with pytest.raises(WrongOutputError):
        file.wemsettle()


@pytest.mark.slow
def test_todays_files_pass_their_check_until_one_price_is_changed(tmp_path):
    files = TodaysFiles(tmp_path, days=1)
    assert min(files.wemsettle(), files.statement()) > 0
    prices = next(files.path.glob("MarketClearingPrices*"))
    *lines, last = prices.read_text().splitlines()
    prices.write_text("\n".join([*lines, f"{last.partition(',')[0]},99.5,,"]))
    with pytest.raises(WrongOutputError):
        files.wemsettle()
    with pytest.raises(WrongOutputError):
        files.statement()


@pytest.mark.slow
def test_the_options_pass_their_check_until_one_reading_is_changed(tmp_path):
    month = OptionsMonth(tmp_path, with_offers=True, days=1)
    assert month.on() > 0
    *lines, last = month.path.read_text().splitlines()
    month.path.write_text("\n".join([*lines, last.rpartition(":")[0] + ":99.5}"]))
    with pytest.raises(WrongOutputError):
        month.on()


@pytest.mark.slow
def test_looking_ahead_passes_its_check_until_one_reading_is_changed(tmp_path):
    month = MonthBegun(tmp_path, five_minutes=False)
    assert min(month.statement(), month.project(), month.what_if()) > 0
    *lines, last = month.paths[1].read_text().splitlines()
    month.paths[1].write_text("\n".join([*lines, f"{last.rpartition(',')[0]},199.5"]))
    with pytest.raises(WrongOutputError):
        month.project()


@pytest.mark.slow
def test_a_short_backtest_is_near_its_targets_and_a_range_that_always_holds_misses_them():
    found = trials(SCENARIOS["Frequent price spikes"], seed=1, months=4, fleet_step=3)
    whole = Score.of([each for each in found if not each.is_first_month])
    assert 0.6 < whole.held < 0.95  # wider than the targets, for so few months
    assert whole.error < whole.scaled_error
    assert next(scores(found, first_months=True)).held is None
    assert [whole._replace(held=each).passes for each in (0.7, 0.8, 1)] == [False, True, False]


def test_a_ratio_is_of_the_medians_and_a_miss_is_called_a_miss():
    row = str(Row("Rate", [1, 5.9, 99], "Peer", [10, 10, 1], "a second", at_least(0.6)))
    assert row.endswith("| **0.59** | at least 0.6: missed |")
