import json
import subprocess
import time
from datetime import UTC, datetime, timedelta

import pytest
from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy

from tests.support.aemo import dispatch_scada
from tests.support.cases import REAL_DATA, assert_matches_case
from tests.support.commands import WEMSETTLE, eventually, json_lines, write_events
from tests.support.events import START, at, column, facility, meter, month_close, revisions, sample
from tests.support.feed import Feed, last_revisions

pytestmark = pytest.mark.kafka


def finals(site, count):
    def look():
        found = [r for r in last_revisions(site.results()).values() if r["status"] == "final"]
        return len(found) >= count and found

    return eventually(look)


def test_shares_come_out_as_intervals_close_and_show_in_the_metrics(site):
    worker = site.start_worker()
    site.publish(facility("A"), facility("B"), meter("A", 0, 50), meter("B", 0, 100))
    (first,) = site.results(at_least=1)
    assert column(first, "fsrs") == {"A": 0.25, "B": 0.75}
    assert site.messages("runway")[0].key == f"WEM|{at(0)}".encode()

    assert eventually(lambda: worker.metric("sr_share_ratio", participant="PA")) == 0.25

    site.publish(meter("B", 0, 50, version=1), meter("A", 1, 50), month_close())
    assert [result["missing"] for result in finals(site, 2)] == [[], ["B"]]
    assert eventually(lambda: worker.metric("missing_facilities", market="WEM")) == 1
    assert worker.metric("events_total", type="meter") == 4
    assert worker.metric("revisions_total") == len(site.results()) - 2 > 0
    assert worker.metric("sr_share_ratio") is None  # B is silent, so no share is known
    assert worker.metric("unknown_figures", figure="sr_share") == 2
    assert worker.metric("last_closed_interval_timestamp_seconds") == START.timestamp() + 1800
    assert worker.metric("close_latency_seconds_count") == 2
    assert eventually(lambda: worker.metric("consumer_lag_messages") == 0)
    assert worker.get("/healthz") == (200, "ok\n")
    assert worker.terminate() == 0


@pytest.mark.slow
def test_real_scada_from_new_south_wales_matches_when_published(site, shared):
    site.start_worker()
    closes = write_events(site.folder / "close", [month_close("2021-01"), month_close("2021-02")])
    assert site.run("publish", *(shared / name for name in REAL_DATA), closes).returncode == 0
    assert_matches_case(finals(site, 192), shared / "cases/nsw-coal.expected.jsonl", 1e-7)
    assert site.results("rejected") == []


def test_real_wem_files_match_when_published_unedited(site, shared):
    site.start_worker()
    close = write_events(site.folder / "close", [month_close("2026-10")])
    assert site.run("publish", shared / "data/wem-2026", close).returncode == 0
    assert_matches_case(finals(site, 2), shared / "cases/wem-2026-runway.expected.jsonl", 1e-9)
    assert site.results("rejected") == []


def test_an_older_extract_published_later_changes_nothing_and_unknown_fields_are_counted(site):
    worker = site.start_worker()
    for mwh, extracted in ((10, "04/11/2019 08:00:00"), (5, "03/11/2019 08:00:00")):
        (path := site.folder / "scada.csv").write_text(dispatch_scada({"A": [mwh] * 6}, extracted))
        assert site.run("publish", path).returncode == 0
    wrapped = {"schema": {}, "payload": meter("A", 1, "7", lossFactor=0.98)}
    site.produce([("meter", wrapped, {"key": b"WEM"})] * 2)
    assert [column(each, "mw")["A"] for each in site.results(at_least=2)] == [120, 14]
    assert eventually(lambda: worker.metric("unknown_fields_total", field="lossFactor") == 2)
    assert worker.log.read_text().count("lossFactor") == 1


def test_a_backlog_spread_over_partitions_is_settled_in_the_order_it_was_sent(site):
    fleet = [facility(name) for name in "ABCD"]
    site.publish(*fleet)
    # Four days. A is sampled so often that reading partitions evenly would leave it days behind.
    events = [
        sample(name, minute / 4, 100 + minute % 97)
        for minute in range(4 * 24 * 60 * 4)
        for name in ("ABCD" if minute % 60 == 0 else "A")
    ]
    sent_ms = int(time.time() * 1000)
    site.produce(
        (
            "scada",
            event,
            {"partition": "ABCD".index(event["facility"]), "timestamp_ms": sent_ms + n},
        )
        for n, event in enumerate(events)
    )
    site.produce([("market", month_close(), {"timestamp_ms": sent_ms + len(events)})])
    site.start_worker()
    assert finals(site, 192) == list(
        last_revisions(Feed(*fleet, *events, month_close()).results).values()
    )
    assert site.results("rejected") == []


