"""The questions about a Dispatch Interval, and its results in each format."""

import csv
import io
import json
import random
import subprocess

import jsonschema
import pytest
from pyarrow import parquet

from tests.analysis.test_explain import assert_works_out
from tests.support.commands import ROOT, WEMSETTLE, json_lines, wemsettle, write_events
from tests.support.events import facility, only
from tests.support.mistakes import withdrawal
from tests.support.tables import as_csv, cells_in
from tests.support.today import (
    enablement,
    network,
    part,
    raise_price,
    requirement,
    risk,
    todays_market,
    when,
    with_most_risks_known,
)
from worker.analysis.explain.answer import explain
from worker.analysis.explain.scope import Scope
from worker.model.calendar import FIVE_MINUTES
from worker.model.period import Period

NOTICE = "The sharing method is unconfirmed"
STATED = [
    *(facility("A"), facility("B"), network("N", 1, 240, "B")),
    *(each for at in (0, 1) for each in (raise_price(at, 12), enablement("B", at, 100))),
    *(requirement(at, 100) for at in (0, 1)),
    *(risk(name, at, mw) for at in (0, 1) for name, mw in (("A", 120), ("B", 60))),
]


@pytest.fixture
def stated(tmp_path):
    return write_events(tmp_path / "stated.jsonl", STATED)


def answer(*arguments, status=0):
    done = wemsettle(*arguments, "--format=json")
    assert done.returncode == status, done.stderr
    schema = json.loads((ROOT / f"schemas/answers/{arguments[0]}.json").read_text())
    for each in found if isinstance(found := json.loads(done.stdout), list) else [found]:
        jsonschema.validate(each, schema)
    return found


@pytest.mark.parametrize("seed", range(4))
def test_every_published_figure_is_explained_by_arithmetic_that_gives_it(case_of, seed):
    periods = [Period.parse(when(at), cadence=FIVE_MINUTES) for at in range(-3, 3)]
    events = with_most_risks_known(rng := random.Random(seed), todays_market(rng))
    case, explained = case_of(events, periods, finalise=True), 0
    for period in periods:
        for result in case.revisions("contingency", period)[-1:]:
            figures = [(row["facility"], "share", row["share"]) for row in result["facilities"]]
            figures += [
                (row["participant"], field, row[field])
                for row in result["participants"]
                for field in ("share", "cost", "payment")
            ]
            for name, field, value in figures:
                (explanation,) = explain(case, name, Scope(period), f"contingency_{field}")
                assert explanation.value == value == explanation.revisions[-1].value
                assert_works_out(explanation, value)
                explained += bool(value)
    assert explained > 20


def test_an_explanation_names_its_inputs_and_says_that_the_method_is_unconfirmed(stated):
    shown = wemsettle("explain", "B", "2024-03-01 08:07", stated).stdout
    assert "08:05 AWST  Contingency Reserve share of B: 62.5000%" in shown
    assert "= (1 - 0.5) × 0.25 + 0.5 × 1\n" in shown
    assert "240 MW, with B" in shown
    assert f"{stated}:3" in shown
    assert NOTICE in shown
    assert "was reformed" not in shown


def test_a_months_cost_is_explained_by_its_largest_dispatch_intervals(stated):
    (cost,) = answer("explain", "PA", "2024-03", stated, "--figure=contingency_cost")
    assert [(each["see"]["when"], each["value"]) for each in cost["largest"]] == [
        (when(0), 75),
        (when(1), 37.5),
    ]
    (net,) = answer("explain", "PA", "2024-03", stated, "--figure=net_cost")
    assert (net["value"], "Spinning" in net["steps"][0]["formula"]) == (112.5, False)


def test_marginal_is_the_difference_of_two_replays(stated, tmp_path):
    (found,) = answer("marginal", "B", when(1), stated, "--mw=200")["five_minutes"]
    changed = write_events(tmp_path / "other.jsonl", [risk("B", 1, 200)])
    done = wemsettle("replay", "--latest", "--format=jsonl", stated, changed)
    cost = only("contingency", json_lines(done.stdout))[1]["participants"][1]["cost"]
    assert [each["output_mw"] for each in found["outcomes"]] == [60, 61, 200]
    assert found["outcomes"][2]["change"] == pytest.approx(cost - 62.5)
    assert NOTICE in wemsettle("marginal", "B", stated).stdout


