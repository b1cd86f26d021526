"""Seconds from generated files in AEMO's layouts to final shares, for the whole process."""

import time
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import orjson
import pyarrow as pa
from pyarrow import csv

from benchmarks.speed.market import FIRST_INTERVAL, Market, are_equal, require
from benchmarks.speed.processes import WEMSETTLE, Process, peer
from worker.model import calendar

FACILITIES = 80
REPLAY = (*WEMSETTLE, "replay", "--latest", "--finalise", "--format=csv")
_RUNWAYS = (*REPLAY, "--type=runway")
_FIRST_MONTH = calendar.month_of(FIRST_INTERVAL)
_EXPLAINED = 700, 1  # an interval of the month, and a facility


class ScadaFile:
    """Its last `months` are checked. `earlier_months` go before them, and only make it longer."""

    def __init__(
        self, scratch: Path, months: int, five_minute: bool = False, earlier_months: int = 0
    ) -> None:
        self._market = market = Market(FACILITIES)
        self._names = [
            f"{name}_WF1" if is_wind else name
            for name, is_wind in zip(market.facilities, market.intermittent, strict=True)
        ]
        self._folder = scratch / "files"
        self.path = scratch / f"scada-{months}-{five_minute}-{earlier_months}.csv"
        checked = range(_FIRST_MONTH, _FIRST_MONTH + months)
        first = calendar.intervals_of(_FIRST_MONTH - earlier_months).start
        self._intervals = range(first, calendar.intervals_of(checked[-1]).stop)
        self._fsrs = np.vstack([market.final_fsrs(month) for month in checked])
        owner = np.unique(self._names if five_minute else market.owners, return_inverse=True)[1]
        self._sr_share = self._fsrs @ (owner[:, None] == owner)
        with self.path.open("w") as file:
            file.writelines(self._five_minutes() if five_minute else self._half_hours())

    def wemsettle(self) -> float:
        return self._shares(_RUNWAYS)[0]

    def polars(self) -> float:
        return self._shares(peer("polars_shares"))[0]

    def peak_resident_mb(self) -> float:
        return self._shares(_RUNWAYS, watch_memory=True)[1]

    def explain(self) -> float:
        row, column = _EXPLAINED
        asked = self._names[column], calendar.format_interval(FIRST_INTERVAL + row)
        options = "--finalise", "--figure=fsrs", "--format=json"
        seconds, _, output = timed(
            self._folder, [*WEMSETTLE, "explain", *options, *asked, self.path]
        )
        (answer,) = orjson.loads(output.read_bytes())
        right = are_equal([answer["value"]], self._fsrs[row, [column]])
        require(right, "the share from `explain` is wrong")
        return seconds

    def _shares(self, command: Sequence[str], watch_memory: bool = False) -> tuple[float, float]:
        seconds, peak_mb, output = timed(self._folder, [*command, self.path], watch_memory)
        kinds = dict.fromkeys(("interval", "facility"), pa.string())
        kinds |= dict.fromkeys(("fsrs", "sr_share"), pa.float64())
        options = csv.ConvertOptions(column_types=kinds, include_columns=list(kinds))
        table = csv.open_csv(output, convert_options=options).read_all()
        require(len(table) == FACILITIES * len(self._intervals), f"{command} gave other rows")
        table = table[-self._fsrs.size :].sort_by(
            [("interval", "ascending"), ("facility", "ascending")]
        )
        for name, expected in (("fsrs", self._fsrs), ("sr_share", self._sr_share)):
            found = table[name].to_numpy().reshape(expected.shape)
            require(are_equal(found, expected), f"`{name}` from {command} is wrong")
        return seconds, peak_mb

    def _half_hours(self) -> Iterator[str]:
        yield (
            "Trading Date,Interval Number,Trading Interval,Participant Code,Facility Code,"
            "Energy Generated (MWh),EOI Quantity (MW),Extracted At\n"
        )
        owned = [f'"{p}","{f}"' for p, f in zip(self._market.owners, self._names, strict=True)]
        for interval in self._intervals:
            day, slot = divmod(interval, calendar.INTERVALS_PER_DAY)
            start = f'"{calendar.format_day(day)}",{slot + 1},{_start(interval):%Y-%m-%d %H:%M:%S}'
            yield "".join(
                f'{start},{names},{mwh},{2 * mwh},"2021-02-02 23:35:00"\n'
                for names, mwh in zip(
                    owned, self._market.metered_mwh(interval).tolist(), strict=True
                )
            )

    def _five_minutes(self) -> Iterator[str]:
        """Newest first, with `Extracted At` on the first row alone."""
        yield "Dispatch Interval,Facility Code,Average MWh,Extracted At\n"
        extracted = '"17/02/2021 08:23:19"'
        for interval in reversed(self._intervals):
            whole_kwh = np.rint(1000 * self._market.metered_mwh(interval)).astype(int)
            for part in reversed(range(6)):
                start = f'"{_start(interval) + timedelta(minutes=5 * part):%d/%m/%Y %H:%M:%S}"'
                for name, kwh in zip(self._names, ((whole_kwh + part) // 6).tolist(), strict=True):
                    yield f'{start},"{name}",{kwh / 1000:.3f},{extracted}\n'
                    extracted = ""


def help_seconds(folder: Path) -> float:
    seconds, _, output = timed(folder, [*WEMSETTLE, "--help"])
    require("statement" in output.read_text(), "`--help` lists no commands")
    return seconds


def typer_seconds(folder: Path) -> float:
    return timed(folder, ["-c", "import typer"])[0]


def _start(interval: int) -> datetime:
    return datetime.fromisoformat(calendar.format_interval(interval))


def timed(
    folder: Path, command: Sequence[str | Path], watch_memory: bool = False
) -> tuple[float, float, Path]:
    """Its seconds, its peak resident MB if that is watched, and what it printed."""
    (folder / "stdout").unlink(missing_ok=True)
    began, peak_mb = time.perf_counter(), 0.0
    with Process(folder, command) as process:
        while watch_memory and process.popen.poll() is None:
            peak_mb = max(peak_mb, process.peak_resident_mb())
            time.sleep(0.01)
        require(process.popen.wait() == 0, f"{command} failed:\n{process.log[-3000:]}")
        return time.perf_counter() - began, peak_mb, process.stdout
