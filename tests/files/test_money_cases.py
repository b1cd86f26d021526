"""The shared statements: most lay one mistake over a real hour of AEMO's files."""

import json

import pytest

from tests.support.commands import ROOT, json_lines, wemsettle

_LIST = ROOT.parent / "shared/cases/money/cases.jsonl"
# Where the folder is absent, one blank case lets the `shared` fixture skip or fail.
CASES = json_lines(_LIST.read_text()) if _LIST.exists() else [{"name": "absent"}]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_case_holds(shared, case):
    done = wemsettle(*case["arguments"], "--format=json", cwd=shared / "cases/money")
    want = dict(case["want"])
    assert done.returncode == want.pop("exit", 0), done.stderr
    answer = json.loads(done.stdout or "{}")
    caveats = answer.get("caveats", [])
    assert want.pop("says", "") in done.stderr + json.dumps(caveats)
    if "revision" in want:
        assert answer["revision"] == want.pop("revision")
    rows = {each["participant"]: each for each in answer.get("participants", ())}
    for column, dollars in want.items():
        assert rows[case["participant"]][column] == (
            dollars if dollars is None else f"{dollars:.2f}"
        )
        assert dollars is not None or caveats


@pytest.mark.parametrize("form", ["table", "csv", "jsonl"])
@pytest.mark.parametrize(
    "command",
    [
        ["statement", "2026-10"],
        ["statement", "2026-10", "--finalise"],
        ["replay"],
        ["explain", "ALINTA", "2026-10"],
        ["explain", "ALINTA", "2026-10-09 18:00"],
        ["marginal", "ALINTA_WGP_GT"],
        ["compare"],
    ],
    ids=" ".join,
)
def test_aemos_untouched_files_give_no_warning_and_pass_strict(shared, command, form):
    if command[0] == "explain" and form == "csv":
        form = "json"
    done = wemsettle(*command, shared / "data/wem-2026", "--strict", f"--format={form}")
    assert (done.returncode, done.stderr) == (0, "")


def test_a_statement_fits_a_screen_and_shows_only_charges_in_force(shared):
    money = shared / "cases/money"
    lines = wemsettle("statement", shared / "data/wem-2026", money / "trip.csv").stdout.splitlines()
    assert len(lines) <= 30
    assert lines[1].split() == ["participant", "refund", "Contingency", "Reserve", "net", "cost"]
    assert ["ALINTA", "not", "known", "390.94", "not", "known"] in map(str.split, lines)
    assert "12 of 8,928 Dispatch Intervals, the last at 2026-10-09 18:55" in "".join(lines)
    assert lines[-2].startswith("  caveat missing_price for ALINTA_WGP_U2")
