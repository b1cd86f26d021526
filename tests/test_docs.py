"""The manual: its examples run, its links lead somewhere, and its reference is current."""

import json
import re
import shlex
from contextlib import redirect_stdout
from io import StringIO
from typing import get_args

import pytest

import wemsettle
from scripts.write_reference import FOLDER, generate_pages
from tests.support.commands import ROOT, assert_shows, wemsettle as command
from tests.support.manual import ON_KAFKA, PAGES, blocks_in, python_examples
from worker.model.caveats import CODES
from worker.model.rejections import CAUSES, Reason
from worker.web.access import PageAccess

FOLDERS = {
    **dict.fromkeys(("analysts", "looking-ahead"), "examples/week"),
    **dict.fromkeys(("options", "balancing"), "examples/options"),
}


def examples(language):
    return [
        pytest.param(page, text, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, (own, text) in enumerate(blocks_in(page))
        if own == language
    ]


def test_every_example_is_of_a_kind_that_is_run():
    """`sh` is run in tests/live/test_manual.py, and `text` is what the program above it prints."""
    for page in PAGES:
        kinds = " ".join(language for language, _ in blocks_in(page)).replace("python text", "")
        quoted = {"python"} if page.stem == "adding-a-charge" else set()  # from a tested file
        assert set(kinds.split()) <= {"console", "sh", "toml", "json", "csv", *quoted}, page
        assert page.read_text().count("```") == 2 * len(blocks_in(page)), page


@pytest.mark.parametrize(("page", "text"), examples("console"))
def test_each_command_prints_what_its_page_shows(page, text):
    typed, _, shown = text.removeprefix("$ wemsettle ").partition("\n")
    done = command(*shlex.split(typed), cwd=ROOT / FOLDERS.get(page.stem, ""))
    assert done.returncode == ("reconcile" in typed or "mistyped" in typed)
    assert_shows(done.stderr + done.stdout, shown)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if python_examples(page) and page.stem not in ON_KAFKA],
    ids=lambda page: page.stem,
)
def test_each_program_prints_what_its_page_shows(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    for program, shown in python_examples(page):
        with redirect_stdout(StringIO()) as printed:
            exec(program, names)
        assert printed.getvalue() == shown


@pytest.mark.parametrize(("page", "text"), examples("toml"))
def test_each_settings_file_is_taken(page, text, tmp_path):
    (path := tmp_path / "example.toml").write_text(text)
    if page.stem == "page":
        assert len(PageAccess(page_participant_tokens_file=path).participant_tokens) == 3
    else:
        done = command("rules", "--config", path)
        assert (done.returncode, "overridden" in done.stdout) == (0, "[rules]" in text)


@pytest.mark.parametrize(("page", "text"), examples("json"))
def test_each_event_is_settled(page, text):
    settled = wemsettle.settle(text)
    assert settled.table("runway")["facility"].to_pylist() == [json.loads(text)["facility"]]


@pytest.mark.parametrize(("page", "text"), examples("csv"))
def test_the_capacity_prices_are_used(page, text, tmp_path):
    (prices := tmp_path / "prices.csv").write_text(text)
    credits = StringIO("Facility,2026-27\nJARRAH_G1,100\nKARRI_G1,100\n")
    rows = (
        f"9/10/2026 18:{5 * n:02},{own}_G1,5\n" for n in range(6) for own in ("JARRAH", "KARRI")
    )
    scada = StringIO("Dispatch Interval,Facility Code,Average MWh\n" + "".join(rows))
    settled = wemsettle.settle(credits, scada, capacity_prices=prices)
    jarrah, karri = settled.table("refund")["refund_rate"].to_pylist()
    assert jarrah / karri == pytest.approx(150 / 210)


def test_every_example_of_the_options_is_shown():
    shown = "".join((ROOT / f"docs/{name}.md").read_text() for name in ("options", "balancing"))
    assert [p for p in (ROOT / "examples/options").iterdir() if f" {p.name}" not in shown] == []


def test_the_reference_is_what_the_code_gives():
    assert {p.name: p.read_text() for p in FOLDER.iterdir()} == generate_pages(), "make reference"


def test_every_reason_and_caveat_is_explained():
    assert tuple(CAUSES) == get_args(Reason)
    assert tuple(re.findall(r"(?m)^\| `(\w+)`", (ROOT / "docs/caveats.md").read_text())) == CODES


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page for page in PAGES[1:] if f"({page.relative_to(ROOT)}" not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
