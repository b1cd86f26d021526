import asyncio
import subprocess
from contextlib import suppress
from types import SimpleNamespace

import pytest

from tests.live.site import QUICK_TO_BE_STUCK
from tests.support.commands import WEMSETTLE, eventually, write_events
from tests.support.events import facility, meter
from tests.support.feed import Feed
from tests.support.journals import record
from worker.engine.records import Tick
from worker.host.settings import Cluster
from worker.stream.health import Health
from worker.stream.journal import Entry, encode_entry
from worker.stream.metrics import Metrics
from worker.stream.producer import Producer
from worker.stream.settle import SettleAgent, part_for

pytestmark = [pytest.mark.kafka, pytest.mark.slow]

NOTHING_FITS, USUAL = {"max.message.bytes": "64"}, {"max.message.bytes": "1048588"}
EVENTS = [facility("A"), *(meter("A", t, 50 + t) for t in range(4))]


def warmed_up(site, *options):
    """The broker holds a producer to its sequence only once it has taken a batch from it."""
    worker = site.start_worker(*options)
    site.produce([("meter", event, {"key": b"WEM"}) for event in (*EVENTS[:2], b"bad")])
    site.results("rejected", at_least=1)
    eventually(site.markers)
    return worker


def test_one_refused_batch_does_not_stop_settlement_on_any_of_the_workers_topics(site):
    worker = warmed_up(site)
    for count, topic in enumerate(("state", "journal", "rejected"), start=2):
        site.configure(topic, NOTHING_FITS)
        site.produce([("meter", event, {"key": b"WEM"}) for event in (b"bad", EVENTS[count])])
        eventually(lambda: worker.get("/readyz")[0] == 503, seconds=20)
        site.configure(topic, USUAL)
        eventually(lambda count=count: len(site.markers()) >= count, seconds=30)
        worker.await_ready()
        assert f"{site.prefix}.{topic} refused a batch" in worker.log.read_text()
    assert site.results() == Feed(*EVENTS).results
    assert len(site.results("rejected")) == 4


def test_a_retry_is_not_progress(site):
    worker = warmed_up(site, QUICK_TO_BE_STUCK)
    site.configure("runway", NOTHING_FITS)
    site.produce([("meter", EVENTS[2], {"key": b"WEM"})])
    assert "Raise the topic's max.message.bytes" in worker.await_unhealthy()
    assert (worker.get("/readyz")[0], worker.metric("results_total")) == (503, 1)
    site.configure("runway", USUAL)
    assert site.results(at_least=2) == Feed(*EVENTS[:3]).results
    worker.await_ready()


def settler_with_no_state(cluster, producer, health):
    table = SimpleNamespace(read={}.get, keys=lambda _: [])
    return SettleAgent(cluster, table, producer, Metrics(), health, holds=lambda _: True)


def test_nor_are_the_records_that_each_retry_applies_before_the_refused_one(site):
    site.create("journal", 1)
    site.create("runway", 1, NOTHING_FITS)
    tick = encode_entry(Entry(Tick(0)))
    site.produce(("journal", value, {}) for value in (tick, tick, tick, record(EVENTS, 0)))
    cluster, health = Cluster(site.broker, site.prefix), Health(stuck_seconds=2)

    async def settle_for_three_tries():
        producer = Producer(cluster)
        agent = settler_with_no_state(cluster, producer, health)
        with suppress(TimeoutError):
            await asyncio.wait_for(agent.settle(0, 1, tick), 4)
        await producer.stop()

    asyncio.run(settle_for_three_tries())
    assert "no progress in journal partition 0" in health.stuck()


def test_a_failure_from_before_settlement_started_again_ends_with_the_next_record(site):
    site.create("journal", 1)
    tick = encode_entry(Entry(Tick(0)))
    site.produce([("journal", tick, {})])
    cluster, health = Cluster(site.broker, site.prefix), Health()
    health.set_ready("start-up", True)
    health.failed(part_for(0), "why")
    agent = settler_with_no_state(cluster, Producer(cluster), health)
    asyncio.run(agent.settle(0, 0, tick))
    assert health.unready() == []


def test_publish_sends_a_refused_batch_again_and_keeps_the_order(site):
    site.publish(EVENTS[0])
    site.configure("meter", NOTHING_FITS)
    path = write_events(site.folder / "more.jsonl", EVENTS[1:])
    publish = site.spawn([*WEMSETTLE, "publish", path], stderr=subprocess.PIPE, text=True)
    assert "Sending again" in publish.stderr.readline()
    site.configure("meter", USUAL)
    assert publish.wait(30) == 0
    assert [message.value for message in site.messages("meter")] == path.read_bytes().splitlines()
