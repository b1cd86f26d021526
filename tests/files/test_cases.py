"""Small generated inputs, each of a kind that is often mistaken. `want` is about A_G1 at 17:30."""

import argparse
from pathlib import Path

import pytest

from tests.support.commands import json_lines, wemsettle
from tests.support.events import caveats, only
from tests.support.replays import latest_of
from worker.files.read_options import ReadOptions
from worker.model.errors import CannotRunError

FOLDER = Path(__file__).with_name("cases")
CASES = json_lines((FOLDER / "cases.jsonl").read_text())


def figures_in(results):
    return {
        name: value
        for result in results
        if "T17:30" in result.get("interval", "")
        for each in result.get("facilities", ())
        if each["facility"] == "A_G1"
        for name, value in (each | {"status": result["status"]}).items()
    }


@pytest.mark.parametrize("case", CASES, ids=lambda case: " ".join(case["arguments"]))
def test_the_case_holds(case, caplog, monkeypatch):
    parser = argparse.ArgumentParser()
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--nmi-map", type=Path)
    parser.add_argument("--event-type")
    parser.add_argument("--column", action="append", default=[])
    options = vars(parser.parse_args(case["arguments"]))
    monkeypatch.chdir(FOLDER)
    try:
        results = latest_of(options.pop("files"), reading=ReadOptions(**options))
        said = [caplog.text, *(each["message"] for each in only("rejected", results))]
    except CannotRunError as error:
        results, said = [], [str(error)]
    want = dict(case["want"])
    if "says" in want:
        assert want.pop("says") in "\n".join(said)
    else:
        assert only("rejected", results) == []
    if caveat := want.pop("caveat", None):
        own = (e for e in only(caveat["on"], results) if "T17:30" in e.get("interval", "T17:30"))
        assert caveat["code"] in dict(caveats([*own][-1]))
    assert {name: figures_in(results)[name] for name in want} == pytest.approx(want)


@pytest.mark.parametrize("way", ["flags", "variable", "file"])
def test_columns_can_be_named_in_each_way_that_an_option_can(tmp_path, way):
    (tmp_path / "wemsettle.toml").write_text(
        'column = ["Tag Name=facility", "Value=mw"]' * (way == "file")
    )
    table = (FOLDER / "historian-tag.csv").read_text().replace("Tag", "Tag Name")
    done = wemsettle(
        *("replay", "--format=jsonl", FOLDER / "base.jsonl", "-"),
        *["--column=Tag Name=facility", "--column=Value=mw"] * (way == "flags"),
        env={"WEMSETTLE_COLUMN": "Tag Name=facility;Value=mw"} if way == "variable" else {},
        cwd=tmp_path,
        stdin=table,
    )
    assert figures_in(json_lines(done.stdout))["mw"] == 300
