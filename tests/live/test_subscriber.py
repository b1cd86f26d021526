"""`subscribe` and `connect`, on real Kafka."""

import asyncio
import json
import threading
from itertools import islice
from operator import itemgetter
from subprocess import PIPE

import orjson
import pytest

import wemsettle
from tests.support.commands import WEMSETTLE, eventually
from tests.support.events import at, facility, meter, price, reserve_terms

pytestmark = pytest.mark.kafka

EVENTS = [facility("A"), reserve_terms(), price(0, 50), meter("A", 0, 50)]
(RUNWAY,) = wemsettle.settle(EVENTS).results("runway")


def send(site, *results):
    site.produce(("runway", each, {}) for each in results)


def result(interval, revision, market="WEM", **more):
    return RUNWAY | {"interval": at(interval), "revision": revision, "market": market} | more


def subscribe(site, **options):
    return wemsettle.subscribe("runway", broker=site.broker, topic_prefix=site.prefix, **options)


def test_it_gives_each_keys_highest_revision_and_then_only_what_is_higher(site):
    site.create("runway", partitions=1)
    shadow, other = result(0, 9, "WEM~a"), result(0, 1, "X")
    send(site, result(1, 1), result(0, 1), result(0, 3), result(0, 2), result(0, 3), shadow, other)
    send(site, b"not JSON", {"type": "refund", "market": "WEM", "revision": 7})
    assert [*subscribe(site, follow=False)] == [result(0, 3), other, result(1, 1)]
    assert [*subscribe(site, follow=False, market="WEM~a")] == [shadow]
    assert len([*subscribe(site, follow=False, shadows=True)]) == 4

    threads = threading.active_count()
    following = iter(subscribe(site, market="WEM"))
    assert [next(following), next(following)] == [result(0, 3), result(1, 1)]
    newer = result(1, 2, new_charge=1.5, caveats=[{"code": "new_code", "detail": ""}])
    send(site, result(0, 3), result(0, 2), shadow | {"revision": 10}, newer)
    assert next(following) == newer
    following.close()
    assert threading.active_count() == threads

    send(site, result(2, 1, participants="none"))
    with pytest.raises(wemsettle.CannotRunError, match="offset 13 does not fit its schema"):
        [*subscribe(site, follow=False)]


def test_partitions_that_are_added_are_read_and_a_tombstone_is_no_error(site, caplog):
    site.create("runway", partitions=1)
    send(site, result(0, 1))
    following = iter(subscribe(site))
    tail = site.spawn([*WEMSETTLE, "tail", "--format=jsonl"], stdout=PIPE, stderr=PIPE)
    assert next(following) == json.loads(tail.stdout.readline()) == result(0, 1)
    site.grow(["runway"], 3)
    site.produce([("runway", None, {"key": b"WEM|gone", "partition": 0})])
    later = [result(interval, 1) for interval in range(1, 10)]
    site.produce(("runway", each, {"partition": n % 3}) for n, each in enumerate(later))
    by_interval = itemgetter("interval")
    assert sorted(islice(following, 9), key=by_interval) == later
    assert sorted(map(json.loads, islice(tail.stdout, 9)), key=by_interval) == later
    following.close()
    tail.terminate()
    assert tail.communicate() == (b"", b"")
    assert "is not a runway record" not in caplog.text


@pytest.mark.slow
def test_a_worker_follows_a_result_topic_into_its_new_partitions(site):
    worker = site.start_worker()
    site.publish(*EVENTS)
    (first,) = site.results(at_least=1)
    site.grow(["runway"], 2)
    late = [first | {"revision": revision} for revision in (3, 2)]
    key = site.messages("runway")[0].key
    site.produce(("runway", orjson.dumps(each), {"key": key, "partition": 1}) for each in late)
    eventually(lambda: worker.metric("restored_results_total"))
    live = wemsettle.connect(broker=site.broker, topic_prefix=site.prefix)
    assert [each.revision for each in live.explain("A", at(0))[0].revisions] == [1, 2, 3]


def test_a_restart_repeats_only_the_result_that_was_in_hand(site):
    site.create("runway", partitions=1)
    send(site, *(result(interval, 1) for interval in range(3)))
    seen = {}
    for each in subscribe(site, seen=seen):
        if each["interval"] == at(1):
            break
    assert seen == {f"runway|WEM|{at(0)}": 1}

    async def in_a_notebook():
        awaited = [each async for each in subscribe(site, seen=dict(seen), follow=False)]
        return awaited, [*subscribe(site, seen=seen, follow=False)]

    assert asyncio.run(in_a_notebook()) == ([result(1, 1), result(2, 1)],) * 2
    assert [*subscribe(site, seen=seen, follow=False)] == []


def test_both_sign_in_by_the_settings_file_and_answer_as_the_files_do(site, secure, tmp_path):
    site.start_worker()
    site.publish(*EVENTS, {"type": "month_close", "month": "2019-09"})
    site.results("statement", at_least=1)
    eventually(site.markers)
    variables = site.env | secure.environment("SASL_SSL", "SCRAM-SHA-512")
    lines = (
        f"{k.removeprefix('WEMSETTLE_').lower()} = {json.dumps(v)}" for k, v in variables.items()
    )
    (config := tmp_path / "secure.toml").write_text("\n".join(lines))
    settled, live = wemsettle.settle(EVENTS, finalise=True), wemsettle.connect(config=config)
    (statement,) = wemsettle.subscribe("statement", follow=False, config=config)

    async def in_a_notebook():
        return live.statement(), wemsettle.connect(journal=True, config=config).explain("A", at(0))

    published, explained = asyncio.run(in_a_notebook())
    assert published == statement
    assert statement["participants"] == settled.statement()["participants"]
    assert [e.value for e in explained] == [e.value for e in settled.explain("A", at(0))]
    with pytest.raises(wemsettle.CannotRunError, match="refused the user"):
        next(iter(wemsettle.subscribe("statement", config=config, sasl_password="wrong")))
