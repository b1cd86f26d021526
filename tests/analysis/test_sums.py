"""Explanations of a week, a day and a half hour, in the manual's generated week."""

import json
import runpy

import pytest

import wemsettle
from tests.support.arithmetic import assert_works_out
from tests.support.commands import ROOT, wemsettle as command

FOLDER = ROOT / "examples/week"
COLUMNS = {"contingency_cost": "contingency_cost", "refund": "capacity_refund"}


@pytest.fixture(scope="module")
def settled():
    return wemsettle.settle(FOLDER / "aemo")


@pytest.mark.parametrize("figure", COLUMNS)
def test_a_sum_is_the_statements_own_figure_to_the_cent(settled, figure):
    week = settled.statement(week="2025-03-05", participant="JARRAH", by="facility")
    days = settled.statement("2025-03", participant="JARRAH", by="day")["days"]
    for row, name, per in (
        (week["participants"][0], "JARRAH", "week"),
        (week["facilities"][0], "JARRAH_G1", "week"),
        (days[4], "JARRAH", None),
    ):
        (explanation,) = settled.explain(name, "2025-03-05", figure, per=per)
        assert_works_out(explanation, float(row[COLUMNS[figure]]), tolerance=0.01)


def test_a_half_hour_lists_its_six_dispatch_intervals(settled):
    question = "JARRAH", "2025-03-04 18:10", "contingency_cost"
    (half_hour,) = settled.explain(*question, per="half-hour")
    assert len(half_hour.largest) == 6
    assert half_hour.value == pytest.approx(sum(e.value for e in half_hour.largest), abs=0.005)
    assert settled.explain(*question)[0].value in [each.value for each in half_hour.largest]


def test_the_command_opens_on_a_figure_that_is_not_zero():
    done = command("explain", "JARRAH_G1", "2025-03-05 18:00", FOLDER / "aemo", "--format=json")
    first, *others = json.loads(done.stdout)
    assert (first["figure"], round(first["value"], 2)) == ("refund", 15_120.97)
    assert {each["value"] for each in others} == {0}


def test_the_weeks_files_are_what_their_generator_writes(settled, tmp_path):
    (copy := tmp_path / "generate.py").write_text((FOLDER / "generate.py").read_text())
    runpy.run_path(str(copy), run_name="__main__")
    assert wemsettle.settle(tmp_path / "aemo").statement() == settled.statement()
