"""The real intake, settle agent, table and restorer in a simulated process.

Faust's part is played here: assigning partitions, recovering the table and delivering records.
"""

import asyncio
from types import SimpleNamespace

from aiokafka import TopicPartition

from tests.faults.clients import Producer
from tests.faults.world import Process, current_process
from worker.host.settings import Cluster
from worker.model.errors import CannotRunError
from worker.stream.health import Health
from worker.stream.intake import Intake
from worker.stream.metrics import Metrics
from worker.stream.revision_restorer import RevisionRestorer
from worker.stream.settle import SettleAgent
from worker.stream.table import StateTable
from worker.stream.topics import CHANGELOG, JOURNAL, REVISED

CLUSTER = Cluster()


class Store:
    """The local copy of the table, on a `disk` that may outlive the process."""

    def __init__(self, process, disk, partitions):
        self._process, self._disk = process, disk
        self._dbs = dict.fromkeys(range(partitions), self)  # as Faust keeps its RocksDB handles

    def __getitem__(self, key):
        return self._disk[key]

    def __setitem__(self, key, value):
        self._before_writing("marker" if key.endswith(b"marker") else "page")
        self._disk[key] = value

    def __delitem__(self, key):
        self._before_writing("page")
        self._disk.pop(key, None)

    def keys(self):
        return [key for key in self._disk if isinstance(key, bytes)]

    def persisted_offset(self, at):
        return self._disk.get(at)

    def set_persisted_offset(self, at, offset):
        self._before_writing("changelog offset")
        self._disk[at] = offset

    def _before_writing(self, kind):
        self._process.step(f"before writing a {kind} to disk")
        self._process.require_life()


class SimulatedWorker(Process):
    def __init__(self, world, group, disk, rules, release=None):
        super().__init__(world)
        self.release = release  # None for this one
        self.metrics = Metrics()
        self._held, self._positions = [], {}
        self._in_hand = asyncio.Lock()
        self._store = Store(self, disk, group.partitions)
        producer, shared = Producer(self), (self.metrics, Health())
        changelog = SimpleNamespace(get_topic_name=lambda: CLUSTER.topic(CHANGELOG))
        stored = SimpleNamespace(data=self._store, changelog_topic=changelog)
        table = StateTable(stored, CLUSTER, producer)
        self._agent = SettleAgent(CLUSTER, table, producer, *shared, lambda n: n in self._held)
        results = [TopicPartition(CLUSTER.topic(each), 0) for each in REVISED]
        token = current_process.set(self)
        self._intake = Intake(CLUSTER, group.partitions, rules, Producer(self), *shared)
        for work in (
            self._intake.start(),
            group.belong(self, self._on_revoked, self._on_assigned),
            self._deliver(),
            RevisionRestorer(CLUSTER, results, Producer(self), self.metrics).run(),
        ):
            asyncio.create_task(work)  # noqa: RUF006  # the loop files it under this process
        current_process.reset(token)

    def raise_any_failure(self):
        if self._intake.crash_reason:
            raise self._intake.crash_reason
        for task in self.tasks:
            if task.done() and not task.cancelled():
                task.result()

    async def _on_revoked(self):
        self._held = []
        async with self._in_hand:
            pass

    async def _on_assigned(self, partitions, _):
        self._agent.forget()
        for partition in partitions:
            self._recover(TopicPartition(CLUSTER.topic(CHANGELOG), partition))
            # Faust's committed offset may be behind the checkpoint, or ahead of it.
            self._positions[partition] = self.world.rng.randint(0, len(self._journal(partition)))
        self._held = partitions

    def _recover(self, at):
        copied = self._store.persisted_offset(at)
        unread = self.world.logs[at][0 if copied is None else copied + 1 :]
        for record in unread:
            if record.value is None:
                del self._store[record.key]
            else:
                self._store[record.key] = record.value
        if unread:
            self._store.set_persisted_offset(at, unread[-1].offset)

    async def _deliver(self):
        while True:
            await self.running()
            ready = [n for n in self._held if self._positions[n] < len(self._journal(n))]
            if not ready:
                await asyncio.sleep(0.25)
                continue
            partition = self.world.rng.choice(ready)
            record = self._journal(partition)[self._positions[partition]]
            self._positions[partition] += 1
            async with self._in_hand:
                await self._settle(record)
            if self._is_silent(partition):
                self.step("in silence")
            self.step("before acknowledging a journal record")

    async def _settle(self, record):
        try:
            await self._agent.settle(record.partition, record.offset, record.value)
        except CannotRunError as error:
            if not (self.release and "Upgrade wemsettle" in str(error)):
                raise
            self.kill()  # an earlier release exits when it meets a later format

    def _is_silent(self, partition):
        state = self._agent._partitions.get(partition)
        return bool(state and state.is_silent)

    def _journal(self, partition):
        return self.world.logs[CLUSTER.topic(JOURNAL), partition]
