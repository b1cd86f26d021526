import asyncio
import json
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest
from aiokafka import AIOKafkaProducer

from tests.live.site import QUICK_TO_BE_STUCK, Site
from tests.support.commands import eventually
from tests.support.events import facility, meter, month_close
from tests.support.feed import Feed
from tests.support.journals import record
from worker.stream.journal import partition_of

pytestmark = [pytest.mark.kafka, pytest.mark.slow]


@contextmanager
def transactions(site):
    """Gives a function that sends (topic, value, partition)s in one, and leaves it open."""

    async def start():
        producer = AIOKafkaProducer(bootstrap_servers=site.broker, transactional_id=site.prefix)
        await producer.start()
        return producer

    async def send(records):
        await producer.begin_transaction()
        for topic, value, partition in records:
            raw = json.dumps(value).encode() if isinstance(value, dict) else value
            await producer.send_and_wait(f"{site.prefix}.{topic}", raw, partition=partition)

    def begin(*records):
        runner.run(send(records))
        ends = {"commit": producer.commit_transaction, "abort": producer.abort_transaction}
        return lambda how: runner.run(ends[how]())

    with asyncio.Runner() as runner:
        producer = runner.run(start())
        try:
            yield begin
        finally:
            runner.run(producer.stop())


def test_an_open_transaction_shows_as_lag_and_no_worker_closes_a_live_interval_short(site):
    options = ("--grace-seconds=0", QUICK_TO_BE_STUCK)
    workers = [site.start_worker(*options), site.start_worker(*options, "--data-dir=second")]
    eventually(lambda: [len(each.partitions("meter")) for each in workers] == [2, 2])
    # A record from the rebalance counts as waiting until a tick follows, and none will for a while.
    written = len(site.messages("journal"))
    eventually(lambda: len(site.messages("journal")) >= written + 4)
    blocked, free = sorted(workers, key=lambda each: 0 not in each.partitions("meter"))
    now = datetime.now(UTC)
    recent = now.replace(minute=now.minute // 30 * 30, second=0, microsecond=0) - timedelta(hours=1)
    a, b = (meter(name, 0, 50) | {"interval": str(recent)} for name in "AB")
    with transactions(site) as begin:
        end = begin(("meter", b, 0))
        site.publish(facility("A"), facility("B"), a)
        assert "no progress in the intake" in blocked.await_unhealthy()
        assert blocked.metric("consumer_lag_messages", topic=f"{site.prefix}.meter") == 1
        assert free.metric("events_total") == 3
        assert (health := free.get("/healthz"))[0] == 200, health
        blocked.await_log(f"open transaction in {site.prefix}.meter partition 0")
        assert site.results() == []
        end("commit")
    assert [each["missing"] for each in site.results(at_least=2)[:2]] == [[], ["A", "B"]]
    blocked.await_ready()


def test_commit_markers_and_aborted_records_raise_no_alarm_of_loss(site):
    worker = site.start_worker()
    site.publish(facility("A"))
    with transactions(site) as begin:
        begin(("meter", meter("A", 0, 99), 1))("abort")
        begin(("meter", meter("A", 0, 50), 1))("commit")
        site.results(at_least=1)
        eventually(lambda: worker.metric("consumer_lag_messages") == 0)
        assert worker.metric("lost_input_messages_total") == 0
        assert worker.terminate() == 0
        site.expire("meter", 1)
        begin(("meter", meter("A", 1, 50), 1))("commit")
    worker = site.start_worker()
    expected = Feed(facility("A"), meter("A", 0, 50), meter("A", 1, 50))
    assert site.results(at_least=2) == expected.results
    assert worker.metric("lost_input_messages_total") == 0


def copy_in_transactions(journal, to):
    to.create("journal")
    with transactions(to) as begin:
        begin(("journal", record([facility("X"), meter("X", 0, 9)], 0), partition_of("WEM", 4)))(
            "abort"
        )
        for first in range(0, len(journal), 3):
            begin(*(("journal", m.value, m.partition) for m in journal[first : first + 3]))(
                "commit"
            )


def test_a_journal_restored_by_a_transactional_copier_opens(site, tmp_path):
    events = [facility("A"), meter("A", 0, 50), meter("A", 1, 60)]
    worker = site.start_worker()
    site.publish(*events)
    site.results(at_least=2)
    site.publish(month_close())
    site.results(at_least=4)
    assert worker.terminate() == 0
    journal = site.messages("journal")
    with Site(site.broker, f"{site.prefix}-restored", tmp_path) as restored:
        copy_in_transactions(journal, restored)
        restored.start_worker("--data-dir=restored")
        restored.publish(later := meter("A", 0, 70, version=1))
        feed = Feed(*events)
        feed.send(month_close())
        feed.send(later)
        assert restored.results(at_least=5) == feed.results
        explained = restored.run("explain", "A", events[1]["interval"], "--journal")
        assert explained.returncode == 0, explained.stderr

    # The state that was made from the original does not fit the copy's offsets.
    site.delete("journal")
    copy_in_transactions(journal, site)
    done = site.run("run", "--port=0")
    assert done.returncode == 2
    assert "was made from another copy of the journal" in done.stderr
