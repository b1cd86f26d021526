import asyncio
import json
import signal
import time

import pytest
from aiokafka.protocol.admin import DeleteGroupsRequest

from tests.live.site import QUICK_SESSION, QUICK_TO_BE_STUCK
from tests.support.commands import eventually
from tests.support.events import at, facility, meter, revisions
from tests.support.feed import Feed
from worker.host.settings import Cluster
from worker.stream.input_topics import InputTopics

pytestmark = [pytest.mark.kafka, pytest.mark.slow]

HOME = 1  # the partition of the key WEM
KEYED = {"key": b"WEM"}


def send(site, events, topic="meter", **arguments):
    site.produce([(topic, event, KEYED | arguments) for event in events])


def readings(*intervals):
    return [meter("A", each, 50) for each in intervals]


def expire_the_groups_offsets(site):
    delete = DeleteGroupsRequest([f"{site.prefix}.intake"])
    eventually(lambda: not site.request(delete).results[0][1])


@pytest.mark.parametrize("stop", ["terminate", "kill"])
def test_lost_input_is_counted_when_the_groups_offsets_have_expired_too(site, stop):
    worker = site.start_worker(QUICK_SESSION)
    send(site, [facility("A")], "market")
    send(site, readings(0, 1))
    site.results(at_least=2)
    if stop == "terminate":  # it is in no batch of the journal, and was taken all the same
        send(site, [b"bad"])
        site.results("rejected", at_least=1)
    getattr(worker, stop)()
    send(site, readings(2, 3, 4))
    last = site.messages("meter")[-1].offset
    site.expire("meter", HOME, before=last)
    site.expire("market", HOME)
    expire_the_groups_offsets(site)
    worker = site.start_worker()
    site.results(at_least=3)
    assert worker.metric("lost_input_messages_total") == 2
    assert f"offsets {last - 2} to {last - 1} before" in worker.log.read_text()


def test_lost_input_is_counted_when_the_position_is_reset_before_it_is_read(site):
    site.publish(*readings(0, 1, 2))
    site.expire("meter", HOME, before=2)

    async def read_after_the_reset():
        inputs = InputTopics(Cluster(site.broker, site.prefix))
        async with inputs.consumer as consumer:
            (home,) = (p for p in consumer.assignment() if p == (f"{site.prefix}.meter", HOME))
            assert await consumer.position(home) == 2
            while not inputs.take():
                await inputs.fetch()
        assert inputs.lost == 2
        await inputs.stop()

    site.create("journal")
    asyncio.run(read_after_the_reset())


def test_a_compacted_input_topic_is_reported_and_its_loss_is_counted(site):
    hasty = {"cleanup.policy": "compact", "segment.ms": "100", "min.cleanable.dirty.ratio": "0"}
    site.create("meter", settings=hasty)
    (path := site.folder / "A.json").write_text(json.dumps(facility("A")))
    assert "meter is compacted" in site.run("publish", path).stderr
    send(site, readings(*range(10)))
    time.sleep(0.2)  # so that the next closes their segment
    send(site, readings(10))
    eventually(lambda: len(site.messages("meter")) == 2)
    worker = site.start_worker()
    assert revisions(site.results(at_least=2)) == [(at(9), 1), (at(10), 1)]
    assert worker.metric("lost_input_messages_total") == 9
    assert worker.metric("topic_faults", topic=f"{site.prefix}.meter") == 1
    assert worker.metric("topic_faults") == 1
    assert (
        f"ERROR worker.stream.topic_watch: {site.prefix}.meter is compacted"
        in worker.log.read_text()
    )


def test_an_input_topic_made_again_is_read_from_its_start(site):
    worker = site.start_worker()
    send(site, [facility("A")], "market")
    send(site, readings(0, 1, 2))
    site.results(at_least=3)
    # Longer than the old one, with older timestamps; then shorter; then with fewer partitions.
    copied = {"timestamp_ms": int(time.time() * 1000) - 60_000}
    for intervals, partitions in ((range(3, 9), 4), (range(9, 11), 4), (range(11, 14), 2)):
        worker.process.send_signal(signal.SIGSTOP if partitions == 4 else signal.SIGCONT)
        site.delete("meter")
        site.create("meter", partitions)
        send(site, readings(*intervals), **copied)
        worker.process.send_signal(signal.SIGCONT)
        eventually(lambda intervals=intervals: len(site.results()) >= intervals.stop, seconds=30)
    assert site.results() == Feed(facility("A"), *readings(*range(14))).results
    assert worker.metric("lost_input_messages_total") == 0


def test_new_input_partitions_are_noticed_within_seconds(site):
    site.start_worker()
    site.publish(facility("A"))
    site.grow(["meter"], 6)
    send(site, readings(0), partition=5)
    assert eventually(site.results, seconds=20)


def test_an_input_topic_deleted_is_unhealthy_until_the_worker_has_made_it_again(site):
    worker = site.start_worker(QUICK_TO_BE_STUCK)
    site.delete("outage")
    assert f"{site.prefix}.outage has been deleted" in worker.await_unhealthy()
    worker.await_ready()
    assert site.partition_count("outage") == 4
    site.publish(facility("A"), *readings(0))
    assert site.results(at_least=1)
