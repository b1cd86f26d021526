"""One contender's topics on the broker: loading its input, and awaiting its output."""

import asyncio
import shutil
import sys
import time
import zlib
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import ExitStack, asynccontextmanager
from itertools import count
from pathlib import Path
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from benchmarks.speed.market import Message, require
from benchmarks.speed.processes import PATIENCE_SECONDS, WEMSETTLE, Process, java_peer, peer
from worker.host.settings import Cluster
from worker.stream.clients import connect_admin
from worker.stream.follow import open_topic
from worker.stream.topics import INPUTS, ensure_topics

_numbers = count()


class Rig(ExitStack):
    def __init__(self, cluster: Cluster, folder: Path, producer: AIOKafkaProducer) -> None:
        super().__init__()
        self.cluster = cluster
        self.folder = folder
        self.producer = producer
        self._processes: list[Process] = []

    def start_peer(self, name: str, *arguments: object) -> Process:
        where = self.cluster.broker, self.cluster.topic_prefix
        return self._start(name, [*peer(name), *where, *arguments])

    def start_java_peer(self, name: str) -> Process:
        java, arguments = java_peer(name)
        return self._start(name, [*arguments, self.cluster.broker, self.cluster.topic_prefix], java)

    def start_worker(self, name: str = "worker") -> Process:
        """With default settings, but for a session that outlasts being paused."""
        return self.start_command("run", "--port=0", "--session-timeout-seconds=60", name=name)

    def start_command(self, *words: str, name: str = "command") -> Process:
        where = f"--broker={self.cluster.broker}", f"--topic-prefix={self.cluster.topic_prefix}"
        return self._start(name, [*WEMSETTLE, *words, *where])

    def stop(self, process: Process) -> None:
        self._processes.remove(process)
        process.popen.terminate()
        require(process.popen.wait() == 0, f"it did not stop cleanly:\n{process.log[-3000:]}")

    async def load(self, name: str, messages: Iterable[Message]) -> None:
        """In uncompressed batches of 16 KiB, which is the default of Kafka's own producer."""
        topic, producer, sent = self.cluster.topic(name), self.producer, []
        batches = [producer.create_batch() for _ in range(self.cluster.partitions)]
        for key, value in messages:
            number = zlib.crc32(key) % len(batches)
            while batches[number].append(key=key, value=value, timestamp=None) is None:
                sent.append(await producer.send_batch(batches[number], topic, partition=number))
                batches[number] = producer.create_batch()
        for number, batch in enumerate(batches):
            if batch.record_count():
                sent.append(await producer.send_batch(batch, topic, partition=number))
        await asyncio.gather(*sent)
        await asyncio.sleep(0.002)  # so that what is loaded next has a later timestamp

    async def race(
        self, samples: Iterable[Message], output: str, results: int
    ) -> tuple[float, list[Any]]:
        """Seconds to clear a backlog, and the results. It builds up while all are paused."""
        async with self.following(output) as consumer:
            with ExitStack() as pauses:
                for process in self._processes:
                    pauses.enter_context(process.paused())
                await self.load("scada", samples)
            began = time.perf_counter()
            messages = await self.receive(consumer, results)
            return time.perf_counter() - began, messages

    @asynccontextmanager
    async def following(self, name: str) -> AsyncIterator[AIOKafkaConsumer]:
        """From the topic's present end."""
        await ensure_topics(self.cluster, [name])
        async with open_topic(self.cluster, name, last=0) as (consumer, _):
            yield consumer

    async def receive(self, consumer: AIOKafkaConsumer, wanted: int) -> list[Any]:
        messages: list[Any] = []
        async with asyncio.timeout(PATIENCE_SECONDS):
            while len(messages) < wanted:
                fetched = await consumer.getmany(timeout_ms=1000)
                messages += [message for batch in fetched.values() for message in batch]
                for process in self._processes:
                    process.require_running()
        return messages

    def _start(
        self, name: str, arguments: Sequence[object], program: str = sys.executable
    ) -> Process:
        self._processes.append(self.enter_context(Process(self.folder / name, arguments, program)))
        return self._processes[-1]


@asynccontextmanager
async def open_rig(broker: str, scratch: Path) -> AsyncIterator[Rig]:
    """Fresh topics and a fresh folder, both deleted afterwards."""
    cluster = Cluster(broker, f"bench{next(_numbers):03}")
    await ensure_topics(cluster, INPUTS)
    async with AIOKafkaProducer(bootstrap_servers=broker, enable_idempotence=True) as producer:
        with Rig(cluster, scratch / cluster.topic_prefix, producer) as rig:
            yield rig
    shutil.rmtree(rig.folder)
    async with connect_admin(cluster, wait_seconds=5) as admin:
        topics = await admin.list_topics()
        await admin.delete_topics([name for name in topics if cluster.topic_prefix in name])
