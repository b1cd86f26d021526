import re
import shlex

import pytest

from tests.support.commands import ROOT, assert_shows, wemsettle

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "deploy/runbook.md"]
FOLDERS = {
    "analysts": "examples/analyst",
    "looking-ahead": "examples/ahead",
    **dict.fromkeys(("options", "balancing"), "examples/options"),
}
CONSOLE = re.compile(r"```console\n\$ (wemsettle [^\n]*)\n(.*?)```", re.DOTALL)
RUNS = [
    pytest.param(FOLDERS.get(page.stem, ""), *run, id=f"{page.stem}-{number}")
    for page in PAGES
    for number, run in enumerate(CONSOLE.findall(page.read_text()))
]


def commands_in(folder):
    return [run.values[1].split() for run in RUNS if run.values[0] == folder]


def test_the_guide_goes_from_a_file_to_an_explained_number():
    commands = [words[1] for words in commands_in("examples/analyst")]
    assert commands == ["replay", "reconcile", "explain", "explain", "marginal"]


def test_every_example_of_the_options_is_shown():
    shown = {
        word
        for words in commands_in("examples/options")
        for word in words
        if word.endswith(".jsonl")
    }
    assert shown == {path.name for path in (ROOT / "examples/options").iterdir()}


@pytest.mark.parametrize(("folder", "command", "shown"), RUNS)
def test_each_command_prints_what_its_page_shows(folder, command, shown):
    done = wemsettle(*shlex.split(command)[1:], cwd=ROOT / folder)
    assert done.returncode == ("reconcile" in command)
    assert_shows(done.stderr + done.stdout, shown)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
