import asyncio
import shutil
from contextlib import suppress

import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import NewTopic, RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import KafkaError

from tests.live.site import QUICK_SESSION, Site, java_of
from tests.support.commands import eventually, json_lines
from tests.support.events import facility, meter, month_close, sample
from tests.support.feed import Feed, last_revisions
from tests.support.journals import record
from worker.local.child import free_port
from worker.local.kafka import local_kafka
from worker.stream.journal import partition_of

pytestmark = pytest.mark.kafka

TOPIC = ConfigResourceType.TOPIC
WEM_PARTITION = partition_of("WEM", 4)
# Two closed intervals, and then half of a third that no checkpoint holds.
CLOSED = [
    facility("A"),
    facility("W", "intermittent"),
    *(meter(n, t, 20 + t) for t in (0, 1) for n in "AW"),
]
OPEN = [sample("A", 60, 100), meter("W", 2, 49)]
LATER = [sample("A", 75, 200), sample("A", 90, 0), meter("W", 3, 1), meter("A", 3, 1)]


def stop_in_mid_interval(site, how):
    worker = site.start_worker(QUICK_SESSION)
    site.publish(*CLOSED)
    site.results(at_least=2)
    eventually(site.markers)
    site.publish(*OPEN)
    eventually(lambda: worker.metric("events_total") == len(CLOSED + OPEN))
    return how(worker)


def assert_carries_on_as_if_never_stopped(site):
    site.publish(*LATER)
    site.results(at_least=4)
    site.publish(month_close())
    expected = Feed(*CLOSED, *OPEN, *LATER, month_close()).results
    assert last_revisions(site.results(at_least=8)) == last_revisions(expected)


def test_sigterm_drains_and_a_restart_resumes_with_nothing_sent_twice(site):
    assert stop_in_mid_interval(site, lambda worker: worker.terminate()) == 0
    worker = site.start_worker()
    assert eventually(lambda: worker.metric("sr_share_ratio", participant="PA")) > 0
    assert_carries_on_as_if_never_stopped(site)
    assert len(site.messages("runway")) == 8


@pytest.mark.slow
def test_sigterm_publishes_the_results_of_everything_taken_in(site):
    worker = site.start_worker()
    site.publish(facility("A"), *(meter("A", interval, 50) for interval in range(3000)))
    eventually(lambda: worker.metric("events_total") == 3001)
    assert worker.terminate() == 0
    assert len(site.messages("runway")) == 3000


def test_sigkill_in_mid_interval_loses_none_of_its_samples(site):
    stop_in_mid_interval(site, lambda worker: worker.kill())
    site.start_worker()
    assert_carries_on_as_if_never_stopped(site)


def test_local_state_deleted_is_recovered_from_the_changelog(site):
    stop_in_mid_interval(site, lambda worker: worker.kill())
    shutil.rmtree(site.folder / ".wemsettle")
    site.start_worker()
    assert_carries_on_as_if_never_stopped(site)
    assert len(site.messages("runway")) == 8  # a rebuild from the journal would have sent more


@pytest.mark.slow
def test_local_state_corrupted_is_recovered_from_the_changelog(site):
    stop_in_mid_interval(site, lambda worker: worker.terminate())
    for number, current in enumerate(site.folder.glob(".wemsettle/**/CURRENT")):
        current.write_text("cut short" if number % 2 else "MANIFEST-999999\n")
    assert site.start_worker().log.read_text().count("Discarding the local copy") == 4
    assert_carries_on_as_if_never_stopped(site)
    assert len(site.messages("runway")) == 8


@pytest.mark.slow
def test_damaged_state_is_rebuilt_from_the_journal(site):
    stop_in_mid_interval(site, lambda worker: worker.terminate())
    pages = [m for m in site.messages("state") if m.value and not m.key.endswith(b"marker")]
    site.produce(("state", b"damaged", {"key": m.key, "partition": m.partition}) for m in pages)
    worker = site.start_worker()
    assert_carries_on_as_if_never_stopped(site)
    assert worker.metric("state_rebuilds_total") == 1


@pytest.mark.slow
def test_a_changelog_deleted_is_rebuilt_from_the_journal_though_the_disk_is_kept(site):
    stop_in_mid_interval(site, lambda worker: worker.terminate())
    site.admin(lambda admin: admin.delete_topics([f"{site.prefix}.state"]))
    eventually(lambda: f"{site.prefix}.state" not in site.admin(lambda admin: admin.list_topics()))
    site.start_worker()
    assert_carries_on_as_if_never_stopped(site)
    assert len(site.messages("runway")) == 2 + 8


@pytest.mark.slow
@pytest.mark.parametrize("records", [2, -1], ids=["in part", "wholly"])
def test_a_changelog_truncated_does_not_hang_recovery(site, records):
    stop_in_mid_interval(site, lambda worker: worker.terminate())
    state = ConfigResource(TOPIC, f"{site.prefix}.state", {"cleanup.policy": "delete"})
    site.admin(lambda admin: admin.alter_configs([state]))
    cut = {TopicPartition(state.name, WEM_PARTITION): RecordsToDelete(records)}
    eventually(lambda: deletes(site, cut))
    shutil.rmtree(site.folder / ".wemsettle")
    site.start_worker()
    assert_carries_on_as_if_never_stopped(site)


