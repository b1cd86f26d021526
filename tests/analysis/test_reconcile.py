import csv
import io
import json
from decimal import Decimal

import pytest

from tests.support.aemo import workbook
from tests.support.commands import wemsettle, write_events
from tests.support.events import (
    at,
    capacity,
    facility,
    meter,
    month_close,
    outage,
    price,
    reserve_terms,
)
from tests.support.feed import Feed, last_revisions
from worker.analysis.reconcile.claims import Claims
from worker.analysis.reconcile.compare import reconcile
from worker.files.read_options import AS_FOUND

MWH = {"A": 151.3, "B": 97.1, "C": 44.4, "=D": 23.9}
EVENTS = [
    reserve_terms(),
    *(facility(name, participant=f"{name}_CO") for name in MWH),
    *(capacity(name, 320) for name in MWH),
    *(outage("C", 1, forced_mw=77.7), price(0, 83.2), price(1, 61.9)),
    *(meter(name, t, mwh + 9 * t) for t in (0, 1) for name, mwh in MWH.items()),
    month_close(),
]
CORRECTION = meter("B", 0, 120, version=1)
SR = "sr_availability_cost_share"


def statement_rows(events=EVENTS, rules=None):
    rows = last_revisions(Feed(*events, rules=rules).results, "statement")["2019-09"][
        "participants"
    ]
    return {row["participant"]: {"month": "2019-09", **row} for row in rows}


def as_csv(rows):
    writer = csv.DictWriter(text := io.StringIO(), list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def plant(row, column, wrong, sign=1):
    """The error carries through to the net cost, as it would on a statement."""
    error = round(wrong(Decimal(row[column])), 2) - Decimal(row[column])
    row[column], row["net_cost"] = (
        Decimal(row[column]) + error,
        Decimal(row["net_cost"]) + sign * error,
    )


@pytest.fixture
def run(tmp_path):
    def run(content, *options):
        (path := tmp_path / "theirs").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return wemsettle("reconcile", path, write_events(tmp_path / "e.jsonl", EVENTS), *options)

    return run


@pytest.fixture
def differences(tmp_path, case_of):
    def differences(text, events=EVENTS):
        (path := tmp_path / "theirs").write_text(text)
        claims = Claims(path, "WEM", AS_FOUND).found
        case = case_of(events, {key.period for key in claims if key.period}, every_revision=True)
        return [
            (d.name, d.figure, d.likely_cause)
            for d in reconcile(case, claims, 0.01, 5e-5).differences
        ]

    return differences


@pytest.mark.parametrize("save", [str, workbook], ids=["CSV", "xlsx"])
def test_three_errors_planted_in_a_statement_are_found_and_nothing_else(run, save):
    rows = statement_rows()
    plant(rows["A_CO"], SR, lambda dollars: dollars * Decimal("1.1"))
    plant(rows["C_CO"], "capacity_refund", lambda dollars: dollars * 10)
    plant(rows["B_CO"], "capacity_rebate", lambda dollars: dollars + Decimal("0.02"), sign=-1)
    plant(rows["C_CO"], SR, lambda dollars: dollars + Decimal("0.01"))  # rounding, and no error
    rows["=D_CO"]["participant"] = "'=D_CO"
    done = run(save(as_csv(list(rows.values()))), "--format=json")
    found = json.loads(done.stdout)
    assert (done.returncode, found["compared"]) == (1, 24)
    assert [
        (each["name"], each["figure"], each["likely_cause"][:18]) for each in found["differences"]
    ] == [
        ("C_CO", "refund", "theirs is 10 times"),
        ("A_CO", "sr_cost", "theirs includes 10"),
        ("B_CO", "rebate", "perhaps our data: "),
    ]
    assert found["differences"][2]["difference"] == 0.02


def test_our_own_exports_agree_and_exit_0(run, tmp_path):
    events = write_events(tmp_path / "own.jsonl", EVENTS)
    for command in ("statement", "replay"):
        done = run(wemsettle(command, events, "--format=csv").stdout)
        assert (done.returncode, "figures agree" in done.stdout) == (0, True), (
            done.stdout + done.stderr
        )


def test_the_tolerance_decides_the_exit_status_and_no_exported_cell_is_a_formula(run):
    ours = Decimal(statement_rows()["=D_CO"][SR])
    theirs = f"Participant;Item;Amount\n=D_CO;Spinning Reserve;{str(ours - 5).replace('.', ',')}\n"
    assert run(theirs, "--tolerance=5").returncode == 0
    done = run(theirs, "--format=csv")
    (row,) = csv.DictReader(io.StringIO(done.stdout))
    assert (done.returncode, row["name"], row["difference"]) == (1, "'=D_CO", "-5")
    assert run("name,dollars\nA,1\n").returncode == 2


def test_a_row_that_cannot_be_read_is_never_taken_to_agree(run):
    done = run("participant,refund\nA_CO,0\nB_CO,twelve\n")
    assert (done.returncode, "theirs:3: invalid_field" in done.stderr) == (1, True)


def test_a_statement_by_the_other_runway_or_an_old_revision_is_recognised(differences):
    def only_reserve(rows):
        return as_csv(
            [{key: row[key] for key in ("month", "participant", SR)} for row in rows.values()]
        )

    other = differences(only_reserve(statement_rows(rules={"runway_method": "modified"})))
    assert {cause for *_, cause in other} == {"it is what the modified runway gives"}
    stale = differences(only_reserve(statement_rows()), [*EVENTS, CORRECTION])
    assert {cause[:18] for *_, cause in stale} == {"it is our revision"}


def test_rows_that_are_swapped_doubled_misspelt_or_left_out_are_recognised(differences):
    a, b, c, d = (statement_rows()[f"{name}_CO"][SR] for name in MWH)
    header = "participant,spinning reserve\n"
    assert {
        each[::2] for each in differences(f"{header}A_CO,{b}\nB_CO,{a}\nC_CO,{c}\nTotal,1\n")
    } == {
        ("A_CO", "it is swapped with B_CO's sr_cost"),
        ("B_CO", "it is swapped with A_CO's sr_cost"),
        ("=D_CO", "it is not in their file"),
    }
    doubled, misspelt = differences(f"{header}A_CO,{a}\nA_CO,{a}\nC_C0,{d}\n")
    assert doubled[2].startswith("it is on 2 rows")
    assert misspelt[2] == "we have no such name. Did you mean `C_CO`?"


def test_shares_that_name_an_interval_by_its_end_are_recognised(differences):
    (first, _) = last_revisions(Feed(*EVENTS).results).values()
    share = f"{first['facilities'][1]['fsrs']:.3%}"
    assert differences(f"interval,facility,FSRS\n{at(0)},A,{share}\n") == []
    ((*_, cause),) = differences(f"interval,facility,FSRS\n{at(1)},A,{share}\n")
    assert cause.startswith("it is ours for the interval before")
