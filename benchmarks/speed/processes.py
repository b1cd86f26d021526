"""The processes that are measured."""

import asyncio
import os
import re
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from benchmarks.speed.market import require
from worker.local.jars import default_cache_dir, kafka_classpath
from worker.local.java import find_java

WEMSETTLE = ("-m", "worker")
PATIENCE_SECONDS = 180

_PROJECT = Path(__file__).parents[2]


def peer(name: str) -> tuple[str, str]:
    return "-m", f"benchmarks.speed.peers.{name}"


def java_peer(name: str) -> tuple[str, list[object]]:
    """The program and its arguments. Java compiles the source file as it starts."""
    java = find_java()
    has_compiler = java.resolve().with_name("javac").exists()
    require(has_compiler, f"{name} needs a Java Development Kit: install one and set JAVA_HOME")
    jars = kafka_classpath(default_cache_dir(), _PROJECT / "benchmarks" / "kafka-streams.lock")
    source = Path(__file__).with_name("peers") / f"{name}.java"
    return str(java), ["-cp", os.pathsep.join(map(str, jars)), source]


class Process:
    """It works in `folder`, and is killed at the end of a `with` block."""

    def __init__(
        self, folder: Path, arguments: Sequence[object], program: str = sys.executable
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.stdout, self._stderr = folder / "stdout", folder / "stderr"
        own = {name: value for name, value in os.environ.items() if "WEMSETTLE_" not in name}
        with self.stdout.open("wb") as stdout, self._stderr.open("wb") as stderr:
            self.popen = subprocess.Popen(
                [program, *map(str, arguments)],
                stdout=stdout,
                stderr=stderr,
                cwd=folder,
                env=own | {"PYTHONPATH": str(_PROJECT)},
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.popen.kill()
        self.popen.wait()

    @property
    def log(self) -> str:
        return self._stderr.read_text()

    def peak_resident_mb(self) -> float:
        """With that of any process it has started. 0 once it has ended."""
        pid, total_kb = self.popen.pid, 0
        for each in (pid, *Path(f"/proc/{pid}/task/{pid}/children").read_text().split()):
            with suppress(FileNotFoundError, ProcessLookupError):
                peak = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{each}/status").read_text())
                total_kb += int(peak[1]) if peak else 0
        return total_kb * 1024 / 1e6

    def require_running(self) -> None:
        if self.popen.poll() is not None:
            require(False, f"{self.popen.args!r} has stopped:\n{self.log[-3000:]}")

    async def says(self, words: str, times: int = 1) -> None:
        async with asyncio.timeout(PATIENCE_SECONDS):
            while (self.stdout.read_text() + self.log).count(words) < times:
                self.require_running()
                await asyncio.sleep(0.05)

    @contextmanager
    def paused(self) -> Iterator[None]:
        self.popen.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.popen.send_signal(signal.SIGCONT)
