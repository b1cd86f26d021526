"""A simulated world: a clock that only the event loop moves, processes, and their faults."""

import asyncio
import selectors
from collections import Counter, defaultdict
from contextvars import ContextVar
from datetime import UTC, datetime

EPOCH = datetime(2026, 1, 1, 0, 59, 57, tzinfo=UTC)

current_process = ContextVar("process", default=None)


class _Skip(selectors.SelectSelector):
    """Where a loop would wait, this moves its clock on."""

    now = 0.0

    def select(self, timeout=None):
        assert timeout is not None, "every task is waiting for another"
        self.now += timeout
        return []


class VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self._skip = _Skip()
        super().__init__(self._skip)

    def time(self):
        return self._skip.now

    def create_task(self, coroutine, **options):
        task = super().create_task(coroutine, **options)
        if process := current_process.get():
            process.tasks.append(task)
        return task


class World:
    """It stands in for the `time` module too."""

    def __init__(self, rng):
        self.rng = rng
        self.loop = VirtualLoop()
        self.logs = defaultdict(list)  # by (topic, partition)
        self.faults = Counter()  # by (fault, step)
        self.faulty = True
        self._chances = {}

    def monotonic(self):
        return self.loop.time()

    def time_ns(self):
        return int((EPOCH.timestamp() + self.loop.time()) * 1e6) * 1000

    def latency(self):
        """Now and then a long one, which reorders what goes to different partitions."""
        return self.rng.uniform(0, 0.6 if self.rng.random() < 0.05 else 0.02)

    def weaken(self, fault, step, chance):
        self._chances[fault, step] = chance

    def strikes(self, fault, step):
        """Each run has its own weak steps, so that rare steps get their share of faults."""
        if (fault, step) not in self._chances:
            self._chances[fault, step] = self.rng.choice([0, 0, 0, 0, 0, 0, 0.01, 0.05, 0.3])
        struck = self.faulty and self.rng.random() < self._chances[fault, step]
        if struck:
            self.faults[fault, step] += 1
            self._chances[fault, step] /= 3  # or the run would never get past this step
        return struck

    def spawn(self, coroutine):
        """A task that no process's death ends."""
        token = current_process.set(None)
        try:
            return self.loop.create_task(coroutine)
        finally:
            current_process.reset(token)


class Process:
    """Once it is dead or paused, nothing that it does reaches the broker or its disk."""

    def __init__(self, world):
        self.world = world
        self.tasks = []
        self.dead = False
        self.paused_until = 0.0
        self.last_heard = world.monotonic()

    def kill(self):
        self.dead = True
        for task in self.tasks:
            task.cancel()

    def step(self, name):
        """A point at which the process may be killed, or stopped for a while."""
        if not self.dead and self.world.strikes("kill", name):
            self.kill()
        elif not self.dead and self.world.strikes("pause", name):
            self.paused_until = self.world.monotonic() + self.world.rng.uniform(1, 12)

    def require_life(self):
        if self.dead:
            raise asyncio.CancelledError

    async def woken(self):
        while (left := self.paused_until - self.world.monotonic()) > 1e-9 and not self.dead:
            await asyncio.sleep(left)

    async def running(self, step=None):
        """Wait out any pause. A dead process goes no further."""
        if step:
            self.step(step)
        await self.woken()
        self.require_life()
