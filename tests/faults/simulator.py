"""Seeded runs of one to three workers under faults: `python -m tests.faults.simulator`.

Kafka, the disk and Faust's delivery are simulated, on a virtual clock. Rebalances are harsher than
Kafka's, since a new owner never waits for the old one. A worker is killed, or paused for up to 12
seconds, around every send, disk write, commit and acknowledgement. Any request can fail, and a
failed send may still have landed. Half of the runs have a five-minute market, and a third are
upgraded part of the way through, as `earlier_release` describes.
"""

import argparse
import asyncio
import json
import logging
import random
import sys
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from functools import partial
from unittest.mock import patch

from aiokafka import TopicPartition

from tests.faults import auditor, earlier_release
from tests.faults.clients import Admin, Consumer, Group, Survey, append
from tests.faults.simulated_worker import CLUSTER, SimulatedWorker
from tests.faults.world import EPOCH, World
from tests.support import events as make, today
from tests.support.feed import Feed
from tests.support.mistakes import mistakes
from worker.engine.records import Rules, Timing
from worker.model.results import encode_result
from worker.rules.overrides import parse_overrides
from worker.stream.topics import INPUTS, RESULTS, TOPIC_OF, key_of

RULES = {"dispatchable_window_intervals": 100, "rebate_lookback_intervals": 100}
TIMING = Timing(sample_horizon_seconds=10**7, restatement_days=1)
PARTITIONS = 2
MARKETS = ("WEM", "OTHER")
# Three Trading Days about a month's end, so that a correction is restated in turns.
INTERVALS = [make.OCTOBER + each for each in (-50, -2, -1, 0)]
FEED_SECONDS, FAULT_SECONDS, QUIET_SECONDS, PATIENCE_SECONDS = 6, 14, 11, 300

# Too far ahead for the first three seconds, so it may be rejected once and taken when read again.
EARLY = make.meter("A", 0, 50, market="SOON") | {
    "interval": (EPOCH + timedelta(hours=1, seconds=3)).isoformat()
}
AFTER_EARLY = [
    make.facility("A", market="SOON"),
    make.month_close("2026-01") | {"market": "SOON"},
]


def generate_market(rng):
    """Runs of events. Those in a run tie on subject and version, so their order decides."""

    def size():
        return round(rng.uniform(0, 150), 3)

    runs = [[make.month_close(month)] for month in ("2019-09", "2019-10")]
    runs += [[make.reserve_terms()], [make.lf_share("PA", 1)]]
    for name, kind in (("A", "scheduled"), ("B", "scheduled"), ("W", "intermittent")):
        runs += [[make.facility(name, kind)], [make.capacity(name, 100 + size(), INTERVALS[0])]]
        for t in INTERVALS:
            ways = [
                [[make.meter(name, t, size()) for _ in range(rng.randint(1, 3))]],
                [[make.meter(name, t, size(), version=version)] for version in (0, 1)],
                [[make.sample(name, t * 30 + minute, size())] for minute in (0, 10)],
                [],
            ]
            runs += rng.choice(ways if name != "A" else ways[:3])
    runs += [[make.price(t, size()) for _ in range(rng.randint(1, 2))] for t in INTERVALS]
    return [*runs, [make.span("A", INTERVALS[0], INTERVALS[-1], forced_mw=size()) for _ in "12"]]


def generate_today(rng):
    """A five-minute market, with a whole half hour on one side of a month's end."""
    events = today.with_most_risks_known(rng, today.todays_market(rng, range(-6, 1)))
    events += today.CLOSES
    events += [today.part("A", 0, 9, version=1), today.raise_price(0, 5, version=1)]
    events += [today.part("A", -1, 9, version=1)]
    twice = [today.raise_price(-1, price, version=1) for price in (rng.randint(1, 50), 60)]
    return [*([event] for event in events), twice]


def generate_input(rng):
    """The right events by market, and all that is sent as (input partition, message), in order.

    What is sent has wrong events too, each with its withdrawal.
    """
    markets, runs = {}, []
    for market in (*MARKETS[: rng.choice([1, 1, 2])], *["TODAY"] * rng.choice([0, 1])):
        generated = (generate_today if market == "TODAY" else generate_market)(rng)
        own = [[event | {"market": market} for event in run] for run in generated]
        markets[market] = [event for run in own for event in run]
        wrong = mistakes(rng, markets[market], 4, shifts=(1, -1, 5, 48))
        own += [[event] for event in wrong]
        runs += [[json.dumps(event).encode() for event in run] for run in own]
    runs += rng.sample([run for run in runs if len(run) == 1], 4)  # sent twice by its producer
    bad = [b"{oops", json.dumps(make.meter("A", 0, "x")).encode(), b'{"type": "other"}']
    runs += [[message] for message in bad]
    places = [TopicPartition(CLUSTER.topic(t), n) for t in INPUTS for n in range(PARTITIONS)]
    timed = [(0, places[0], json.dumps(event).encode()) for event in (EARLY, *AFTER_EARLY)]
    for run in runs:
        at, times = rng.choice(places), sorted(rng.uniform(0, FEED_SECONDS) for _ in run)
        timed += [(time, at, message) for time, message in zip(times, run, strict=True)]
    return markets, bad, sorted(timed, key=lambda each: each[0])


async def _produce(world, timed):
    for time, at, message in timed:
        await asyncio.sleep(max(0, time - world.monotonic()))
        append(world, at, None, message)


