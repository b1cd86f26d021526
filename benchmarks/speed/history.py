"""A worker that has settled a long history: its speed, its memory, and its recovery."""

import shutil
import time
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import orjson

from benchmarks.speed import throughput
from benchmarks.speed.market import FIRST_INTERVAL, SCANS, Market, require
from benchmarks.speed.rig import Rig
from worker.model import calendar

# Past the sample horizon, so that the worker holds as many samples as it ever will.
SAMPLED_HOURS = 26


class Aged(NamedTuple):
    samples_per_second: list[float]
    peak_resident_mb: float
    recovery_seconds: list[float]


async def age(rig: Rig, days: int, sampled_hours: int, samples: int, repeats: int) -> Aged:
    """`days` of readings, outages and prices; then hours of samples; then the timed backlogs."""
    market, worker = Market(), rig.start_worker()
    await worker.says(throughput.WORKER_READY)
    await rig.load("market", chain(market.registrations(), market.money()))
    at = FIRST_INTERVAL + days * calendar.INTERVALS_PER_DAY
    for intervals in _pieces(range(FIRST_INTERVAL, at), 10 * calendar.INTERVALS_PER_DAY):
        await _settle_readings(rig, market, intervals)
    length, rates = max(1, samples // (SCANS * len(market.facilities))), []
    count = -(-2 * sampled_hours // length) + repeats
    for intervals in _pieces(range(at, at + count * length), length):
        rates.append(await throughput.settle(rig, throughput.Backlog([market], intervals)))
    peak_mb, recoveries, at = worker.peak_resident_mb(), [], at + count * length
    for interval in range(at, at + repeats):
        rig.stop(worker)
        shutil.rmtree(worker.folder)
        began, worker = time.perf_counter(), rig.start_worker()
        await _settle_readings(rig, market, range(interval, interval + 1))
        recoveries.append(time.perf_counter() - began)
        require("Rebuilding" not in worker.log, "the state was rebuilt, not recovered")
    return Aged(rates[-repeats:], peak_mb, recoveries)


async def _settle_readings(rig: Rig, market: Market, intervals: range) -> None:
    async with rig.following("runway") as consumer:
        for day in _pieces(intervals, calendar.INTERVALS_PER_DAY):
            await rig.load("market", market.prices(day))
            await rig.load("meter", market.readings(day))
        last = orjson.loads((await rig.receive(consumer, len(intervals)))[-1].value)
    require(last["interval"] == calendar.format_interval(intervals[-1]), "an interval was revised")
    market.check_estimate(last, 2 * market.metered_mwh(intervals[-1]))


def _pieces(intervals: range, length: int) -> Iterator[range]:
    return (intervals[start : start + length] for start in range(0, len(intervals), length))