def deletes(site, records):
    with suppress(KafkaError):  # until the broker has taken the topic's new policy
        return site.admin(lambda admin: admin.delete_records(records))


@pytest.mark.slow
@pytest.mark.parametrize("committed", ["too far", "too little"])
def test_fausts_offset_committed_wrongly_neither_loses_nor_repeats_a_record(site, committed):
    stop_in_mid_interval(site, lambda worker: worker.terminate())
    journal = TopicPartition(f"{site.prefix}.journal", WEM_PARTITION)
    site.produce([("journal", record(LATER, 0), {"partition": WEM_PARTITION})])

    async def commit():
        group = {"bootstrap_servers": site.broker, "group_id": f"{site.prefix}.settle"}
        async with AIOKafkaConsumer(**group, enable_auto_commit=False) as consumer:
            consumer.assign([journal])
            ends = await consumer.end_offsets([journal])
            await consumer.commit(ends if committed == "too far" else {journal: 0})

    asyncio.run(commit())
    site.start_worker()
    assert site.results(at_least=4) == Feed(*CLOSED, *OPEN, *LATER).results
    assert len(site.messages("runway")) == 4


@pytest.mark.slow
def test_a_copy_of_the_journal_alone_restores_every_revision(site, tmp_path):
    site.start_worker()
    site.publish(*CLOSED, *OPEN)
    assert_carries_on_as_if_never_stopped(site)
    with Site(site.broker, f"{site.prefix}-restored", tmp_path) as restored:
        journal = NewTopic(f"{restored.prefix}.journal", 4, 1)
        restored.admin(lambda admin: admin.create_topics([journal]))
        copied = site.messages("journal")
        restored.produce(("journal", m.value, {"partition": m.partition}) for m in copied)
        restored.start_worker("--data-dir=restored", "--partitions=2")
        assert restored.results(at_least=8) == site.results()
        assert (
            len(
                restored.admin(lambda a: a.describe_topics([f"{restored.prefix}.meter"]))[0][
                    "partitions"
                ]
            )
            == 2
        )


@pytest.mark.slow
def test_state_in_a_newer_format_is_refused(site):
    stop_in_mid_interval(site, lambda worker: worker.terminate())
    place = {"key": f"{WEM_PARTITION}/marker".encode(), "partition": WEM_PARTITION}
    site.produce([("state", {"format": 99}, place)])
    done = site.run("run", "--port=0", "--log-format=json")
    assert done.returncode == 2
    last = json_lines(done.stderr)[-1]
    assert (last["level"], last["message"][:32]) == ("error", "the stored state is in format 99")
    assert last["message"].endswith("Upgrade wemsettle.")


@pytest.mark.slow
def test_input_that_expired_unread_is_reported(site):
    stop_in_mid_interval(site, lambda worker: worker.terminate())
    site.publish(*(meter("A", t, 1) for t in (5, 6, 7)))
    last = site.messages("meter")[-1]
    expired = {TopicPartition(last.topic, last.partition): RecordsToDelete(last.offset)}
    site.admin(lambda admin: admin.delete_records(expired))
    worker = site.start_worker()
    assert eventually(lambda: worker.metric("lost_input_messages_total")) == 2
    assert f"offsets {last.offset - 2} to {last.offset - 1} before" in worker.log.read_text()


@pytest.mark.slow
def test_a_worker_will_not_run_on_a_journal_that_has_lost_records_it_needs(site):
    stop_in_mid_interval(site, lambda worker: worker.terminate())
    everything = {TopicPartition(f"{site.prefix}.journal", WEM_PARTITION): RecordsToDelete(-1)}
    site.admin(lambda admin: admin.delete_records(everything))
    done = site.run("run", "--port=0")
    assert done.returncode == 2
    assert "Restore the journal" in done.stderr


@pytest.mark.slow
def test_the_broker_restarted_is_ridden_out(tmp_path):
    port = free_port()
    with Site(f"127.0.0.1:{port}", "wemsettle", tmp_path) as site:
        worker = site.start_worker(ready=False)
        assert eventually(lambda: worker.get("/readyz")[0]) == 503
        with local_kafka(tmp_path, port):
            site.publish(*CLOSED, *OPEN)
            site.results(at_least=2)
        with local_kafka(tmp_path, port):
            assert_carries_on_as_if_never_stopped(site)
            assert worker.terminate() == 0


@pytest.mark.slow
def test_the_broker_frozen_turns_workers_unhealthy_until_it_wakes(tmp_path):
    with local_kafka(tmp_path) as kafka, Site(kafka.address, "wemsettle", tmp_path) as site:
        worker = site.start_worker("--stuck-seconds=10")
        supervised = site.start_worker("--stuck-seconds=10", "--exit-when-stuck", "--data-dir=b")
        site.publish(*CLOSED, *OPEN)
        site.results(at_least=2)
        java = java_of(kafka)
        java.suspend()
        try:
            eventually(lambda: worker.get("/healthz")[1].count("no progress in") >= 2)
            assert (worker.get("/healthz")[0], worker.get("/readyz")[0]) == (503, 503)
            assert (worker.metric("healthy"), worker.metric("ready")) == (0, 0)
            eventually(lambda: "the worker is stuck" in supervised.log.read_text())
        finally:
            java.resume()
        assert supervised.process.wait(40) == 2
        assert_carries_on_as_if_never_stopped(site)
        assert eventually(lambda: worker.get("/healthz")[0] == 200)
