"""The supervisor keeps a Faust app settling. After a fault in Faust or the disk, it starts anew."""

import asyncio
import logging
import os
import tempfile
import time
from pathlib import Path

from aiokafka.errors import KafkaError

from worker.host.settings import Cluster
from worker.stream.app import SettleApp
from worker.stream.health import Health
from worker.stream.metrics import Metrics
from worker.stream.producer import Producer
from worker.stream.table import is_disk_error
from worker.stream.watch import JournalWatch

_PART = "settlement"
_ROOM_BYTES = 8 * 2**20  # one of RocksDB's write buffers
_RETRY_SECONDS = 1
# An app with nothing to store has recovered once it has run for this long.
_PROVEN_SECONDS = 5

_log = logging.getLogger(__name__)


class Supervisor:
    """Between two apps the worker is out of the group, so others take its partitions."""

    def __init__(
        self, cluster: Cluster, state_dir: Path, partitions: int, metrics: Metrics, health: Health
    ) -> None:
        self.app: SettleApp | None = None
        self._cluster = cluster
        self._state_dir = state_dir
        self._partitions = partitions
        self._metrics = metrics
        self._health = health
        self._producer = Producer(cluster)

    async def run(self) -> None:
        """Until cancelled, which leaves the app running. Raises what a new one could not mend."""
        while True:
            cause = await self._run_app()
            _log.error("Settlement will start again: %s", cause)
            self._health.failed(_PART, cause)
            self._metrics.settle_restarts.inc()
            await self.stop()
            await asyncio.sleep(_RETRY_SECONDS)
            while problem := await asyncio.to_thread(_lack_of_room, self._state_dir):
                self._health.failed(_PART, problem)
                await asyncio.sleep(_RETRY_SECONDS)

    async def stop(self) -> None:
        app, self.app = self.app, None
        if app:
            await app.stop()
        await self._producer.renew()

    async def _run_app(self) -> str:
        """Gives the cause of its end, as text: an error's frames would keep RocksDB's locks."""
        errors: list[BaseException] = []
        shared = (self._producer, self._metrics, self._health, errors.append)
        app = self.app = SettleApp(self._cluster, self._state_dir, self._partitions, *shared)
        watch = JournalWatch(self._cluster, app, self._metrics, self._health)
        tasks = [asyncio.create_task(self._start(app)), asyncio.create_task(watch.run())]
        try:
            unsettled_at = time.monotonic()
            while not errors and not app.faust.crash_reason:
                await asyncio.sleep(0.2)
                errors += [error for task in tasks if task.done() and (error := task.exception())]
                if not app.is_settling:
                    unsettled_at = time.monotonic()
                elif app.agent.checkpoints or time.monotonic() > unsettled_at + _PROVEN_SECONDS:
                    self._health.recovered(_PART)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
        watch.look({}, busy=False)
        for error in errors:
            if not (isinstance(error, KafkaError) or is_disk_error(error)):
                raise error
        cause = errors[0] if errors else app.faust.crash_reason
        errors.clear()
        return f"{type(cause).__name__}: {cause}"

    async def _start(self, app: SettleApp) -> None:
        await app.start()
        self._health.set_ready("start-up", True)
        _log.info("Settling from %s", self._cluster.broker)


def _lack_of_room(folder: Path) -> str | None:
    """By writing, since a quota or a read-only disk does not show as a lack of free space."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            for _ in range(8):
                probe.write(os.urandom(_ROOM_BYTES // 8))
    except OSError as error:
        return f"cannot write to {folder}: {error.strerror}"
    return None
