import csv
import io

import pytest

from tests.support.cases import REAL_DATA, assert_matches_case
from tests.support.commands import ROOT, json_lines, wemsettle, write_events
from tests.support.events import at, beside_idle, capacity, facility, meter, only, outage, revisions

FINAL = ("replay", "--format", "jsonl", "--latest", "--finalise")


@pytest.fixture
def replay(tmp_path):
    def replay(events, *options):
        return wemsettle("replay", *options, write_events(tmp_path / "events.jsonl", events))

    return replay


@pytest.mark.parametrize(
    "case", ["four-generators", "rule-change", "outage-window", "reserve-costs"]
)
def test_the_worked_cases_match(shared, case):
    done = wemsettle(*FINAL, shared / "cases" / f"{case}.events.jsonl")
    assert (done.returncode, done.stderr) == (0, "")
    assert_matches_case(json_lines(done.stdout), shared / "cases" / f"{case}.expected.jsonl", 1e-11)


def test_real_scada_from_new_south_wales_matches(shared):
    done = wemsettle(*FINAL, *(shared / name for name in REAL_DATA))
    assert done.returncode == 0
    assert_matches_case(json_lines(done.stdout), shared / "cases/nsw-coal.expected.jsonl", 1e-7)


def test_each_correction_shows_as_a_revision_and_latest_keeps_the_last_in_time_order(replay):
    events = [facility("A"), meter("A", 1, 50), *(meter("A", 0, mwh) for mwh in (50, 60, 70))]
    every = json_lines(replay(events, "--format=jsonl").stdout)
    assert revisions(every) == [(at(0), 1), (at(1), 1), (at(0), 2), (at(0), 3)]
    latest = json_lines(replay(events, "--format=jsonl", "--latest").stdout)
    assert latest == [every[3] | {"revision": 1}, every[1]]


def test_rejected_input_gives_status_1_and_the_rest_is_settled(replay, tmp_path):
    done = replay(["oops", facility("A"), "", meter("A", 0, "x"), meter("A", 0, 50)], *FINAL[1:])
    first, second, result = json_lines(done.stdout)
    assert done.returncode == 1
    assert (first["original"], first["reason"]) == ("oops", "malformed_json")
    assert second["source"] == {"file": str(tmp_path / "events.jsonl"), "line": 4}
    assert result["status"] == "final"


def test_a_file_that_cannot_be_read_gives_status_2_and_no_results(tmp_path):
    good = write_events(tmp_path / "good.jsonl", [facility("A"), meter("A", 0, 50)])
    done = wemsettle("replay", good, "absent.jsonl")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == "wemsettle: cannot read absent.jsonl: No such file or directory\n"


def test_standard_input_is_read_as_a_file(tmp_path):
    text = write_events(
        tmp_path / "events", beside_idle(facility("A"), meter("A", 0, 50))
    ).read_text()
    assert "PA 100.00%" in wemsettle("replay", "--format=brief", "-", stdin=text).stdout


def test_results_are_utf_8_in_any_locale(tmp_path):
    events = write_events(tmp_path / "events", [facility("Gé"), meter("Gé", 0, 50)])
    assert "PGé" in wemsettle("replay", events, env={"PYTHONIOENCODING": "ascii"}).stdout


def test_csv_has_a_row_for_each_facility_and_no_cell_can_run_as_a_formula(replay):
    events = beside_idle(facility("=1+1"), meter("@X", 0, 5), meter("=1+1", 0, 50), "{")
    rows = list(csv.DictReader(io.StringIO(replay(events, "--format=csv").stdout)))
    assert [(row["type"], row["facility"], row["fsrs"], row["reason"]) for row in rows] == [
        ("rejected", "", "", "malformed_json"),
        ("runway", "'=1+1", "1", ""),
        ("runway", "IDLE", "0", ""),
        ("runway", "'@X", "", ""),
    ]


def test_the_table_shows_names_as_text_and_says_what_is_missing(replay):
    events = [facility("[red]{0}"), facility("B"), meter("B", 0, 50), meter("\x1b[2J", 0, 1)]
    table = replay(events).stdout
    assert "missing: [red]{0}" in table
    assert "\x1b" not in table


REFUNDED = beside_idle(
    facility("=A"), capacity("=A", 100), capacity("X", 1), outage("=A", 0, forced_mw=150)
)


def test_refunds_have_their_csv_columns_and_flags(replay):
    done = replay([*REFUNDED, meter("=A", 0, 0)], "--format=csv", "--latest")
    rows = csv.DictReader(io.StringIO(done.stdout))
    assert [(row["type"], row["facility"], row["refund"], row["flags"]) for row in rows] == [
        ("refund", "'=A", "6000", "outage_above_credits"),
        ("refund", "X", "", "unregistered"),
        ("runway", "'=A", "", ""),
        ("runway", "IDLE", "", ""),
        *[("statement", "", "", "unsettled price reserve_terms registration outage_history")] * 2,
    ]


@pytest.mark.parametrize("form", ["table", "brief"])
def test_a_person_is_shown_what_a_refund_rests_on(replay, form):
    shown = replay([*REFUNDED, meter("=A", 0, 0)], f"--format={form}").stdout
    for text in ("refunds $6,000.00", "0%", "unconfirmed values", "outage above credits: =A"):
        assert text in shown


@pytest.mark.parametrize("latest", [["--latest"], []])
def test_one_type_has_only_its_own_columns_and_its_costs_add_up(latest):
    market = ROOT / "examples/today/market"
    done = wemsettle(
        "replay", "--type=contingency", "--format=csv", *latest, market, "-", stdin="{"
    )
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert (done.returncode, "rejected -:1" in done.stderr) == (1, True)
    assert {row["type"] for row in rows} == {"contingency"}
    assert {"fsrs", "refund", "net_cost"}.isdisjoint(rows[0])
    assert sum(float(row["cost"]) for row in rows) == pytest.approx(float(rows[0]["total_cost"]))


@pytest.mark.parametrize("kind", ["runway", "refund", "reserve_cost", "statement"])
def test_one_type_has_the_figures_that_it_has_among_all(kind):
    command = "replay", "--latest", "--finalise", "--format=jsonl", ROOT / "examples/ahead/market"
    every = only(kind, json_lines(wemsettle(*command).stdout))
    assert json_lines(wemsettle(*command, f"--type={kind}").stdout) == every


def test_an_unknown_type_is_refused_with_the_nearest():
    done = wemsettle("replay", "--type=contingncy", ROOT / "examples/today/market")
    assert (done.returncode, "Did you mean `contingency`?" in done.stderr) == (2, True)
