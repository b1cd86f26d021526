"""Kills workers on real Kafka while generated markets flow: `python -m tests.faults.soak`.

Two workers settle four markets of 60 facilities, with corrections, restatements and month closes.
Three kills in four strike a worker that is publishing, and three in ten also delete its disk. Every
tenth adds a 12-second pause, and every twentieth kills the broker. A worker that exits by itself
fails the run. The seed fixes the events, but not the timing.
"""

import argparse
import asyncio
import logging
import random
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import count
from pathlib import Path

import msgspec

from tests.faults import auditor
from tests.live.site import QUICK_SESSION, Site, java_of
from tests.support.cases import period_of
from tests.support.commands import eventually, json_lines, wemsettle
from worker.demo.live import live_market
from worker.host.settings import Cluster
from worker.local.child import free_port
from worker.local.kafka import local_kafka
from worker.model import calendar
from worker.model.events.core import Meter, MonthClose, ScadaSample
from worker.model.events.refunds import OutageSpan
from worker.stream.sender import open_sender

MARKETS = ("WEM", "NORTH", "SOUTH", "EAST")
START_US = calendar.parse_time_us("2025-01-30T08:00:00")  # so it has five minutes too
INTERVALS_A_SECOND = 1.5  # in each market
PAUSE_SECONDS = 12
KILLS_A_PAUSE, KILLS_A_BROKER_KILL = 10, 20


def intervals_of(market, rng):
    """Each interval's events: ten-minute samples, meters, prices, outages and corrections."""
    minutes, meters, versions = live_market(rng.random(), START_US), [], count(1)
    while True:
        due = [next(minutes) for _ in range(30)]
        interval = due[0][0] // calendar.INTERVAL_US
        events = [
            e
            for _, some in due
            for e in some
            if not isinstance(e, ScadaSample) or e.time[15] == "0"
        ]
        meters = [*meters[-20_000:], *(e for e in events if isinstance(e, Meter))]
        if meters and rng.random() < 0.2:
            wrong = rng.choice(meters)
            events.append(
                msgspec.structs.replace(wrong, mwh=rng.uniform(0, 99), version=next(versions))
            )
        if meters and rng.random() < 0.02:  # it restates the refunds of every day since
            start = interval - rng.randint(1, 480)
            times = map(calendar.format_interval, (start, start + 20))
            events.append(
                OutageSpan(rng.choice(meters).facility, *times, 5, version=next(versions))
            )
        if calendar.month_of(interval - 31) < calendar.month_of(interval - 30):
            events.append(MonthClose(month=calendar.format_month(calendar.month_of(interval - 31))))
        yield interval, [msgspec.structs.replace(event, market=market) for event in events]


async def load(
    cluster,
    seed,
    path,
    stopping,
    markets=MARKETS,
    pace=INTERVALS_A_SECOND,
    on_interval=lambda _: None,
):
    """Publish until told to stop, then close every month. `path` gets a copy."""
    feeds = [intervals_of(market, random.Random(f"{seed} {market}")) for market in markets]
    months, sent = set(), 0
    with path.open("wb") as copy:
        async with open_sender(cluster) as publisher:

            async def send(events):
                for event in events:
                    await publisher.send(event, message := msgspec.json.encode(event))
                    copy.write(message + b"\n")
                return len(events)

            while not stopping.is_set():
                for interval, events in map(next, feeds):
                    months.add(calendar.format_month(calendar.month_of(interval)))
                    on_interval(interval)
                    sent += await send(events)
                await asyncio.sleep(1 / pace)
            sent += await send([MonthClose(month=m, market=n) for m in months for n in markets])
    return sent


