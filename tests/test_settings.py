import re
import subprocess
import sys

import pytest
import typer

from tests.support.commands import ROOT, wemsettle, write_events
from tests.support.events import facility, meter
from worker.cli.commands import SUMMARIES
from worker.cli.main import app


@pytest.fixture
def replay(tmp_path):
    events = write_events(tmp_path / "events.jsonl", [facility("A"), meter("A", 0, 50)])

    def replay(settings, *options, env=None):
        (tmp_path / "wemsettle.toml").write_text(settings)
        return wemsettle("replay", *options, events, env=env, cwd=tmp_path)

    return replay


def test_a_flag_beats_a_variable_which_beats_a_commands_table_which_beats_the_file(replay):
    common, variable = 'broker = "kafka:1"\nformat = "csv"\n', {"WEMSETTLE_FORMAT": "brief"}
    own = common + '[commands.replay]\nformat = "jsonl"\nfinalise = true\n'
    assert replay(common).stdout.startswith("type,market")
    assert '"status":"final"' in replay(own).stdout
    assert replay(own, env=variable).stdout.startswith("market  interval")
    assert replay(own, "--format=table", env=variable).stdout.startswith("WEM ")


def test_another_settings_file_can_be_named_in_three_ways(tmp_path):
    other = tmp_path / "other.toml"
    other.write_text('format = "csv"')
    events = write_events(tmp_path / "events.jsonl", [meter("A", 0, 50)])
    for done in (
        wemsettle("--config", other, "replay", events),
        wemsettle("replay", events, "--config", other),
        wemsettle("replay", events, env={"WEMSETTLE_CONFIG": str(other)}),
    ):
        assert done.stdout.startswith("type,market")


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ("grace_second = 1", "Did you mean `grace_seconds`?"),
        ("[commands.replay]\nport = 1", "unknown key 'port'"),
        ("grace_seconds = -1", "--grace-seconds"),
        ("format = [1]", "`format` must be"),
        ("format = csv", "line 1"),
    ],
)
def test_a_bad_setting_is_refused_by_name(replay, settings, complaint):
    done = replay(settings)
    assert done.returncode == 2
    assert complaint in done.stderr


def test_a_password_in_the_broker_address_is_not_repeated():
    done = wemsettle("tail", "--broker", "user:secret@127.0.0.1:1")
    assert done.returncode == 2
    assert "HOST:PORT" in done.stderr
    assert "secret" not in done.stderr


def test_every_option_has_its_variable_and_is_documented():
    documented = set(re.findall(r"`(--[\w-]+)", (ROOT / "docs/reference/commands.md").read_text()))
    for command in typer.main.get_command(app).commands.values():
        for option in (each for each in command.params if each.opts[0].startswith("--")):
            assert option.envvar == "WEMSETTLE" + option.opts[0][1:].upper().replace("-", "_")
            assert option.opts[0] in documented


@pytest.mark.parametrize(
    ("typed", "offered"), [("reco", "reconcile"), ("replay --format pa", "parquet")]
)
def test_a_shell_completes_commands_and_their_choices(typed, offered):
    asked = {"COMP_WORDS": f"wemsettle {typed}", "COMP_CWORD": str(len(typed.split()))}
    done = wemsettle(env=asked | {"_WEMSETTLE_COMPLETE": "complete_bash"})
    assert done.stdout.split() == [offered]


def test_the_list_of_commands_has_each_ones_own_summary_and_imports_none_of_them():
    commands = typer.main.get_command(app).commands
    assert all(commands[name].help.startswith(summary) for name, summary in SUMMARIES.items())
    asked = [sys.executable, "-X", "importtime", "-m", "worker", "--help"]
    done = subprocess.run(asked, capture_output=True, text=True, check=True)
    assert ("what-if" in done.stdout, "numpy" in done.stderr) == (True, False)
