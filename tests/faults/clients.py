"""The simulator's stand-ins for aiokafka's clients and for consumer groups."""

import asyncio
from collections import defaultdict, deque
from typing import NamedTuple

from aiokafka import TopicPartition
from aiokafka.errors import CommitFailedError, OutOfOrderSequenceNumber, RequestTimedOutError

from tests.faults.world import current_process
from worker.stream.survey import NoAnswerError, Position, Topic

SESSION_SECONDS = 2


class Record(NamedTuple):
    topic: str
    partition: int
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None


def append(world, at, key, value):
    log = world.logs[at]
    log.append(Record(*at, len(log), world.time_ns() // 10**6, key, value))
    return log[-1]


def kind_of(topic, key):
    name = topic.rpartition(".")[2]
    if name == "state":
        return "marker" if key.endswith(b"marker") else "page"
    return {"journal": "journal record", "rejected": "rejection"}.get(name, "result")


class Producer:
    """Keeps order within a partition only. What it has queued may outlive a pause, or a kill.

    Like aiokafka's, once a batch has failed it can write no more to that partition until renewed.
    """

    def __init__(self, process):
        self._process, self._world = process, process.world
        self._queues = defaultdict(deque)
        self._out_of_sequence = set()

    async def renew(self):
        self._queues, self._out_of_sequence = defaultdict(deque), set()

    async def send(self, topic, value=None, key=None, partition=None):
        await self._process.running(f"before sending a {kind_of(topic, key)}")
        at, acknowledged = TopicPartition(topic, partition or 0), self._world.loop.create_future()
        self._queues[at].append((key, value, acknowledged))
        if len(self._queues[at]) == 1:
            self._world.spawn(self._deliver(at, self._queues[at], self._out_of_sequence))
        return acknowledged

    async def send_and_wait(self, *arguments):
        return await (await self.send(*arguments))

    async def _deliver(self, at, queue, out_of_sequence):
        world, process = self._world, self._process
        while queue:
            batch = list(queue)[: world.rng.randint(1, 12)]
            kind = kind_of(at.topic, batch[-1][0])
            process.step(f"with a {kind} in flight")
            await asyncio.sleep(world.latency())
            await process.woken()
            refused = at in out_of_sequence
            failed = refused or world.strikes("error", f"sending a {kind}")
            lands = not refused and (not (process.dead or failed) or world.rng.random() < 0.5)
            if failed and not lands and world.rng.random() < 0.8:  # else it was the first batch
                out_of_sequence.add(at)
            records = [lands and append(world, at, key, value) for key, value, _ in batch]
            process.step(f"before a {kind} is acknowledged")
            await process.woken()
            if process.dead:
                return
            for record, (*_, acknowledged) in zip(records, batch, strict=True):
                queue.popleft()
                if failed:
                    acknowledged.set_exception(
                        (OutOfOrderSequenceNumber if refused else RequestTimedOutError)()
                    )
                    acknowledged.exception()  # the sender may have given up on it
                else:
                    acknowledged.set_result(record)


class Group:
    """Harsher than Kafka's: a new owner never waits for the old one to let go."""

    def __init__(self, world, partitions):
        self.world, self.partitions = world, partitions
        self.generation = 0
        self.committed = {}
        self._members, self._owners = [], []

    async def belong(self, process, on_revoked, on_assigned):
        """Heartbeat for `process`, and tell it of each rebalance as it finds out."""
        generation, member = None, [process]
        try:
            await asyncio.sleep(self.world.latency())
            while True:
                await process.running()
                process.last_heard = now = self.world.monotonic()
                heard = [m for m in self._members if m and m[0].last_heard > now - SESSION_SECONDS]
                if not any(each is member for each in heard):
                    heard.append(member)
                if list(map(id, heard)) != list(map(id, self._members)):
                    self._members, self.generation = heard, self.generation + 1
                    self._owners = self.world.rng.choices(heard, k=self.partitions)
                if generation != self.generation:
                    await on_revoked()
                    generation = self.generation
                    owned = [n for n, owner in enumerate(self._owners) if owner is member]
                    await on_assigned(owned, generation)
                await asyncio.sleep(self.world.rng.uniform(0.3, 1))
        finally:
            if not process.dead:
                member.clear()


class Consumer:
    def __init__(self, group, group_id=None, **_):
        self._process = current_process.get()
        self._world, self._group = self._process.world, group
        self._positions, self._generation, self._heartbeat = {}, None, None
        self._paused = set()

    async def __aenter__(self):
        await self._process.running()
        return self

    async def __aexit__(self, *_):
        pass

    def subscribe(self, topics, listener):
        self._topics, self._listener = topics, listener

    async def start(self):
        async def on_revoked():
            await self._listener.on_partitions_revoked(None)
            self._positions, self._paused = {}, set()

        async def on_assigned(numbers, generation):
            owned = [TopicPartition(topic, n) for topic in self._topics for n in numbers]
            self._positions = {at: self._group.committed.get(at, [0])[0] for at in owned}
            self._generation = generation
            await self._listener.on_partitions_assigned(owned)

        await self._process.running()
        belonging = self._group.belong(self._process, on_revoked, on_assigned)
        self._heartbeat = asyncio.create_task(belonging)

    async def stop(self):
        if self._heartbeat:
            self._heartbeat.cancel()

    async def commit(self, offsets):
        await self._process.running("before committing input")
        await asyncio.sleep(self._world.latency())
        if self._generation != self._group.generation or self._world.strikes("error", "committing"):
            raise CommitFailedError
        self._group.committed.update(offsets)
        await self._process.running("after committing input")

    async def getmany(self, *partitions, timeout_ms, max_records=None):
        def waiting():
            asked = partitions or self._positions
            return [at for at in asked if at not in self._paused and self._unread(at)]

        await asyncio.sleep(self._world.latency() if waiting() else max(timeout_ms / 1000, 0.01))
        await self._process.running()
        fetched = {}
        for at in waiting():
            if self._world.rng.random() < 0.8:
                fetched[at] = self._unread(at)[: self._world.rng.choice([2, 10, 100])]
                self._positions[at] += len(fetched[at])
        return fetched

    def assign(self, partitions):
        self._positions = dict.fromkeys(partitions, 0)

    def assignment(self):
        return set(self._positions)

    def partitions_for_topic(self, topic):
        return {at.partition for at in self._positions if at.topic == topic}

    def pause(self, *partitions):
        self._paused.update(partitions)

    def resume(self, *partitions):
        self._paused.difference_update(partitions)

    def seek(self, at, offset):
        self._positions[at] = offset

    def last_stable_offset(self, at):
        return len(self._world.logs[at])

    highwater = last_stable_offset

    async def position(self, at):
        return self._positions[at]

    async def beginning_offsets(self, partitions):
        return dict.fromkeys(partitions, 0)

    async def end_offsets(self, partitions):
        await self._process.running()
        return {at: len(self._world.logs[at]) for at in partitions}

    async def offsets_for_times(self, times):
        return {at: next(iter(self._world.logs[at]), None) for at in times}

    def _unread(self, at):
        return self._world.logs[at][self._positions[at] :] if at in self._positions else []


class Admin:
    """It is asked only about result topics, which have one partition each."""

    def __init__(self, topics):
        self._topics = topics

    async def __aenter__(self):
        await current_process.get().running("before reading a result topic")
        return self

    async def __aexit__(self, *_):
        pass

    async def describe_topics(self):
        return [{"topic": topic, "partitions": [{"partition": 0}]} for topic in self._topics]


class Survey:
    def __init__(self, group, _):
        self._process, self._group = current_process.get(), group

    async def close(self):
        pass

    async def topics(self, names):
        await self._asked()
        leaders = dict.fromkeys(range(self._group.partitions), 1)
        return {name: Topic(f"id of {name}", leaders) for name in names}

    async def ends(self, topics):
        await self._asked()
        places = (TopicPartition(name, n) for name, topic in topics.items() for n in topic.leaders)
        return {at: len(self._process.world.logs[at]) for at in places}

    async def committed(self, _, partitions):
        await self._asked()
        committed = self._group.committed
        return {at: Position(*committed[at]) for at in partitions if at in committed}

    async def _asked(self):
        await asyncio.sleep(self._process.world.rng.uniform(0, 0.005))
        await self._process.running()
        if self._process.world.strikes("error", "asking the brokers"):
            raise NoAnswerError