async def _supervise(world, group, workers, takeover):
    """Keep one worker running, on a disk that a kill sometimes takes with it."""
    disk, rules = {}, Rules(parse_overrides(json.dumps(RULES)), TIMING)
    while True:
        await asyncio.sleep(world.rng.uniform(0, 2))
        workers.append(worker := SimulatedWorker(world, group, disk, rules, takeover.release))
        while not worker.dead and worker.release is takeover.release:
            await asyncio.sleep(0.5)
        # One that was frozen at the takeover keeps its disk.
        disk = {} if not worker.dead or world.strikes("disk lost", "at a restart") else disk
        if world.strikes("state damaged", "at a restart"):
            partition = world.rng.randrange(PARTITIONS)
            at = TopicPartition(CLUSTER.topic("state"), partition)
            append(world, at, f"{partition}/marker".encode(), b"damaged")


async def _run(world, timed, workers, takeover):
    """Until the faults have ended and nothing but ticks has been written for a while."""
    group = Group(world, PARTITIONS)
    world.spawn(_produce(world, timed))
    for _ in range(world.rng.choice([1, 2, 2, 3])):
        world.spawn(_supervise(world, group, workers, takeover))
    await takeover.happen(workers)
    await asyncio.sleep(FAULT_SECONDS)
    world.faulty, written, quiet_seconds = False, None, 0
    while quiet_seconds < QUIET_SECONDS:
        await asyncio.sleep(1)
        for worker in workers:
            worker.raise_any_failure()
        auditor.require(world.monotonic() < PATIENCE_SECONDS, "never settled")
        logs = [log for (topic, _), log in world.logs.items() if topic != CLUSTER.topic("journal")]
        paused = any(w.paused_until > world.monotonic() and not w.dead for w in workers)
        before, written = written, sum(map(len, logs))
        quiet_seconds = 0 if paused or written != before else quiet_seconds + 1


@contextmanager
def _inside(world):
    with ExitStack() as stack:
        for module in (
            "host.wall_clock",
            *(
                f"stream.{each}"
                for each in ("ticker", "input_topics", "settle", "revision_restorer")
            ),
        ):
            stack.enter_context(patch(f"worker.{module}.time", world))
        group = Group(world, PARTITIONS)
        stack.enter_context(
            patch("worker.stream.clients.AIOKafkaConsumer", partial(Consumer, group))
        )
        stack.enter_context(patch("worker.stream.input_topics.Survey", partial(Survey, group)))
        admin = Admin(list(map(CLUSTER.topic, RESULTS)))
        stack.enter_context(patch("worker.stream.follow.connect_admin", return_value=admin))
        stack.enter_context(patch("worker.stream.settle._SILENT_CHECKPOINT_SECONDS", 0.5))
        logging.disable()
        stack.callback(logging.disable, logging.NOTSET)
        yield stack.enter_context(asyncio.Runner(loop_factory=lambda: world.loop))


def _clean_run(markets):
    finals = {}
    for market, events in markets.items():
        feed = Feed(*events, timing=Timing(sample_horizon_seconds=10**7), rules=RULES)
        for result in [*feed.results, *feed.engine.end_input(market)]:
            body = auditor.without_history(json.loads(encode_result(result)))
            finals[TOPIC_OF[result["type"]], key_of(result).decode()] = body
    return finals


def is_upgraded(seed):
    return seed % 3 == 0


def simulate(seed):
    """Gives the world, once the auditor has passed it."""
    rng, workers = random.Random(seed), []
    world, (markets, bad, timed) = World(rng), generate_input(rng)
    takeover = earlier_release.Takeover(world, is_upgrade=is_upgraded(seed))
    with _inside(world) as runner, earlier_release.told_apart():
        try:
            runner.run(_run(world, timed, workers, takeover))
        finally:
            for worker in workers:
                worker.kill()
    topics = earlier_release.result_topics(world)
    finals = auditor.audit_revisions(topics)
    auditor.audit_upgrade(takeover.published, topics)
    takeover.count_what_followed()
    rejected = auditor.audit_rejections(topics, bad, either=[json.dumps(EARLY).encode()])
    soon = [finals.pop(key) for key in list(finals) if key[1].startswith("SOON|")]
    taken = any(each["type"] == "runway" and not each["missing"] for each in soon)
    auditor.require(rejected or taken, "input lost: the early reading was not rejected or taken")
    for market, events in markets.items():
        auditor.audit_against_the_rules(finals, market, events, RULES)
    auditor.audit_against_clean_run(finals, _clean_run(markets))
    return world


def outcome(seed):
    """The faults that struck, and what went wrong, if anything did."""
    try:
        return simulate(seed).faults, None
    except Exception as error:
        detail = error if isinstance(error, auditor.AuditError) else traceback.format_exc()
        return Counter(), f"seed {seed}: {detail}\n  Repeat it: make simulate FIRST={seed} RUNS=1"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options, struck, failures = parser.parse_args(), Counter(), 0
    seeds = range(options.first, options.first + options.runs)
    with ProcessPoolExecutor() as pool:
        for done, (faults, failure) in enumerate(pool.map(outcome, seeds, chunksize=10), 1):
            struck += faults
            failures += bool(failure)
            if failure or not done % 1000:
                print(failure or f"{done} runs", flush=True)
    for (fault, step), count in sorted(struck.items()):
        print(f"{count:8}  {fault} {step}")
    print(f"{len(seeds) - failures} passed, {failures} failed")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