class Pair:
    """Two workers, each restarted on its own data directory."""

    def __init__(self, site, rng, report):
        self.site, self.rng, self.report = site, rng, report
        self.workers = {name: self._start(name) for name in ("a", "b")}

    def kill_one(self):
        name = self.rng.choice("ab")
        if self.rng.random() < 0.75:
            worker = self._at_work()
            name = next(name for name, each in self.workers.items() if each is worker)
            self.report["kills while publishing"] += 1
        else:
            time.sleep(self.rng.uniform(0, 9))
            self.report["kills at a random moment"] += 1
        assert self.workers[name].process.poll() is None, "a worker has exited by itself"
        self.workers[name].kill()
        if self.rng.random() < 0.3:
            shutil.rmtree(self.site.folder / name, ignore_errors=True)
            self.report["disks deleted"] += 1
        self.workers[name] = self._start(name)

    def pause_one(self):
        worker = self._at_work()
        worker.process.send_signal(signal.SIGSTOP)
        time.sleep(PAUSE_SECONDS)
        worker.process.send_signal(signal.SIGCONT)
        self.report["pauses"] += 1

    def _at_work(self):
        """A worker that has published something within the last moment."""

        def published():
            worker = self.workers[self.rng.choice("ab")]
            before = worker.metric("results_total") or 0
            return worker if (worker.metric("results_total") or 0) > before else None

        return eventually(published, seconds=240, every_seconds=0.02)

    def _start(self, name):
        return self.site.start_worker(QUICK_SESSION, f"--data-dir={name}", ready=False)


def soak(site, kills, seed, kill_the_broker=None):
    """Gives counts of what was done, once the auditor has passed the run."""
    report, stopping, copy = Counter(), threading.Event(), site.folder / "input.jsonl"
    pair = Pair(site, random.Random(seed), report)
    with ThreadPoolExecutor(1) as pool:
        loading = pool.submit(
            asyncio.run, load(Cluster(site.broker, site.prefix), seed, copy, stopping)
        )
        try:
            for number in range(1, kills + 1):
                pair.kill_one()
                assert not loading.done(), loading.result()
                if number % KILLS_A_PAUSE == 5:
                    pair.pause_one()
                if kill_the_broker and number % KILLS_A_BROKER_KILL == 0:
                    kill_the_broker()
                    report["kills of the broker"] += 1
        finally:
            stopping.set()
        report["events"] = loading.result()
    audit(site, list(pair.workers.values()), copy, report)
    return report


def audit(site, workers, copy, report):
    """Compare the result topics with a clean run of the `copy` of the input, and add counts."""
    clean = _clean_run(copy)
    topics = _settled(site, workers)
    auditor.audit_rejections(topics, bad=[])
    auditor.audit_against_clean_run(auditor.audit_revisions(topics), clean)
    auditor.require(topics["contingency"], "no five-minute result was published")
    records = [record for name in auditor.REVISED for record in topics[name]]
    report["final results"], report["revisions"] = len(clean), len(set(records))
    report["revisions sent again"] = len(records) - len(set(records))
    logs = "".join(log.read_text() for log in site.folder.glob("worker-*.log"))
    report["rebuilds from the journal"] = logs.count("Rebuilding partition")


def _clean_run(path):
    done = wemsettle("replay", "--latest", "--format=jsonl", path)
    assert done.returncode == 0, done.stderr
    finals = {}
    for result in json_lines(done.stdout):
        key = f"{result['market']}|{period_of(result)}"
        finals[result["type"].replace("_", "-"), key] = auditor.without_history(result)
    return finals


def _settled(site, workers):
    """The result topics, once both workers have been idle for five seconds."""
    looks = []

    def idle_for_long():
        waiting = ("consumer_lag_messages", "restatement_backlog_results")
        looks.append(all(w.metric("ready") and not any(map(w.metric, waiting)) for w in workers))
        return looks[-5:] == [True] * 5

    eventually(idle_for_long, seconds=600, every_seconds=1)
    names = (*auditor.REVISED, "rejected")
    return {name: [(m.key, m.value) for m in site.messages(name)] for name in names}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    logging.disable()  # the publisher would log each try while the broker is down
    options, port = parser.parse_args(), free_port()
    folder = Path(tempfile.mkdtemp(prefix="wemsettle-soak-"))
    print(f"Seed {options.seed}. If it fails, the logs and data stay in {folder}", flush=True)
    with ExitStack() as broker:
        running = [broker.enter_context(local_kafka(folder, port))]

        def kill_the_broker():
            java_of(running.pop()).kill()
            broker.close()
            running.append(broker.enter_context(local_kafka(folder, port)))

        with Site(running[0].address, "wemsettle", folder, show_logs=False) as site:
            report = soak(site, options.kills, options.seed, kill_the_broker)
    shutil.rmtree(folder)
    for name, number in sorted(report.items()):
        print(f"{number:10,}  {name}")
    print("Nothing was lost, and no revision has two bodies.")


if __name__ == "__main__":
    sys.exit(main())
