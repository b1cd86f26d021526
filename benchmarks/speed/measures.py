"""Each measure, its contenders and its target. Contenders take turns within each repeat."""

from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from benchmarks.speed import (
    ahead,
    files,
    history,
    latency,
    options,
    public_data,
    replay,
    shares,
    throughput,
    today,
    upgrade,
)
from benchmarks.speed.market import FIRST_INTERVAL_TODAY
from benchmarks.speed.report import Figures, Row, at_least, at_most
from benchmarks.speed.rig import Rig, open_rig
from benchmarks.speed.throughput import Backlog

_FOUR_MARKETS = ("GEN0", "GEN4", "GEN1", "GEN5")  # they fall in partitions 0 to 3
_RATE = "samples/s"


@dataclass(frozen=True)
class Size:
    repeats: int = 5
    samples: int = 1_800_000
    quix_samples: int = 180_000  # the slower peers get the first of the same ones
    faust_samples: int = 45_000
    latency_intervals: int = 300
    replay_months: int = 12
    history_days: int = 110
    sampled_hours: int = history.SAMPLED_HOURS
    upgraded_hours: int = 24


QUICK = Size(1, 45_000, 45_000, 45_000, 20, 1, 1, 0, 1)


@dataclass(frozen=True)
class Bench:
    broker: str
    scratch: Path
    size: Size

    async def throughput(self) -> AsyncIterator[Row]:
        whole = Backlog.of(self.size.samples)
        ours, bare, streams, quix, faust = await self._on_kafka(
            partial(throughput.wemsettle, backlog=whole),
            partial(throughput.decode_only, backlog=whole),
            partial(throughput.kafka_streams, backlog=whole),
            partial(throughput.quix, backlog=Backlog.of(self.size.quix_samples)),
            partial(throughput.faust_agent, backlog=Backlog.of(self.size.faust_samples)),
        )
        yield Row("Throughput", ours, "aiokafka and orjson", bare, _RATE, at_least(0.75))
        yield Row("Throughput", ours, "Kafka Streams", streams, _RATE, at_least(2))
        yield Row("Throughput", ours, "Quix Streams", quix, _RATE, at_least(4))
        yield Row("Throughput", ours, "Faust agent and table", faust, _RATE, at_least(25))

    async def latency(self) -> AsyncIterator[Row]:
        count = self.size.latency_intervals
        ours, relay = await self._on_kafka(
            partial(latency.wemsettle, count=count), partial(latency.relay, count=count)
        )
        yield Row("p99 latency", ours, "Three-hop relay", relay, "ms", at_most(2.5))

    async def shares(self) -> AsyncIterator[Row]:
        month = shares.Month()
        afresh = partial(month.wemsettle, corrected_days=31)
        timings = _in_turn(5 * self.size.repeats, afresh, month.wemsettle, month.pandas)
        cold, ours, pandas = ([1 / seconds for seconds in each] for each in timings)
        yield Row("A month's shares", ours, "pandas", pandas, "months/s", at_least(10))
        yield Row("The same, every day corrected", cold, "pandas", pandas, "months/s")

    async def replay(self) -> AsyncIterator[Row]:
        readings = replay.Readings(self.scratch, self.size.replay_months)
        ours, orjson = _in_turn(self.size.repeats, readings.wemsettle, readings.orjson)
        yield Row("Replay of a year", ours, "orjson, line by line", orjson, "s", at_most(10))

    async def files(self) -> AsyncIterator[Row]:
        repeats, months = self.size.repeats, self.size.replay_months
        year, month = (files.ScadaFile(self.scratch, each) for each in (months, 1))
        five_minute = files.ScadaFile(self.scratch, 1, five_minute=True)
        for name, file, contender, most in (
            ("A year of half-hourly CSV", year, year.wemsettle, 2.5),
            ("A month of it", month, month.wemsettle, 4),
            ("A month of five-minute CSV", five_minute, five_minute.wemsettle, 4),
            ("`explain` from the half-hourly month", month, month.explain, 4),
        ):
            ours, polars = _in_turn(repeats, contender, file.polars)
            yield Row(name, ours, "A Polars script", polars, "s", at_most(most))
        decade = files.ScadaFile(self.scratch, months, earlier_months=9 * months)
        long, usual = [decade.peak_resident_mb()], [year.peak_resident_mb()]
        yield Row("Peak memory for ten years", long, "One year", usual, "MB", at_most(1.1))
        yield Row("Peak memory for ten years", long, "The limit", [400], "MB", at_most(1))
        decade.path.unlink()
        longer = files.ScadaFile(self.scratch, min(months, 10), five_minute=True)
        long, usual = [longer.peak_resident_mb()], [five_minute.peak_resident_mb()]
        yield Row("For ten five-minute months", long, "One month", usual, "MB", at_most(1.1))

    async def today(self) -> AsyncIterator[Row]:
        month = today.TodaysFiles(self.scratch, days=min(31, self.size.history_days))
        for name, contenders, most in (
            ("A month of today's files to a statement", (month.statement, month.polars_costs), 2),
            ("The same to five-minute CSV", (month.wemsettle, month.polars), 2.5),
        ):
            ours, polars = _in_turn(self.size.repeats, *contenders)
            yield Row(name, ours, "A Polars script", polars, "s", at_most(most))
        yield Row(
            "Its peak memory", [month.peak_resident_mb()], "The limit", [400], "MB", at_most(1)
        )

    async def start(self) -> AsyncIterator[Row]:
        contenders = (
            partial(each, self.scratch / "files")
            for each in (files.help_seconds, files.typer_seconds)
        )
        ours, typer = _in_turn(5 * self.size.repeats, *contenders)
        yield Row("`wemsettle --help`", ours, "`import typer`", typer, "s", at_most(2.5))

    async def dispatch(self) -> AsyncIterator[Row]:
        whole = Backlog.of(self.size.samples, first=FIRST_INTERVAL_TODAY)
        ours, bare = await self._on_kafka(
            partial(throughput.wemsettle, backlog=whole),
            partial(throughput.decode_only, backlog=whole),
        )
        name = "Throughput with five-minute shares"
        yield Row(name, ours, "aiokafka and orjson", bare, _RATE, at_least(0.65))
        yield Row("Its peak memory", whole.peaks_resident_mb, "The limit", [300], "MB", at_most(1))

    async def live(self) -> AsyncIterator[Row]:
        async with open_rig(self.broker, self.scratch) as rig:
            ours, orjson, peak_mb = await public_data.publish_solutions(rig, 3 * self.size.repeats)
        yield Row("Publishing a dispatch solution", ours, "orjson", orjson, "s", at_most(2))
        yield Row("Its peak memory", [peak_mb], "The limit", [200], "MB", at_most(1))
        register = public_data.Register(self.scratch)
        ours, pyarrow = _in_turn(self.size.repeats, register.wemsettle, register.pyarrow)
        yield Row("Reading an outage register", ours, "pyarrow", pyarrow, "s", at_most(3))

    async def ahead(self) -> AsyncIterator[Row]:
        for market, five_minutes in (("half-hourly", False), ("five-minute", True)):
            month = ahead.MonthBegun(self.scratch, five_minutes)
            commands = month.statement, month.project, month.what_if
            statement, *others = _in_turn(self.size.repeats, *commands)
            for name, ours in zip(("project", "what-if"), others, strict=True):
                yield Row(f"`{name}`, {market}", ours, "`statement`", statement, "s", at_most(5))

    async def options(self) -> AsyncIterator[Row]:
        days = min(31, self.size.history_days)
        for name, with_offers in (("The options, with offers", True), ("With no offers", False)):
            month = options.OptionsMonth(self.scratch, with_offers, days)
            on, off = _in_turn(self.size.repeats, month.on, month.off)
            yield Row(name, on, "The options off", off, "s", at_most(2.5))

    async def facilities(self) -> AsyncIterator[Row]:
        large = Backlog.of(self.size.samples, facilities=1000)
        usual = Backlog.of(len(large.samples))
        rates = await self._on_kafka(
            partial(throughput.wemsettle, backlog=large),
            partial(throughput.wemsettle, backlog=usual),
        )
        ours, beside = map(_microseconds, rates)
        yield Row("1,000 facilities", ours, "100 facilities", beside, "µs/event", at_most(1.5))

    async def history(self) -> AsyncIterator[Row]:
        size, ages = self.size, []
        for days in (size.history_days, 10 * size.history_days):
            async with open_rig(self.broker, self.scratch) as rig:
                aged = history.age(rig, days, size.sampled_hours, size.samples // 2, size.repeats)
                ages.append(await aged)
        (young, old), beside = ages, f"{size.history_days} days"
        name = f"{10 * size.history_days:,} days of history"
        ours, usual = (_microseconds(each.samples_per_second) for each in (old, young))
        yield Row(name, ours, beside, usual, "µs/event", at_most(1.5))
        peak = [old.peak_resident_mb]
        yield Row("Its peak memory", peak, beside, [young.peak_resident_mb], "MB", at_most(1.1))
        yield Row("Its peak memory", peak, "The limit", [300], "MB", at_most(1))
        yield Row("Its recovery", old.recovery_seconds, beside, young.recovery_seconds, "s")

    async def upgrade(self) -> AsyncIterator[Row]:
        hours = self.size.upgraded_hours
        journals = (upgrade.OldJournal(hours, is_fed_live) for is_fed_live in (True, False))
        live, backlog = await self._on_kafka(*(each.upgrade_seconds for each in journals))
        name = f"Upgrading {hours} hours fed live"
        yield Row(name, live, "Fed as a backlog", backlog, "s", at_most(1.5))

    async def workers(self) -> AsyncIterator[Row]:
        backlog = Backlog.of(self.size.samples, markets=_FOUR_MARKETS)
        two, one = await self._on_kafka(
            partial(throughput.wemsettle, backlog=backlog, workers=2),
            partial(throughput.wemsettle, backlog=backlog, workers=1),
        )
        yield Row("Two workers, four markets", two, "One worker", one, _RATE)

    async def _on_kafka(self, *contenders: Callable[[Rig], Awaitable[float]]) -> list[Figures]:
        figures: list[Figures] = [[] for _ in contenders]
        for _ in range(self.size.repeats):
            for contender, own in zip(contenders, figures, strict=True):
                async with open_rig(self.broker, self.scratch) as rig:
                    own.append(await contender(rig))
        return figures


MEASURES: dict[str, Callable[[Bench], AsyncIterator[Row]]] = {
    measure.__name__: measure
    for measure in (
        *(Bench.throughput, Bench.latency, Bench.shares, Bench.replay, Bench.files),
        *(Bench.today, Bench.start, Bench.dispatch, Bench.live),
        *(Bench.ahead, Bench.options, Bench.facilities, Bench.history),
        *(Bench.upgrade, Bench.workers),
    )
}


def _in_turn(repeats: int, *contenders: Callable[[], float]) -> list[Figures]:
    rounds = [[contender() for contender in contenders] for _ in range(repeats)]
    return [list(own) for own in zip(*rounds, strict=True)]


def _microseconds(per_second: Figures) -> Figures:
    return [1e6 / rate for rate in per_second]
