import json
import logging
from types import SimpleNamespace

import pytest
from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.events import facility, meter
from tests.support.journals import record
from tests.support.mistakes import withdrawal
from worker.cli.logs import LogFormat, LogLevel, logging_as
from worker.host.settings import Cluster
from worker.model.dialects.messages import OddField, OddFields
from worker.stream import health
from worker.stream.latest import FacilityStanding, LatestInterval, LatestRefund
from worker.stream.metrics import MAX_HOLDERS, MAX_MARKETS, MAX_PARTICIPANTS, Metrics
from worker.stream.partition import JournalPartition
from worker.stream.settle import part_for
from worker.stream.watch import JournalWatch


def share_samples(metrics, name="wemsettle_sr_share_ratio"):
    families = text_string_to_metric_families(generate_latest(metrics.registry).decode())
    return next(each.samples for each in families if each.name == name)


def test_users_cannot_create_series_without_bound():
    metrics = Metrics()
    shares = {f"P{number}": number / 1e6 for number in range(500)}
    metrics.latest[0] = {f"M{number}": LatestInterval(number, 0, shares) for number in range(50)}
    samples = share_samples(metrics)
    assert len(samples) == MAX_MARKETS * MAX_PARTICIPANTS
    assert samples[0].labels == {"market": "M49", "participant": "P499"}


def test_unknown_fields_make_only_so_many_series_and_log_lines(caplog):
    metrics = Metrics()
    for _ in range(2):
        metrics.odd_fields.count(OddFields(OddField("meter", f"key{n}") for n in range(500)))
    samples = share_samples(metrics, "wemsettle_unknown_fields")
    counts = {each.labels["field"]: each.value for each in samples}
    assert (len(counts), counts["key0"], counts["(others)"]) == (101, 2, 800)
    assert len(caplog.messages) == 101


def test_the_least_dispatchable_facilities_keep_their_series():
    metrics = Metrics()
    facilities = {f"F{n}": FacilityStanding(1 - n / 1000, 1, 1, 1, 1) for n in range(500)}
    metrics.latest_refunds[0] = {"WEM": LatestRefund(0, 0, facilities)}
    samples = share_samples(metrics, "wemsettle_dispatchable_ratio")
    assert (len(samples), samples[0].labels["facility"]) == (MAX_HOLDERS, "F499")


def test_a_name_stays_text_in_a_label():
    metrics, name = Metrics(), 'x"} 1 # \\n'
    metrics.latest[0] = {"WEM": LatestInterval(0, 0, {name: 0.5})}
    assert [(s.labels["participant"], s.value) for s in share_samples(metrics)] == [(name, 0.5)]


def test_caveats_are_those_of_the_latest_results_that_stand():
    metrics, state, stray = Metrics(), JournalPartition("journal", 0, {}.get), meter("A", 99, 5)

    def raised(offset, *events):
        for result in state.apply(offset, record(events, 100 * offset)):
            metrics.count_result(result)
        metrics.latest[0], metrics.latest_caveats[0] = state.latest.runways, state.latest.caveats
        samples = share_samples(metrics, "wemsettle_caveats")
        return {
            (each.labels["type"], each.labels["code"]): each.value for each in samples if each.value
        }

    fleet = map(facility, "ABC")
    assert raised(0, *fleet, meter("A", 0, 5), stray, meter("A", 101, 5)) == {
        ("runway", "missing_reading"): 2
    }
    raised(1, withdrawal(stray), withdrawal(meter("A", 101, 5)))
    assert raised(2, meter("B", 0, 5)) == {("runway", "missing_reading"): 1}
    counted = share_samples(metrics, "wemsettle_results_with_caveats")
    assert [(s.labels["code"], s.value) for s in counted if 0 < s.value < 9] == [
        ("missing_reading", 3)
    ]


def test_a_part_that_stops_progressing_turns_the_worker_unhealthy(monkeypatch):
    status = health.Health()
    status.set_ready("start-up", True)
    status.progressed("settlement")
    assert (status.stuck(), status.unready()) == ([], [])
    monkeypatch.setattr(health, "STUCK_AFTER_SECONDS", -1)
    assert status.stuck() == status.unready() == ["no progress in settlement"]
    status.idle("settlement")
    assert status.stuck() == []


def test_a_part_that_keeps_failing_is_unhealthy_whatever_progress_it_claims(monkeypatch):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(health, "time", clock)
    status = health.Health(10)
    status.set_ready("start-up", True)
    for clock.now in range(12):
        status.progressed("it")
        status.failed("it", "why")
        assert "it is failing: why" in status.unready()
        assert bool(status.stuck()) == (clock.now > 10)
    status.recovered("it")
    assert status.unready() == []


@pytest.mark.parametrize(
    ("end", "busy", "stuck"),
    [(5, False, []), (6, True, []), (6, False, ["no progress in journal partition 1"])],
    ids=["nothing waits", "the agent is busy elsewhere", "its records do not come"],
)
def test_one_stuck_partition_is_seen_while_another_progresses(monkeypatch, end, busy, stuck):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(health, "time", clock)
    status, metrics, reached = health.Health(), Metrics(), {1: 5}
    app = SimpleNamespace(settler=SimpleNamespace(reached=reached), holds=lambda _: True)
    watch = JournalWatch(Cluster(), app, metrics, status)
    for clock.now in range(200):
        reached[0] = clock.now
        watch.look({0: clock.now, 1: end}, busy)
    assert status.stuck() == stuck
    assert share_samples(metrics, "wemsettle_consumer_lag_messages")[1].value == end - 5
    watch.look({0: clock.now}, busy)
    assert status.stuck() == []


@pytest.mark.parametrize(
    "looks",
    [[], [{0: 0, 1: 0}], [{0: 0, 1: 0}, {0: 0}]],
    ids=["it was never seen", "it was last seen here", "it was seen to move"],
)
def test_a_failed_partition_that_has_moved_no_longer_makes_a_worker_unready(looks):
    status = health.Health()
    status.set_ready("start-up", True)
    app = SimpleNamespace(settler=SimpleNamespace(reached={}), holds=lambda _: True)
    watch = JournalWatch(Cluster(), app, Metrics(), status)
    for ends in looks:
        watch.look(ends, busy=False)
    for part in ("the intake", part_for(0), part_for(1)):
        status.failed(part, "why")
    watch.look({0: 0}, busy=False)
    assert status.unready() == ["the intake is failing: why", "journal partition 0 is failing: why"]


def logged(form, capsys, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    with logging_as(LogLevel.WARNING, form):
        failure = ValueError("why")
        logging.getLogger("worker").error("a\n2020 ERROR forged\x1b\udcff", exc_info=failure)
    return capsys.readouterr().err.splitlines()


def test_a_json_log_entry_is_one_line_whatever_it_holds(capsys, monkeypatch):
    (entry,) = map(json.loads, logged(LogFormat.JSON, capsys, monkeypatch))
    assert (entry["level"], entry["exception"]) == ("error", "ValueError: why")
    assert entry["message"] == "a\n2020 ERROR forged\x1b\udcff"


def test_text_cannot_forge_an_entry_in_a_text_log(capsys, monkeypatch):
    assert logged(LogFormat.TEXT, capsys, monkeypatch)[1] == r"  2020 ERROR forged\x1b\udcff"
