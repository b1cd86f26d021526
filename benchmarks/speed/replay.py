"""Seconds to get through a file of interval readings, from the start of the process to its end."""

import time
from collections.abc import Sequence
from itertools import chain, islice
from pathlib import Path

import orjson

from benchmarks.speed.market import FIRST_INTERVAL, Market, are_equal, require
from benchmarks.speed.processes import WEMSETTLE, Process, peer
from worker.model import calendar


class Readings:
    """A file of whole months, from the registrations on."""

    def __init__(self, scratch: Path, months: int) -> None:
        self._market = market = Market()
        self._folder, self._path = scratch / "replay", scratch / "readings.jsonl"
        first = calendar.month_of(FIRST_INTERVAL)
        self._months = range(first, first + months)
        intervals = range(FIRST_INTERVAL, calendar.intervals_of(self._months[-1]).stop)
        self._lines = len(market.facilities) * (1 + len(intervals))
        self._fsrs = [market.final_fsrs(month) for month in self._months]
        with self._path.open("wb") as file:
            messages = chain(market.registrations(), market.readings(intervals))
            file.writelines(message + b"\n" for _, message in messages)

    def wemsettle(self) -> float:
        options = "--latest", "--finalise", "--format=jsonl"
        seconds, output = self._run([*WEMSETTLE, "replay", *options])
        with output.open("rb") as lines:
            for expected in self._fsrs:
                results = [*map(orjson.loads, islice(lines, len(expected)))]
                fsrs = [[each["fsrs"] for each in result["facilities"]] for result in results]
                final = all(result["status"] == "final" for result in results)
                require(final and are_equal(fsrs, expected), "the shares from `replay` are wrong")
            require(not lines.read(), "`replay` printed too much")
        return seconds

    def orjson(self) -> float:
        seconds, output = self._run(peer("read_lines"))
        require(int(output.read_text()) == self._lines, "orjson did not read every line")
        return seconds

    def _run(self, arguments: Sequence[str]) -> tuple[float, Path]:
        began = time.perf_counter()
        with Process(self._folder, [*arguments, self._path]) as process:
            require(process.popen.wait() == 0, f"{arguments} failed:\n{process.log[-3000:]}")
            return time.perf_counter() - began, process.stdout
