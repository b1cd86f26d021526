"""Caveats show wherever a figure does, and `--strict` makes them an exit status."""

import csv
import io
import json
import subprocess
from datetime import UTC, datetime

import pytest
from pyarrow import parquet

from tests.faults.auditor import without_history
from tests.support.commands import WEMSETTLE, json_lines, wemsettle, write_events
from tests.support.events import at, capacity, facility, meter, outage, price, reserve_terms
from tests.support.mistakes import withdrawal

CLEAN = [
    *(facility(name, start=at(0)) for name in "AB"),
    *(reserve_terms(at(0)), price(0, 80), capacity("A", 300), capacity("B", 300)),
    *(meter("A", 0, 50), meter("B", 0, 40)),
]
QUESTIONS = {
    "replay": [],
    "statement": [],
    "explain": ["A", at(0)],
    "explain a month": ["PA", "2019-09"],
    "marginal": ["A"],
    "compare": [],
}


@pytest.fixture
def ask(tmp_path):
    def ask(question, more, *options):
        path = write_events(tmp_path / "events.jsonl", [*CLEAN, *more])
        return wemsettle(question.split()[0], *QUESTIONS.get(question, []), *options, path)

    return ask


@pytest.mark.parametrize("question", QUESTIONS)
def test_each_answer_shows_them_and_is_strict_only_if_asked(ask, question):
    doubtful = [facility("C", "non_scheduled")]
    shown = ask(question, doubtful)
    assert (shown.returncode, "missing_reading for C: It has no reading" in shown.stdout) == (
        0,
        True,
    )
    strict = ask(question, doubtful, "--strict", "--format=jsonl")
    assert (strict.returncode, '"code":"missing_reading"' in strict.stdout) == (1, True)
    clean = ask(question, [], "--strict", "--format=jsonl")
    assert (clean.returncode, "caveat" in clean.stdout + clean.stderr) == (0, False)


@pytest.mark.parametrize("question", ["statement", "marginal", "compare"])
def test_beside_csv_they_go_to_standard_error(ask, question):
    assert "caveat missing_reading" in ask(question, [facility("C")], "--format=csv").stderr


def test_one_that_a_later_revision_loses_is_not_held_against_a_replay(ask):
    done = ask("replay", [meter("A", 0, 900), meter("A", 0, 50)], "--strict", "--format=brief")
    assert (done.returncode, "[caveats: implausible_reading]" in done.stdout) == (0, True)


def test_a_reading_with_a_mistyped_date_leaves_nothing_in_the_last_revisions(ask):
    stray = meter("A", 5000, 1)
    more = [stray, meter("A", 5002, 1), withdrawal(stray), withdrawal(meter("A", 5002, 1))]
    for question, options in (("replay", ["--latest"]), ("statement", [])):
        found, clean = (
            json_lines(ask(question, each, *options, "--finalise", "--format=jsonl").stdout)
            for each in (more, [])
        )
        assert list(map(without_history, found)) == list(map(without_history, clean)) != []


def test_every_row_of_csv_and_parquet_has_its_results_codes_and_says_if_it_is_withdrawn(
    ask, tmp_path
):
    stray = meter("A", 9, 1)
    more = [
        facility("C", "non_scheduled"),
        outage("TYPO", 0, forced_mw=1),
        stray,
        meter("A", 14, 1),  # far enough on for the clock to follow, and close the stray
        withdrawal(stray),
    ]
    rows = list(csv.DictReader(io.StringIO(ask("replay", more, "--format=csv").stdout)))
    marks = [(row["type"], row["interval"], row["caveats"], row["withdrawn"]) for row in rows]
    assert {each for each in marks if each[1] != at(14)} >= {
        ("runway", at(0), "missing_reading", ""),
        ("reserve_cost", at(0), "missing_reading", ""),
        ("refund", at(0), "orphan_outage", ""),
        ("statement", "", "orphan_outage missing_reading", ""),
        ("runway", at(9), "", "True"),
        ("refund", at(9), "", "True"),
    }
    command = [*WEMSETTLE, "replay", "--format=parquet", tmp_path / "events.jsonl"]
    done = subprocess.run(command, capture_output=True)  # TYPO makes its status 1
    table = parquet.read_table(io.BytesIO(done.stdout))
    assert [each or "" for each in table["caveats"].to_pylist()] == [each[2] for each in marks]


@pytest.mark.parametrize(
    ("more", "figure", "cause"),
    [
        ([outage("TYPO", 0, forced_mw=9)], "refund", "perhaps our caveat orphan_outage, for TYPO"),
        (
            [facility("A", start=at(0), participant="PB")],
            "sr_cost",
            "ours is not known: partial_market",
        ),
        (
            [facility("A"), outage("A", 0, forced_mw=9)],
            "rebate",
            "perhaps our caveat short_history, for A",
        ),
        (
            [],
            "rebate",
            "perhaps our unconfirmed parameters: see `wemsettle rules`",
        ),
    ],
)
def test_reconcile_weighs_them_before_unconfirmed_parameters(ask, tmp_path, more, figure, cause):
    (theirs := tmp_path / "theirs.csv").write_text(
        f"interval,participant,{figure}\n{at(0)},PB,777\n"
    )
    found = json.loads(ask("reconcile", more, "--format=json", theirs).stdout)
    assert [each["likely_cause"] for each in found["differences"]] == [cause]
    assert ("caveats" in found) == bool(more)


def test_the_command_that_a_replay_advises_undoes_a_mistyped_version(tmp_path):
    events = [facility("A"), meter("A", 0, 50, version=99), meter("A", 0, 60, version=1)]
    path = write_events(tmp_path / "events.jsonl", events)
    said = wemsettle("replay", path).stderr
    assert "1 event(s) lost to another version. Version 1 of `meter facility=A " in said
    advised = said.split("`wemsettle ")[1].split("`")[0].split()
    write_events(path, [*events, *json_lines(wemsettle(*advised, "--dry-run").stdout)])
    (result,) = json_lines(wemsettle("replay", path, "--latest", "--format", "jsonl").stdout)
    assert result["facilities"][0]["mw"] == 120


def test_withdraw_builds_the_event_from_its_key():
    done = wemsettle(
        "withdraw", "meter", "facility=A", "interval=2/9/2019 8:00", "version=2", "--dry-run"
    )
    (event,) = json_lines(done.stdout)
    assert event == withdrawal(meter("A", 0, 0), version=2) | {
        "market": "WEM",
        "interval": "2019-09-02T08:00:00",
    }


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["withdraw", "meters"], "Did you mean `meter`?"),
        (["withdraw", "meter", "facility=A"], "`interval` is missing"),
        (["withdraw", "month_close", "month=2019-09", "--exact"], "--exact needs version=N"),
        (["withdraw", "meter", "mwh=5"], "facility, interval, version, as_at"),
        (["close-month", f"{datetime.now(UTC):%Y-%m}", "--yes"], "or give --force"),
    ],
)
def test_what_cannot_be_sent_is_refused_before_the_broker_is_asked(arguments, says):
    done = wemsettle(*arguments)
    assert (done.returncode, says in done.stderr) == (2, True)
