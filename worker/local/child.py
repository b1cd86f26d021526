"""A child process that cannot outlive its parent."""

import socket
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from worker.local import guard

LOOPBACK = "127.0.0.1"


def free_port() -> int:
    """A loopback port that nothing is listening on just now."""
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


class Child:
    """Starts `command` under the guard, with its output written to `log`."""

    def __init__(
        self, command: Sequence[str], log: Path, environment: Mapping[str, str] | None = None
    ) -> None:
        self.log = log
        with log.open("wb") as output:
            # Its own session keeps Ctrl-C away, so the parent chooses the order of stopping.
            self._guard = subprocess.Popen(
                [sys.executable, "-I", guard.__file__, *command],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=subprocess.STDOUT,
                cwd=log.parent,
                env=environment,
                start_new_session=True,
            )

    @property
    def running(self) -> bool:
        return self._guard.poll() is None

    @property
    def guard_pid(self) -> int:
        return self._guard.pid

    def stop(self) -> int:
        """Ask the child to stop, wait until it has, and return its exit status."""
        assert self._guard.stdin is not None
        self._guard.stdin.close()
        return self._guard.wait()

    def output(self) -> str:
        return self.log.read_text(errors="replace")

    def last_words(self) -> str:
        """The end of the log without stack frames, for an error message."""
        lines = [line for line in self.output().splitlines() if line[:1].strip()]
        return "\n".join(f"  {line[:300]}" for line in lines[-8:])
