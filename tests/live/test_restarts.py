import shutil

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete

from tests.live.site import Site
from tests.support.commands import eventually
from tests.support.events import facility, meter, month_close, sample
from tests.support.feed import Feed
from worker.local.child import free_port
from worker.local.kafka import local_kafka
from worker.stream.journal import partition_of

pytestmark = pytest.mark.kafka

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
    worker = site.start_worker()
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
    assert site.results(at_least=8) == Feed(*CLOSED, *OPEN, *LATER, month_close()).results


def test_sigterm_drains_and_a_restart_resumes_with_nothing_sent_twice(site):
    assert stop_in_mid_interval(site, lambda worker: worker.terminate()) == 0
    worker = site.start_worker()
    assert eventually(lambda: worker.metric("sr_share_ratio", participant="PA")) > 0
    assert_carries_on_as_if_never_stopped(site)
    assert len(site.messages("runway")) == 8


def test_sigterm_publishes_the_results_of_everything_taken_in(site):
    worker = site.start_worker()
    site.publish(facility("A"), *(meter("A", interval, 50) for interval in range(3000)))
    eventually(lambda: worker.metric("events_total") == 3001)
    assert worker.terminate() == 0
    assert len(site.messages("runway")) == 3000


def test_sigkill_with_the_local_disk_lost_recovers_from_the_changelog(site):
    stop_in_mid_interval(site, lambda worker: worker.kill())
    shutil.rmtree(site.folder / ".wemsettle")
    site.start_worker()
    assert_carries_on_as_if_never_stopped(site)
    assert len(site.messages("runway")) == 8  # a rebuild from the journal would have sent more


def test_damaged_state_is_rebuilt_from_the_journal(site):
    stop_in_mid_interval(site, lambda worker: worker.terminate())
    pages = [m for m in site.messages("state") if m.value and not m.key.endswith(b"marker")]
    site.produce(("state", b"damaged", {"key": m.key, "partition": m.partition}) for m in pages)
    site.start_worker()
    assert_carries_on_as_if_never_stopped(site)


def test_a_worker_will_not_run_on_a_journal_that_has_lost_records_it_needs(site):
    stop_in_mid_interval(site, lambda worker: worker.terminate())
    everything = {TopicPartition(f"{site.prefix}.journal", WEM_PARTITION): RecordsToDelete(-1)}
    site.admin(lambda admin: admin.delete_records(everything))
    done = site.run("run", "--port=0")
    assert done.returncode == 2
    assert "Restore the journal" in done.stderr


def test_the_worker_rides_out_a_restart_of_the_broker(tmp_path):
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
