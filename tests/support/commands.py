"""Running wemsettle as a user would."""

import asyncio
import json
import os
import re
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
WEMSETTLE = [sys.executable, "-m", "worker"]
_SERVERS = {"run", "demo", "broker"}  # they start threads and children, and take over signals


def wemsettle(*arguments, env=None, cwd=None, stdin=None, own_process=False):
    """It runs in this process, where one of its own would add nothing."""
    words, env = list(map(str, arguments)), env or {}
    own_process |= stdin is not None or not _SERVERS.isdisjoint(words[:3])
    own_process |= not all(name.startswith("WEMSETTLE_") for name in env)  # read as Python starts
    own_process |= asyncio._get_running_loop() is not None  # such as a browser's
    with tempfile.TemporaryDirectory() as elsewhere:
        if not own_process:
            from tests.support.in_process import run_in_process  # the auditor must not load it

            return run_in_process(words, env, cwd or elsewhere)
        return subprocess.run(
            [*WEMSETTLE, *words],
            capture_output=True,
            text=True,
            input=stdin,
            env=os.environ | env,
            cwd=cwd or elsewhere,
            timeout=200,
        )


def assert_shows(printed, shown):
    """A line of three dots stands for any others."""
    pattern = ".*".join(map(re.escape, shown.split("...\n")))
    assert re.fullmatch(rf"{pattern}\s*", printed, re.DOTALL), printed


def tool(name, *arguments, stdin=None):
    """Run a checker from the environment's own folder, and require it to pass."""
    done = subprocess.run(
        [installed(name), *arguments], input=stdin, capture_output=True, text=True, cwd=ROOT
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def installed(name):
    path = Path(sys.executable).with_name(name)
    if not path.exists() and not os.environ.get("CI"):
        pytest.skip(f"{name} is not installed: `make test-slow` does that where it can")
    return path


def shared_folder(checkout: Path) -> Path:
    """The worked cases and real data, which lie beside the checkout and are no part of it."""
    folder = checkout.parent / "shared"
    if not (folder / "cases").is_dir():
        reason = "the worked cases and real data in ../shared are not here"
        # A skip in CI would pass a change that no worked case had checked.
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


def http_get(port, path, seconds, **headers):
    """The status and the text, by way of no proxy."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    request = urllib.request.Request(f"http://127.0.0.1:{port}{path}", headers=headers)
    try:
        with direct.open(request, timeout=seconds) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def write_events(path, events):
    path.write_text("".join(f"{e if isinstance(e, str) else json.dumps(e)}\n" for e in events))
    return path


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def eventually(look, seconds=90, every_seconds=0.1):
    """What `look` gives, once that is true."""
    deadline = time.monotonic() + seconds
    while not (seen := look()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(every_seconds)
    return seen