def test_the_wall_clock_closes_a_live_feed_and_leaves_a_backfill_alone(site):
    site.start_worker("--grace-seconds=0")
    now = datetime.now(UTC)
    recent = now.replace(minute=now.minute // 30 * 30, second=0, microsecond=0) - timedelta(hours=1)
    old = [event | {"market": "OLD"} for event in (facility("A"), facility("B"), meter("A", 0, 9))]
    site.publish(*old, facility("A"), facility("B"), meter("A", 0, 50) | {"interval": str(recent)})
    results = site.results(at_least=2)
    assert [result["missing"] for result in results[:2]] == [["B"], ["A", "B"]]
    assert {result["market"] for result in results} == {"WEM"}


class NotUtf8(str):
    def encode(self, *_):
        return b"\xff\xfe"


def test_no_bad_message_stops_the_worker_now_or_after_a_restart(site):
    worker = site.start_worker()
    bad = [b"\x00\xff", None, b"[" * 50_000, b" " * 900_000, {"type": "x"}, meter("A", 0, 1e9)]
    good = [facility("A"), sample("A", 3000, 50), meter("B", 100, 50), sample("A", 0, 50)]
    place = {"partition": 1, "key": b"\xff"}
    site.produce([("outage", value, place) for value in bad])
    for codec, event in zip(("gzip", "snappy", "lz4", "zstd"), good, strict=True):
        site.produce([("outage", event, place)], compression_type=codec)
    site.produce([("journal", b"stray", {"partition": 0})])
    rejected = {each["reason"]: each for each in site.results("rejected", at_least=8)}
    assert rejected.keys() == {
        *("malformed_json", "too_deep", "too_large", "unknown_type"),
        *("out_of_range", "late_sample", "unreadable"),
    }
    assert json.loads(rejected["out_of_range"]["original"]) == bad[-1]
    source = {"topic": f"{site.prefix}.outage", "partition": 1, "offset": 9}
    assert rejected["late_sample"]["source"] == source
    assert worker.metric("rejections_total", reason="malformed_json") == 2
    assert worker.terminate() == 0

    site.start_worker()
    site.publish(meter("A", 101, 50))
    assert revisions(site.results(at_least=2)) == [(at(100), 1), (at(101), 1)]
    assert len(site.messages("rejected")) == 8


@pytest.mark.slow
def test_a_record_that_the_client_cannot_parse_is_rejected_and_passed_over(site, monkeypatch):
    for module in ("producer", "message_accumulator"):  # the compiled builder would refuse
        builder = f"aiokafka.producer.{module}.DefaultRecordBatchBuilder"
        monkeypatch.setattr(builder, _DefaultRecordBatchBuilderPy)
    site.publish(facility("A"))
    unparsable = {"partition": 0, "headers": [(NotUtf8("h"), b"")]}
    for interval, arguments in enumerate([{"partition": 0}, unparsable, {"partition": 0}]):
        site.produce([("meter", meter("A", interval, 50), arguments)])
    site.start_worker()
    assert revisions(site.results(at_least=2)) == [(at(0), 1), (at(2), 1)]
    (rejected,) = site.results("rejected", at_least=1)
    assert (rejected["reason"], rejected["source"]["offset"]) == ("unreadable", 1)


@pytest.mark.slow
def test_tail_shows_what_is_there_and_then_follows(site):
    assert "there is no topic" in site.run("tail").stderr
    site.start_worker()
    readings = (meter(name, interval, 50) for interval in (0, 1) for name in "AB")
    site.publish(facility("A"), facility("B"), *readings)
    results = site.results(at_least=2)
    assert json_lines(site.run("tail", "--no-follow", "--format=jsonl").stdout) == results

    tail = site.spawn([*WEMSETTLE, "tail", "--last=1"], stdout=subprocess.PIPE, text=True)
    assert "2019-09-02 08:30 AWST" in tail.stdout.readline()
    site.publish(meter("A", 2, 77), meter("B", 2, 0))
    assert next(line for line in tail.stdout if "154.0" in line).split()[:2] == ["PA", "100.00%"]
    tail.terminate()
    assert tail.wait(10) == 0


def test_publish_reports_bad_lines_and_they_reach_the_rejected_topic(site):
    events = write_events(site.folder / "e.jsonl", [facility("A"), "oops", meter("A", 0, 50)])
    rows = write_events(site.folder / "s.csv", ["time,facility,mw", f"{at(1)},A,much"])
    done = site.run("publish", events.name, rows.name)
    assert done.returncode == 1
    assert "e.jsonl:2: malformed_json" in done.stderr
    site.start_worker()
    assert len(site.results(at_least=1)) == 1
    originals = {each["original"] for each in site.results("rejected", at_least=2)}
    assert originals == {"oops", f"{at(1)},A,much"}
    assert "s.csv:2: invalid_field" in site.run("tail", "rejected", "--no-follow").stdout


@pytest.mark.slow
def test_a_result_topic_that_was_created_first_is_made_compacted(site):
    topic = f"{site.prefix}.runway"
    early = NewTopic(topic, 1, 1, topic_configs={"segment.ms": "600000"})
    site.admin(lambda admin: admin.create_topics([early]))
    site.start_worker()
    resource = ConfigResource(ConfigResourceType.TOPIC, topic)
    (answer,) = site.admin(lambda admin: admin.describe_configs([resource]))
    config = {name: value for name, value, *_ in answer.resources[0][-1]}
    assert (config["cleanup.policy"], config["segment.ms"]) == ("compact", "600000")
    assert config["min.compaction.lag.ms"] == "86400000"


@pytest.mark.slow
def test_a_topic_that_forbids_a_compaction_lag_gives_only_a_warning(site):
    hasty = NewTopic(f"{site.prefix}.refund", 1, 1, topic_configs={"max.compaction.lag.ms": "9000"})
    site.admin(lambda admin: admin.create_topics([hasty]))
    assert "refund should have the setting" in site.start_worker().log.read_text()


@pytest.mark.slow
def test_a_replication_factor_that_the_cluster_cannot_meet_is_refused(site):
    done = site.run("run", "--port=0", "--replication-factor=3")
    assert done.returncode == 2
    assert "Kafka refused to create" in done.stderr
    assert "replication factor of 3" in done.stderr


@pytest.mark.slow
def test_a_second_worker_is_told_which_resource_is_taken(site):
    port = site.start_worker().port
    same_data, same_port = site.run("run"), site.run("run", "--data-dir=other", f"--port={port}")
    assert (same_data.returncode, same_port.returncode) == (2, 2)
    assert "another worker is using" in same_data.stderr
    assert f"cannot listen on 127.0.0.1:{port}" in same_port.stderr
