"""Breaks a cluster of three brokers under two workers: `python -m tests.faults.cluster_soak`.

Topics have three replicas, two of them in sync. A broker loses power by SIGSTOP, so that it closes
no connection. One worker reaches the brokers through a proxy that can be cut, and has a disk that
can be filled. It must then answer 503, and the other must take over. After each fault every replica
must be back in sync and every market's results flowing, with no worker restarted.
"""

import argparse
import asyncio
import logging
import random
import shutil
import statistics
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, aclosing, closing, suppress
from functools import partial
from itertools import cycle, islice
from pathlib import Path

from aiokafka.errors import KafkaError

from tests.faults.cluster import NODES, Brokers
from tests.faults.small_disk import SmallDisk
from tests.faults.soak import INTERVALS_A_SECOND, audit, load
from tests.live.site import Site
from tests.support.commands import eventually
from worker.host.settings import Cluster
from worker.model import calendar
from worker.stream.follow import follow_topic
from worker.stream.journal import partition_of
from worker.stream.placement import java_partition

FAULTS = ("leader", "network", "controller", "disk", "leader", "restarts", "power")
# One in each journal partition, so that whichever a worker holds, it has something to store.
MARKETS = [*({partition_of(m, 4): m for m in (*(f"M{n}" for n in range(20)), "WEM")}).values()]
WEM_PARTITIONS = {
    "journal": partition_of("WEM", 4),
    "runway": 0,
    "state": partition_of("WEM", 4),
    "meter": java_partition("WEM", 4),
}
PATIENCE_SECONDS = 240


class Subscriber:
    """Notes when each market's intervals first come out."""

    def __init__(self, cluster):
        self.cluster, self.latest = cluster, defaultdict(int)

    async def follow(self, stopping):
        async def read():
            async with aclosing(follow_topic(self.cluster, "runway")) as messages:
                async for message in messages:
                    market, _, interval = message.key.decode().partition("|")
                    self.latest[market] = max(
                        self.latest[market], calendar.parse_interval(interval)
                    )

        reading = asyncio.create_task(read())
        while not stopping.is_set() and not reading.done():
            await asyncio.sleep(0.1)
        reading.cancel()
        with suppress(asyncio.CancelledError):
            await reading


class Run:
    """Nothing here ever restarts a worker. The first is behind the proxy, on the small disk."""

    def __init__(self, site, brokers, disk, stuck_seconds, rng):
        self.site, self.brokers, self.small_disk, self.rng = site, brokers, disk, rng
        self.cluster = Cluster(site.broker, site.prefix, replication_factor=3)
        self.subscriber, self.sent, self.tasks = Subscriber(self.cluster), [0], []
        self.seconds_to_next_result = defaultdict(list)
        self._led = cycle(WEM_PARTITIONS.items())
        shared = ("--replication-factor=3", f"--stuck-seconds={stuck_seconds}")
        exposed = (f"--broker={brokers.proxied_address}", f"--data-dir={disk.path}")
        self.workers = [site.start_worker(*shared, *exposed), site.start_worker(*shared)]

    def leader(self):
        self._lose(self._leader(), self.brokers.kill, "killed")

    def controller(self):
        self._lose(self.brokers.controller(), self.brokers.kill, "killed")

    def power(self):
        self._lose(self._leader(), self.brokers.freeze, "frozen")

    def restarts(self):
        for node in NODES:
            self.brokers.stop(node)
            self.brokers.start(node)
            self._await(self._is_in_sync)

    def network(self):
        self.brokers.proxy.cut()
        self._await_handover()
        self.brokers.proxy.mend(reset=self.rng.random() < 0.5)

    def disk(self):
        with self.small_disk.full(self.workers[0].process.pid):
            self._await_handover()

    def await_whole(self):
        """Every broker in sync, both workers ready and at work, and results caught up."""
        self._await(self._is_in_sync)
        self._await(
            lambda: all(w.metric("ready") and w.partitions("journal") for w in self.workers)
        )
        self._await_results()

    def _leader(self):
        """Of each of the partitions that the market WEM passes through, in turn."""
        name, number = next(self._led)
        partitions = self._topics()[self.cluster.topic(name)]
        return next(each["leader"] for each in partitions if each["partition"] == number)

    def _lose(self, node, how, lost):
        what = "controller" if node == self.brokers.controller() else "leader"
        began = time.monotonic()
        how(node)
        self._await_results(["WEM"])
        self.seconds_to_next_result[f"{lost} {what}"].append(time.monotonic() - began)
        if lost == "frozen":
            self.brokers.kill(node)
        self.brokers.start(node)

    def _await_handover(self):
        """The worker that cannot settle says so, and the other takes over its markets."""
        self._await(lambda: self.workers[0].get("/healthz")[0] == 503)
        self._await_results()
        assert self.workers[0].get("/healthz")[0] == 503

    def _await_results(self, markets=MARKETS):
        """Until each has a result for an interval whose input had yet to be sent."""
        sent = self.sent[-1]
        self._await(lambda: all(self.subscriber.latest[each] > sent for each in markets), 0.05)

    def _await(self, condition, every_seconds=0.5):
        def holds():
            for task in self.tasks:
                assert not task.done(), task.result()
            assert all(w.process.poll() is None for w in self.workers), "a worker has exited"
            return condition()

        eventually(holds, PATIENCE_SECONDS, every_seconds)

    def _topics(self):
        return {t["topic"]: t["partitions"] for t in self.site.admin(lambda a: a.describe_topics())}

    def _is_in_sync(self):
        with suppress(KafkaError, TimeoutError):
            return all(len(each["isr"]) == 3 for own in self._topics().values() for each in own)


