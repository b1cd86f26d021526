import json
import signal
from collections import Counter

import pytest

from tests.live.site import QUICK_SESSION
from tests.support.commands import eventually
from tests.support.events import facility, meter, month_close
from tests.support.feed import Feed
from worker.stream.journal import partition_of

pytestmark = pytest.mark.kafka

EVERY_PARTITION = {0, 1, 2, 3}
MARKETS = list({partition_of(f"M{n}", 4): f"M{n}" for n in range(20)}.values())


def in_each_market(*events):
    return [event | {"market": market} for event in events for market in MARKETS]


def share_everything(*workers):
    def shared(topic):
        held = [worker.partitions(topic) for worker in workers]
        return all(held) and sorted(each for own in held for each in own) == [*EVERY_PARTITION]

    eventually(lambda: shared("journal") and shared("meter"))
    for worker in workers:
        worker.await_ready()


def test_a_second_worker_joining_and_leaving_shares_the_markets_and_repeats_nothing(site):
    steps = [[facility("A"), meter("A", 0, 50)], *([meter("A", t, 50 + t)] for t in (1, 2, 3))]
    first = site.start_worker()
    site.publish(*in_each_market(*steps[0]))
    site.results(at_least=4)

    second = site.start_worker("--data-dir=second", ready=False)
    site.publish(*in_each_market(*steps[1]))
    share_everything(first, second)
    site.results(at_least=8)
    before = [worker.metric("results_total") for worker in (first, second)]
    site.publish(*in_each_market(*steps[2]))
    site.results(at_least=12)
    assert [
        first.metric("results_total") - before[0],
        second.metric("results_total") - before[1],
    ] == [2, 2]

    assert second.terminate() == 0
    site.publish(*in_each_market(*steps[3]))
    share_everything(first)
    site.results(at_least=16)
    site.publish(*in_each_market(month_close()))
    results = site.results(at_least=32)
    expected = Feed(*(event for step in steps for event in step))
    expected.send(month_close())
    for market in MARKETS:
        assert [r | {"market": "WEM"} for r in results if r["market"] == market] == expected.results
    assert len(site.messages("runway")) == 32
    assert first.metric("state_rebuilds_total") == 0


@pytest.mark.slow
def test_a_paused_worker_waking_after_its_partitions_have_moved_leaves_nothing_stale(site):
    intervals = 1392  # the rest of September
    fleet = [facility(f"F{n}") for n in range(100)]
    site.publish(*fleet, *(meter("F0", t, 50) for t in range(intervals)), meter("F0", 1500, 1))
    sleeper = site.start_worker(QUICK_SESSION, ready=False)
    eventually(lambda: sleeper.metric("results_total"), every_seconds=0.005)
    sleeper.process.send_signal(signal.SIGSTOP)
    assert len(site.messages("runway")) < intervals, "it was to be paused in mid-record"

    successor = site.start_worker(QUICK_SESSION, "--data-dir=successor", "--restatement-days=99")
    site.publish(month_close())
    site.results(at_least=2 * intervals)
    eventually(lambda: len(site.markers()) >= 2)
    sleeper.process.send_signal(signal.SIGCONT)

    def gave_up():
        """A pause can outlast the timeout of a send, and then the rest is never sent."""
        return "could not be reached: KafkaTimeoutError" in sleeper.log.read_text()

    def restored():
        return sum(worker.metric("restored_results_total") for worker in (sleeper, successor))

    eventually(lambda: gave_up() or "settled further by another" in sleeper.log.read_text())
    if gave_up():  # so deliver an old revision for it, or the restorer would have nothing to do
        late = site.messages("runway")[0]
        site.produce([("runway", late.value, {"key": late.key})])
    eventually(restored)
    share_everything(sleeper, successor)
    eventually(lambda: {r["status"] for r in site.after_compaction().values()} == {"final"})
    assert successor.metric("state_rebuilds_total") == 0
    assert successor.terminate() == 0
    site.publish(meter("F1", 0, 50))
    results = site.results(at_least=2 * intervals + 1)
    assert Counter(r["revision"] for r in results) == {1: intervals, 2: intervals, 3: 1}
    assert (sleeper.metric("state_rebuilds_total"), sleeper.metric("result_faults_total")) == (0, 0)


def test_the_highest_revision_is_sent_again_after_a_late_lower_one(site):
    """The test sends the late revision itself, since a worker that wakes may never send it."""
    worker = site.start_worker()
    site.publish(facility("A"), meter("A", 0, 50))
    site.results(at_least=1)
    site.publish(meter("A", 0, 60, version=2))
    assert [result["revision"] for result in site.results(at_least=2)] == [1, 2]
    lower, highest = site.messages("runway")

    site.produce([("runway", lower.value, {"key": lower.key, "partition": lower.partition})])

    assert eventually(lambda: worker.metric("restored_results_total"), seconds=30) == 1
    sent = [(each.partition, each.key, each.value) for each in site.messages("runway")]
    assert sent == [(each.partition, each.key, each.value) for each in (lower, highest) * 2]
    assert worker.metric("result_faults_total") == 0


def test_a_second_body_for_a_revision_is_reported(site):
    worker = site.start_worker()
    site.publish(facility("A"), meter("A", 0, 50))
    (result,) = site.results(at_least=1)
    forged = json.dumps(result | {"missing": ["A"]}, separators=(",", ":")).encode()
    site.produce([("runway", forged, {"key": site.messages("runway")[0].key})])
    assert eventually(lambda: worker.metric("result_faults_total", fault="two_bodies")) == 1
