import json
import logging
from types import SimpleNamespace

import pytest
from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.events import START, capacity, facility, lf_share, meter, price, reserve_terms
from tests.support.journals import in_format, record
from tests.support.mistakes import withdrawal
from tests.support.today import part, raise_price, requirement
from worker.cli.logs import LogFormat, LogLevel, logging_as
from worker.host.settings import Cluster
from worker.model.dialects.messages import OddField, OddFields
from worker.stream import health
from worker.stream.last_figures import FacilityStanding, LatestInterval, LatestRefund
from worker.stream.metrics import MAX_HOLDERS, MAX_MARKETS, MAX_PARTICIPANTS, Metrics
from worker.stream.partition import JournalPartition
from worker.stream.settle import SettleAgent, part_for
from worker.stream.watch import JournalWatch


def share_samples(metrics, name="wemsettle_sr_share_ratio"):
    families = text_string_to_metric_families(generate_latest(metrics.registry).decode())
    return next(each.samples for each in families if each.name == name)


def test_users_cannot_create_series_without_bound():
    metrics = Metrics()
    shares = {f"P{number}": number / 1e6 for number in range(500)}
    metrics.latest[0] = {f"M{number}": LatestInterval(number, 0, shares) for number in range(50)}
    metrics.result_counts[0] = {f"M{number}": number for number in range(50)}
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


def test_outranked_events_are_counted_once_and_the_first_is_logged(caplog):
    metrics = Metrics()
    agent = SettleAgent(
        Cluster("localhost:1", "test"), None, None, metrics, health.Health(), lambda _: True
    )
    journal = [
        record([meter("A", 0, 9, version=99), meter("A", 0, 8)], 0),
        record([meter("A", 0, 7, version=1), meter("A", 0, 6, version=2)], 2),
    ]
    upgrade, rebuild = [in_format(10, each) for each in journal], journal
    for records, count in ((upgrade, 0), (journal, 3), (rebuild, 3)):
        state = JournalPartition("journal", 0, {}.get)
        for offset, value in enumerate(records):
            assert list(state.apply(offset, value)) == []
            agent._count_losses(state, offset)
        assert share_samples(metrics, "wemsettle_outranked_events")[0].value == count
    (message,) = caplog.messages
    assert message.startswith("Version 0 of `meter facility=A interval=2019-09-02T08:00:00+08:00`")


def test_the_least_dispatchable_facilities_keep_their_series():
    metrics = Metrics()
    facilities = {f"F{n}": FacilityStanding(1 - n / 1000, 1, 1, 1, 1) for n in range(500)}
    metrics.latest_refunds[0] = {"WEM": LatestRefund(0, 0, facilities)}
    metrics.result_counts[0] = {"WEM": 1}
    samples = share_samples(metrics, "wemsettle_dispatchable_ratio")
    assert (len(samples), samples[0].labels["facility"]) == (MAX_HOLDERS, "F499")


def test_a_name_stays_text_in_a_label():
    metrics, name = Metrics(), 'x"} 1 # \\n'
    metrics.latest[0] = {"WEM": LatestInterval(0, 0, {name: 0.5})}
    metrics.result_counts[0] = {"WEM": 1}
    assert [(s.labels["participant"], s.value) for s in share_samples(metrics)] == [(name, 0.5)]


class Monitored:
    """A journal partition, with the metrics that a worker would show of it."""

    def __init__(self):
        self.metrics, self._state = Metrics(), JournalPartition("journal", 0, {}.get)

    def send(self, *events):
        metrics, latest, offset = self.metrics, self._state.last_figures, self._state.next_offset
        for result in self._state.apply(offset, record(events, 100 * offset)):
            metrics.count_result(result)
        metrics.latest[0], metrics.latest_caveats[0] = latest.runways, latest.caveats
        metrics.latest_costs[0], metrics.latest_refunds[0] = latest.costs, latest.refunds
        metrics.result_counts[0] = latest.result_counts

    def values(self, name):
        """By the labels besides the market, in order of their names."""
        return {
            tuple(value for label, value in sorted(each.labels.items()) if label != "market"): (
                each.value
            )
            for each in share_samples(self.metrics, f"wemsettle_{name}")
        }

    def raised(self, name):
        return {labels: value for labels, value in self.values(name).items() if value}


