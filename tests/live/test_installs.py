import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.support.commands import ROOT, assert_shows
from tests.support.manual import python_examples

pytestmark = [pytest.mark.kafka, pytest.mark.slow, pytest.mark.timeout(600)]


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(folder):
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT, cwd=folder)
    return next(folder.glob("*.whl"))


def git_url(_):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_runs_the_demo_and_the_python_example_outside_the_checkout(
    source, tmp_path
):
    run(sys.executable, "-m", "venv", "--without-pip", "env", cwd=tmp_path)
    pip = (sys.executable, "-m", "pip", "--python", "env/bin/python", "install", "--no-compile")
    if source is git_url:  # the wheel shows that the declared dependencies are enough
        (packages,) = tmp_path.glob("env/lib/*/site-packages")
        (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
        pip = *pip, "--no-deps", "--ignore-installed"
    run(*pip, "--constraint", ROOT / "requirements.lock", source(tmp_path), cwd=tmp_path)
    shown = run("env/bin/wemsettle", "demo", "--intervals", "4", "--no-today", cwd=tmp_path)
    results = [line.split() for line in shown.splitlines() if line.startswith("WEM     ")]
    assert {result[2] for result in results} == {"06:00", "06:30", "07:00", "07:30"}
    assert [result[4] for result in results[-4:]] == ["final"] * 4

    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    example, printed = python_examples(ROOT / "docs/python.md")[0]
    assert_shows(run("env/bin/python", "-c", example, cwd=tmp_path), printed)
    where = "import wemsettle, worker; print(wemsettle.__path__[0], worker.__path__[0])"
    for folder in map(Path, run("env/bin/python", "-c", where, cwd=tmp_path).split()):
        assert folder.is_relative_to(tmp_path) and (folder / "py.typed").exists()
