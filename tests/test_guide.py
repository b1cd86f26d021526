import re
import shlex

import pytest

from tests.live.test_readme import assert_shows
from tests.support.commands import ROOT, wemsettle

GUIDE = (ROOT / "docs/analysts.md").read_text()
RUNS = re.findall(r"```console\n\$ (wemsettle [^\n]*)\n(.*?)```", GUIDE, re.DOTALL)


def test_the_guide_goes_from_a_file_to_an_explained_number():
    commands = [command.split()[1] for command, _ in RUNS]
    assert commands == ["replay", "reconcile", "explain", "explain", "marginal"]


@pytest.mark.parametrize(("command", "shown"), RUNS, ids=range(len(RUNS)))
def test_each_command_of_the_guide_prints_what_it_shows(command, shown):
    done = wemsettle(*shlex.split(command)[1:], cwd=ROOT / "examples/analyst")
    assert done.returncode == ("reconcile" in command)
    assert_shows(done.stderr + done.stdout, shown)
