"""Samples a second, from the input topic to published results."""

import asyncio
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import orjson

from benchmarks.speed.market import (
    FIRST_INTERVAL,
    FIRST_INTERVAL_TODAY,
    SCANS,
    Market,
    Message,
    require,
)
from benchmarks.speed.rig import Rig
from worker.model import calendar
from worker.stream.topics import ensure_topics

WORKER_READY = "Settling from"

_SETTLING_IN_SECONDS = 3  # after a contender says that it is ready


class Backlog:
    """The samples that every contender is given."""

    def __init__(self, markets: Sequence[Market], intervals: range) -> None:
        self.markets = {market.name: market for market in markets}
        self.intervals = intervals
        self.peaks_resident_mb: list[float] = []  # of each worker that has settled it
        self.samples: list[Message] = list(markets[0].samples(intervals))
        if len(markets) > 1:  # keyed by market, as several workers need
            keyed = ([(m.name.encode(), each) for _, each in m.samples(intervals)] for m in markets)
            self.samples = list(chain.from_iterable(zip(*keyed, strict=True)))

    @classmethod
    def of(
        cls,
        samples: int,
        facilities: int = 100,
        markets: Sequence[str] = ("WEM",),
        first: int = FIRST_INTERVAL,
    ) -> "Backlog":
        intervals = max(1, samples // (SCANS * facilities * len(markets)))
        fleets = [Market(facilities, name) for name in markets]
        return cls(fleets, range(first, first + intervals))


async def wemsettle(rig: Rig, backlog: Backlog, workers: int = 1) -> float:
    started = [rig.start_worker(f"worker{number}") for number in range(workers)]
    for worker in started:
        await worker.says(WORKER_READY)
    for market in backlog.markets.values():
        await rig.load("market", chain(market.registrations(), market.money()))
    await asyncio.sleep(_SETTLING_IN_SECONDS * (workers - 1))  # they share out the partitions
    rate = await settle(rig, backlog)
    backlog.peaks_resident_mb.append(max(worker.peak_resident_mb() for worker in started))
    return rate


async def settle(rig: Rig, backlog: Backlog) -> float:
    """By workers that are running. It ends with the last result of the last charge."""
    for market in backlog.markets.values():
        await rig.load("market", market.prices(backlog.intervals))
    await asyncio.sleep(_SETTLING_IN_SECONDS)
    count = len(backlog.intervals) * len(backlog.markets)
    async with rig.following("runway") as consumer:
        starts = {at: await consumer.position(at) for at in consumer.assignment()}
    is_today = backlog.intervals.start >= FIRST_INTERVAL_TODAY
    last = (
        ("contingency", count * calendar.DISPATCHES_PER_INTERVAL) if is_today else ("refund", count)
    )
    seconds, results = await rig.race(backlog.samples, *last)
    require(len({message.key for message in results}) == last[1], "an interval was revised")
    for result in (orjson.loads(message.value) for message in results if is_today):
        backlog.markets[result["market"]].check_five_minutes(result)
    async with rig.following("runway") as consumer:
        for at, offset in starts.items():
            consumer.seek(at, offset)
        for message in await rig.receive(consumer, count):
            result = orjson.loads(message.value)
            market = backlog.markets[result["market"]]
            samples_mw = market.samples_mw(calendar.parse_interval(result["interval"]))
            market.check_estimate(result, samples_mw.mean(axis=0))
    return len(backlog.samples) / seconds


async def decode_only(rig: Rig, backlog: Backlog) -> float:
    await rig.start_peer("decode_only", len(backlog.samples)).says("ready")
    await asyncio.sleep(_SETTLING_IN_SECONDS)
    seconds, (done,) = await rig.race(backlog.samples, "done", 1)
    expected = [len(backlog.samples), calendar.format_interval(backlog.intervals.stop)]
    require(orjson.loads(done.value) == expected, "aiokafka did not read every sample")
    return len(backlog.samples) / seconds


async def quix(rig: Rig, backlog: Backlog) -> float:
    await rig.start_peer("quix").says("now processing incoming messages")
    return await _aggregate(rig, backlog)


async def faust_agent(rig: Rig, backlog: Backlog) -> float:
    await rig.start_peer("faust_agent", rig.cluster.partitions).says("ready")
    return await _aggregate(rig, backlog)


async def kafka_streams(rig: Rig, backlog: Backlog) -> float:
    """Timed on its second backlog, once Java has compiled the code that it runs most."""
    await ensure_topics(rig.cluster, ["means"])
    await rig.start_java_peer("KafkaStreamsMeans").says("ready")
    first, count = backlog.intervals.start, len(backlog.intervals)
    warm_up = Backlog(list(backlog.markets.values()), range(first - count, first))
    await _aggregate(rig, warm_up)
    return await _aggregate(rig, backlog, has_first_scan=True)  # it closed the warm-up


async def _aggregate(rig: Rig, backlog: Backlog, has_first_scan: bool = False) -> float:
    (market,) = backlog.markets.values()
    samples = backlog.samples[len(market.facilities) * has_first_scan :]
    await asyncio.sleep(_SETTLING_IN_SECONDS)
    expected = np.array([market.samples_mw(at).mean(axis=0) for at in backlog.intervals])
    seconds, messages = await rig.race(samples, "means", expected.size)
    means = np.full(expected.shape, np.nan)
    for message in messages:
        mean: dict[str, Any] = orjson.loads(message.value)
        row = mean["start"] * 1000 // calendar.INTERVAL_US - backlog.intervals.start
        means[row, market.facilities.index(message.key.decode())] = mean["mw"]
    require(np.allclose(means, expected), "the peer's means are wrong")
    return len(samples) / seconds
