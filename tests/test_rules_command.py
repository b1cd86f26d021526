import csv
import io
import json

import pytest

from tests.support.commands import ROOT, json_lines, wemsettle, write_events
from tests.support.events import beside_idle, capacity, column, facility, meter, only
from worker.model.errors import CannotRunError
from worker.rules.overrides import parse_overrides
from worker.rules.parameters import PARAMETERS

SETTINGS = """
[rules]
rf_floor_slope = 0.5
runway_blocks = [[100, 50], [10, 90]]

[[rules.rf_max]]
from = 2019-09-02
value = 5

[[rules.rf_max]]
from = 2020-10-01T08:00:00+08:00
value = 4
confirmed = true
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "wemsettle.toml").write_text(SETTINGS)
    return tmp_path


def in_force(*options, **more):
    done = wemsettle("rules", "--format=jsonl", *options, **more)
    assert done.returncode == 0, done.stderr
    return {each["parameter"]: each for each in json_lines(done.stdout)}


def test_the_table_gives_each_value_its_clause_and_marks_the_unconfirmed():
    rows = {
        line.split()[0]: line.split() for line in wemsettle("rules").stdout.splitlines() if line
    }
    assert rows["rf_max"][1:4] == ["6.0", "unconfirmed", "4.26.1"]
    assert rows["exempt_count_limit"][1:3] == ["8400", "4.26.1C(a)"]
    listed = csv.DictReader(io.StringIO(wemsettle("rules", "--format=csv").stdout))
    assert [row["parameter"] for row in listed] == list(PARAMETERS)


@pytest.mark.parametrize(
    ("at", "method"), [("2019-09-01T07:59", "modified"), ("2019-09-01", "full")]
)
def test_a_date_means_the_trading_day_that_starts_on_it(at, method):
    assert in_force("--at", at)["runway_method"]["value"] == method


@pytest.mark.parametrize(
    ("at", "expected"),
    [
        ("2019-09-01", (6, False, True)),
        ("2020-09-30", (5, True, True)),
        ("2020-10-01", (4, True, False)),
    ],
)
def test_the_settings_file_overrides_from_each_date(folder, at, expected):
    found = in_force("--at", at, cwd=folder)
    assert tuple(found["rf_max"][key] for key in ("value", "overridden", "unconfirmed")) == expected
    assert found["runway_blocks"]["value"] == [[100, 50], [10, 90]]


def test_replay_settles_by_the_overrides_and_a_variable_replaces_the_files(folder):
    market = beside_idle(facility("A"), capacity("A", 9), meter("A", 0, 1))
    events = write_events(folder / "events", market)

    def factors(**more):
        done = wemsettle("replay", "--format=jsonl", events, cwd=folder, **more)
        (refund,) = only("refund", json_lines(done.stdout))
        return column(refund, "rf")["A"], column(refund, "rf_floor")["A"]

    assert factors() == (5, 0.5)
    assert factors(env={"WEMSETTLE_RULES": '{"rf_max": 3}'}) == (3, 0.25)


@pytest.mark.parametrize(
    ("rules", "complaint"),
    [
        ({"rf_mx": 1}, "Did you mean `rf_max`?"),
        ({"rf_max": "six"}, "`rf_max` is not valid: Expected `float`, got `str`"),
        ({"rf_max": -1}, ">= 0"),
        ({"rf_max": float("nan")}, "`rf_max` is not valid"),
        ({"rf_max": []}, "`rf_max` is not valid"),
        ({"rf_max": {"value": 1, "form": "2020-01-01"}}, "unknown field `form`"),
        ({"rf_max": {"from": "2020-01-01"}}, "missing required field `value`"),
        ({"rf_max": {"value": 1, "from": "soon"}}, "soon"),
        ({"rf_max": {"value": 1, "from": "2020-01-01T09:00"}}, "changes at 08:00"),
        ({"rf_max": [{"value": 1}, {"value": 2}]}, "the same `from`"),
        ({"dispatchable_window_intervals": 0}, ">= 1"),
        ({"runway_method": "half"}, "half"),
        ({"runway_blocks": [[10, 35], [45, 20]]}, "largest to the smallest"),
        ([1], "[rules] table"),
        ("[" * 60_000, "[rules] table"),
        (" " * 70_000, "65,536"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_override_is_refused_with_its_cause(rules, complaint):
    with pytest.raises(CannotRunError) as caught:
        parse_overrides(rules if isinstance(rules, str) else json.dumps(rules))
    assert complaint in str(caught.value)


@pytest.mark.parametrize("command", [["rules"], ["run"], ["replay", "-"]])
def test_a_command_does_not_run_on_a_bad_override(command):
    done = wemsettle(*command, "--rules", '{"rf_mx": 1}', stdin="")
    assert (done.returncode, done.stdout) == (2, "")
    assert "rf_mx" in done.stderr


def test_a_bad_date_is_refused():
    done = wemsettle("rules", "--at", "1/9/2019")
    assert (done.returncode, "such as 2019-09-01" in done.stderr) == (2, True)


def test_the_manual_lists_every_parameter_and_marks_the_unconfirmed():
    lines = (ROOT / "docs/reference/parameters.md").read_text().splitlines()
    for name, parameter in PARAMETERS.items():
        (row,) = [line for line in lines if line.startswith(f"| `{name}`")]
        assert ("unconfirmed" in row) == parameter.unconfirmed
        assert parameter.clause in row