@pytest.mark.parametrize(
    ("table", "differences"),
    [
        ("Dispatch Interval,Facility Code,Share\n1/3/2024 8:00,A,75%\n1/3/2024 8:05,A,0.375", []),
        (
            "Dispatch Interval,Participant,Cost,Payment\n1/3/2024 8:05,PB,25,100",
            [("contingency_cost", "it is ours for the interval before")],
        ),
        (
            "dispatch_interval,facility,contingency_share\n2024-03-01 08:05,B,0.61",
            [("contingency_share", "perhaps our unconfirmed method")],
        ),
        ("Trading Interval,Participant,Contingency Reserve Cost\n1/3/2024 8:00,PA,112.50", []),
        ("Participant,Contingency Cost,Net Cost\nPA,112.50,112.50\nPB,87.50,87.50", []),
    ],
)
def test_reconcile_takes_shares_or_dollars(stated, tmp_path, table, differences):
    (theirs := tmp_path / "theirs.csv").write_text(table)
    found = answer("reconcile", theirs, stated, status=bool(differences))
    causes = [(e["figure"], e["likely_cause"].partition(":")[0]) for e in found["differences"]]
    assert causes == differences
    assert found["compared"] > 0
    assert "unconfirmed method" in found["notes"][0]


def test_reconcile_refuses_a_figure_at_a_cadence_that_it_does_not_have(stated, tmp_path):
    (theirs := tmp_path / "theirs.csv").write_text(
        "dispatch_interval,interval,facility,fsrs,contingency_share\n"
        f"{when(0)},,A,0.7,\n,{when(0)},A,,0.7\n{when(0)},,A,,0.75\n"
    )
    problems = wemsettle("reconcile", theirs, stated).stderr
    assert "fsrs is not settled by Dispatch Interval" in problems
    assert "contingency_share needs a `dispatch_interval`" in problems


def test_compare_counts_its_cost_and_its_payment(stated):
    changes = answer("compare", stated, '--against={"risk_threshold_mw": 100}')["participants"]
    assert {each["participant"]: each["contingency_reserve_gain"] for each in changes} == {
        "PA": "-37.50",
        "PB": "87.50",
    }


@pytest.mark.parametrize("seed", range(3))
def test_csv_and_parquet_from_columns_are_what_each_row_gives(tmp_path, seed):
    events = [*todays_market(random.Random(seed)), facility("=F", participant='"P",Q')]
    events += [risk("=F", 1, 10.0001), part("A", -30, 1), withdrawal(part("A", -30, 1))]
    path = write_events(tmp_path / "events.jsonl", [*events, network("N", 1, 0.001, "A")])
    options = ["--latest"] * (seed % 2)
    expected = as_csv(json_lines(wemsettle("replay", "--format=jsonl", *options, path).stdout))
    text = wemsettle("replay", "--format=csv", *options, path).stdout
    assert cells_in(text) == cells_in(expected)
    assert (when(-30) in text) != bool(options)

    with (saved := tmp_path / "results.parquet").open("wb") as output:
        command = [*WEMSETTLE, "replay", "--format=parquet", *options, path]
        subprocess.run(command, stdout=output, stderr=subprocess.DEVNULL, check=True)
    rows, table = list(csv.DictReader(io.StringIO(text))), parquet.read_table(saved)
    for name in ("share", "cost", "participant_cost", "total_cost", "contingency_cost"):
        assert table[name].to_pylist() == [float(row[name]) if row[name] else None for row in rows]
    for name in ("dispatch_interval", "source", "caveats"):
        assert table[name].to_pylist() == [row[name] or None for row in rows]


def test_a_statement_has_only_todays_charges_and_says_what_they_cover(stated):
    table = wemsettle("statement", stated).stdout
    assert "2 of 8,928 Dispatch Intervals, the last at 2024-03-01 08:05" in table
    assert "Spinning" not in table
    assert NOTICE in table
    rows = csv.DictReader(io.StringIO(wemsettle("statement", "--format=csv", stated).stdout))
    assert [(row["contingency_cost"], row["contingency_payment"]) for row in rows] == [
        ("112.50", "0.00"),
        ("87.50", "200.00"),
    ]
