import json

import pytest
from confluent_kafka import Producer

from tests.support.commands import eventually
from tests.support.events import facility, meter

pytestmark = [pytest.mark.kafka, pytest.mark.slow]


def send_by_librdkafka(site, market, interval, **settings):
    """Gives the partition that it chose."""
    producer, chosen = Producer({"bootstrap.servers": site.broker, **settings}), []
    value = json.dumps(meter("A", interval, 50, market=market))
    producer.produce(
        f"{site.prefix}.meter", value, market, on_delivery=lambda _, m: chosen.append(m.partition())
    )
    assert not producer.flush(30)
    return chosen[0]


def test_librdkafkas_hash_does_not_split_the_market_between_workers_unseen(site):
    workers = [site.start_worker(), site.start_worker("--data-dir=second")]
    eventually(lambda: [len(each.partitions("meter")) for each in workers] == [2, 2])
    site.publish(facility("A"), facility("A", market="NORTH"))
    home = {m.key.decode(): m.partition for m in site.messages("market")}

    theirs = send_by_librdkafka(site, "WEM", 0)
    assert theirs != home["WEM"]
    assert {theirs, home["WEM"]} in [each.partitions("meter") for each in workers]
    assert send_by_librdkafka(site, "NORTH", 0, partitioner="murmur2_random") == home["NORTH"]
    site.results(at_least=2)
    assert [each.metric("misplaced_events_total") for each in workers] == [0, 0]

    theirs = send_by_librdkafka(site, "NORTH", 1)
    (taker,) = (each for each in workers if theirs in each.partitions("meter"))
    taker.await_log("with librdkafka set partitioner=murmur2_random")
    assert taker.metric("misplaced_events_total") == 1
