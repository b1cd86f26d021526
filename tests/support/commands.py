"""Running wemsettle as a user would."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
WEMSETTLE = [sys.executable, "-m", "worker"]


def wemsettle(*arguments, env=None, cwd=None, stdin=None):
    with tempfile.TemporaryDirectory() as elsewhere:
        return subprocess.run(
            [*WEMSETTLE, *map(str, arguments)],
            capture_output=True,
            text=True,
            input=stdin,
            env=os.environ | (env or {}),
            cwd=cwd or elsewhere,
            timeout=200,
        )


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