def test_stray_markets_push_out_no_established_one():
    def events(market, intervals):
        own = [facility("A"), *(meter("A", at, 50) for at in intervals)]
        return [each | {"market": market} for each in own]

    worker = Monitored()
    worker.send(*events("WEM", [0]))
    worker.send(*events("TRIAL", range(3)))
    for number in range(MAX_MARKETS + 5):
        worker.send(*events(f"A{number}", [9]))
    shown = share_samples(worker.metrics, "wemsettle_last_closed_interval_timestamp_seconds")
    assert [each.labels["market"] for each in shown][:2] == ["WEM", "TRIAL"]
    assert (len(shown), worker.values("markets_not_shown")) == (MAX_MARKETS, {(): 7})


def test_caveats_are_those_of_the_latest_results_that_stand():
    worker, strays = Monitored(), [meter(name, at, 50) for at in (99, 101) for name in "AB"]
    worker.send(*map(facility, "ABCD"), meter("A", 0, 50), meter("B", 0, 50), *strays)
    assert worker.raised("caveats") == {("missing_reading", "runway"): 2}
    worker.send(*map(withdrawal, strays))
    worker.send(meter("C", 0, 50))
    assert worker.raised("caveats") == {("missing_reading", "runway"): 1}
    assert worker.values("results_with_caveats")["missing_reading",] == 3


def test_a_null_figure_has_no_sample_and_is_counted_until_its_input_comes():
    worker = Monitored()
    worker.send(*map(facility, "ABC"), *(capacity(name, 900) for name in "ABC"), reserve_terms())
    worker.send(price(0, 80), *(meter(name, 0, 50) for name in "ABC"))
    gauges = "sr_share_ratio", "refund_factor", "unallocated_reserve_cost_dollars"
    assert [len(worker.values(name)) for name in gauges] == [3, 3, 1]
    assert worker.raised("unknown_figures") == {}

    worker.send(price(1, 80), meter("A", 1, 400), meter("B", 1, 400), meter("A", 2, 5))
    assert [worker.values(name) for name in gauges] == [{}, {}, {}]
    unknown = worker.raised("unknown_figures")
    assert unknown["sr_share", "runway"] == unknown["sr_cost", "reserve_cost"] == 3
    assert len(worker.values("dispatchable_ratio")) == 3

    worker.send(meter("C", 1, 0))
    assert worker.values("sr_share_ratio") == {("PA",): 0.5, ("PB",): 0.5, ("PC",): 0}
    assert worker.raised("unknown_figures") == {}


def test_a_five_minute_cost_that_is_not_known_does_not_show_the_one_before():
    worker = Monitored()
    worker.send(facility("A"), facility("B"), raise_price(0, 24), requirement(0, 100))
    worker.send(part("A", 0, 10), part("B", 0, 5))
    assert worker.values("contingency_cost_dollars") == {(): 200}
    worker.send(part("A", 1, 10), part("B", 1, 5))
    assert worker.values("contingency_cost_dollars") == {}
    assert worker.values("contingency_share_ratio") == {("PA",): 0.75, ("PB",): 0.25}
    # Two facilities and their two owners.
    assert worker.values("unknown_figures")["contingency_cost", "contingency"] == 4


def test_a_charge_with_no_result_in_the_last_interval_shows_nothing_of_an_earlier_one():
    worker = Monitored()
    worker.send(facility("A"), facility("B"), reserve_terms(), lf_share("RETAIL", 1))
    worker.send(price(0, 80), meter("A", 0, 50), meter("B", 0, 50))
    assert worker.values("unallocated_reserve_cost_dollars") == {(): 0}
    assert ("sr_cost", "reserve_cost") in worker.values("unknown_figures")
    worker.send(meter("A", 1, 50), meter("B", 1, 50))
    assert worker.values("unallocated_reserve_cost_dollars") == {}
    assert ("sr_cost", "reserve_cost") not in worker.values("unknown_figures")
    assert worker.values("last_costed_interval_timestamp_seconds") == {(): START.timestamp()}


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
    app = SimpleNamespace(agent=SimpleNamespace(reached=reached), holds=lambda _: True)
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
    app = SimpleNamespace(agent=SimpleNamespace(reached={}), holds=lambda _: True)
    watch = JournalWatch(Cluster(), app, Metrics(), status)
    for ends in looks:
        watch.look(ends, busy=False)
    for each in ("the intake", part_for(0), part_for(1)):
        status.failed(each, "why")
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
