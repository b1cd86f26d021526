"""The simulator's upgrades: workers of an earlier release run first, until a takeover.

They are today's code with the format before, other thresholds, and so other bodies for the same
revisions. At the takeover each is killed or frozen. One that wakes goes on publishing, storing
state and journalling in its own format, until it meets a record that it cannot read.
"""

import asyncio
import json
from contextlib import ExitStack, contextmanager
from datetime import datetime, timedelta
from types import ModuleType
from unittest.mock import patch

from aiokafka import TopicPartition

from tests.faults.clients import append
from tests.faults.simulated_worker import CLUSTER
from tests.faults.world import current_process
from worker.engine.records import Upgrade
from worker.rules.rulebook import Rulebook
from worker.stream import formats, table
from worker.stream.journal import decode_entry, format_of
from worker.stream.topics import JOURNAL, RESULTS

EARLIER = "the earlier release"
_EARLIER_VALUES = {"capacity_threshold_mw": 120.0, "risk_threshold_mw": 60.0}


def result_topics(world):
    return {name: [r[-2:] for r in world.logs[CLUSTER.topic(name), 0]] for name in RESULTS}


class Takeover:
    """The moment of an upgrade. In a run with none, every worker is of this release."""

    def __init__(self, world, is_upgrade):
        self.release = EARLIER if is_upgrade else None  # of the workers that start now
        self.published = {}  # what the result topics held at that moment
        self._world = world

    async def happen(self, workers):
        if not self.release:
            return
        world = self._world
        await asyncio.sleep(world.rng.uniform(3, 12))
        self.release = None
        world.weaken("kill", "in silence", 0.05)
        world.weaken("pause", "before reading a result topic", 0.1)  # so another owner does too
        for worker in workers:
            if world.rng.random() < 0.3:
                worker.kill()
            worker.paused_until = world.monotonic() + world.rng.uniform(0, 12)
        self._publish_what_today_has_no_result_for()
        self.published = result_topics(world)

    def count_what_followed(self):
        """Note the traps that the run fell into, among its faults."""
        world = self._world
        for (topic, _), log in world.logs.items() if self.published else ():
            if topic == CLUSTER.topic(JOURNAL):
                records = [decode_entry(each.value, {}).record for each in log]
                upgrades = [at for at, each in enumerate(records) if isinstance(each, Upgrade)]
                later = log[upgrades[0] :] if upgrades else []
                if len(upgrades) > 1:
                    world.faults["second Upgrade record", "in a journal"] += 1
                if any(format_of(each.value) < formats.FORMAT for each in later):
                    world.faults["old record", "after the Upgrade"] += 1
        for records in result_topics(world).values() if self.published else ():
            superseded = set()
            for key, value in records:
                if json.loads(value).get("revision", 0) > formats.revision_floor():
                    superseded.add(key)
                elif key in superseded:
                    world.faults["old revision", "after a new one"] += 1

    def _publish_what_today_has_no_result_for(self):
        for name in ("runway", "refund"):
            at = TopicPartition(CLUSTER.topic(name), 0)
            for record in self._world.logs[at][:1]:
                result = json.loads(record.value)
                moved = datetime.fromisoformat(result["interval"]) - timedelta(days=9)
                result |= {"interval": moved.isoformat(), "revision": 1}
                key = f"{result['market']}|{result['interval']}"
                append(self._world, at, key.encode(), json.dumps(result).encode())


def _is_earlier():
    return getattr(current_process.get(), "release", None) is EARLIER


class _Formats(ModuleType):
    @property
    def FORMAT(self):
        return vars(self)["FORMAT"] - _is_earlier()


@contextmanager
def told_apart():
    """Make the code behave as the earlier release, in the processes that are of it."""
    value, reach_of = Rulebook.value, table.reach_of

    def value_by_release(rules, parameter, day):
        if parameter.name in _EARLIER_VALUES and _is_earlier():
            return _EARLIER_VALUES[parameter.name]
        return value(rules, parameter, day)

    def reach_by_release(marker):
        """Releases up to format 10 compare checkpoints by their offsets alone."""
        return reach_of(marker)[1:] if _is_earlier() else reach_of(marker)

    with ExitStack() as stack:
        stack.enter_context(patch.object(Rulebook, "value", value_by_release))
        stack.enter_context(patch.object(table, "reach_of", reach_by_release))
        stack.callback(setattr, formats, "__class__", ModuleType)
        formats.__class__ = _Formats
        yield