def cluster_soak(
    folder, faults, seed, broker_settings="", stuck_seconds=30, pace=INTERVALS_A_SECOND, tell=print
):
    """Gives counts of what was done and the times to fail over, once the auditor has passed it."""
    report, stopping, copy = Counter(), threading.Event(), folder / "input.jsonl"
    with ExitStack() as stack:
        brokers = stack.enter_context(Brokers(folder, broker_settings))
        disk = stack.enter_context(closing(SmallDisk(folder / "disk")))
        site = stack.enter_context(Site(brokers.address, "wemsettle", folder, show_logs=False))
        run = Run(site, brokers, disk, stuck_seconds, random.Random(seed))
        with ThreadPoolExecutor(2) as pool:
            loading = load(run.cluster, seed, copy, stopping, MARKETS, pace, run.sent.append)
            run.tasks = [
                pool.submit(asyncio.run, e) for e in (loading, run.subscriber.follow(stopping))
            ]
            try:
                run.await_whole()
                for fault in faults:
                    began = time.monotonic()
                    getattr(run, fault)()
                    run.await_whole()
                    report[f"faults: {fault}"] += 1
                    tell(f"{fault}: whole again after {time.monotonic() - began:.0f} s")
            finally:
                stopping.set()
            report["events"] = run.tasks[0].result()
        audit(site, run.workers, copy, report)
        for name in ("lost_input_messages", "result_faults"):
            assert not any(worker.metric(f"{name}_total") for worker in run.workers), name
        report["restarts of Faust"] = int(
            sum(w.metric("settle_restarts_total") for w in run.workers)
        )
    return report, run.seconds_to_next_result


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    logging.disable()  # the publisher would log each try while a broker is down
    options, folder = parser.parse_args(), Path(tempfile.mkdtemp(prefix="wemsettle-cluster-"))
    print(f"Seed {options.seed}. If it fails, the logs and data stay in {folder}", flush=True)
    faults = islice(cycle(FAULTS), options.faults)
    report, seconds = cluster_soak(folder, faults, options.seed, tell=partial(print, flush=True))
    shutil.rmtree(folder)
    for name, number in sorted(report.items()):
        print(f"{number:10,}  {name}")
    for lost, times in sorted(seconds.items()):
        spread = f"{min(times):.1f} to {max(times):.1f} s, median {statistics.median(times):.1f}"
        print(f"From a {lost} to the next result, {len(times)} times: {spread}")
    print("Nothing was lost, no revision has two bodies, and no worker was restarted.")


if __name__ == "__main__":
    sys.exit(main())
