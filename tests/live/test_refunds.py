import json
import shutil

import pytest

from tests.live.site import QUICK_SESSION
from tests.support.commands import eventually, json_lines
from tests.support.events import at, capacity, column, facility, meter, only, outage, span
from tests.support.feed import Feed, last_revisions

pytestmark = [pytest.mark.kafka, pytest.mark.slow]

FLEET = [facility("A"), facility("B"), capacity("A", 100, -9000), capacity("B", 200, -9000)]


def readings(*intervals):
    return [meter(name, interval, 20) for interval in intervals for name in "AB"]


def test_past_outages_load_before_going_live_and_the_window_survives_a_lost_disk(site):
    history = [
        *FLEET,
        span("A", -4318, -3238, forced_mw=100),
        span("B", -9000, -600, planned_mw=200),
    ]
    site.publish(*history)
    worker = site.start_worker(QUICK_SESSION)
    site.publish(*readings(0))
    (first,) = site.results("refund", at_least=1)
    assert site.messages("refund")[0].key == f"WEM|{at(0)}".encode()
    assert column(first, "dispatchable") == {"A": 0.75, "B": 1}
    assert eventually(lambda: worker.metric("dispatchable_ratio", facility="A")) == 0.75
    eventually(site.markers)  # a kill before the checkpoint would rightly repeat the result
    worker.kill()
    shutil.rmtree(site.folder / ".wemsettle")

    worker = site.start_worker()
    assert eventually(lambda: worker.metric("refund_factor_floor", facility="A")) == 0.4375
    assert worker.metric("refund_factor", facility="A") == 6
    assert worker.metric("exempt_allowance_intervals", facility="B") == 0
    later = [outage("B", 2, planned_mw=10), *readings(1, 2)]
    site.publish(*later)
    results = site.results("refund", at_least=3)
    assert results == only("refund", Feed(*history, *readings(0), *later).results)
    assert [column(each, "dispatchable")["A"] for each in results] == [0.75, 0.75, 3241 / 4320]
    assert column(results[2], "refund") == {"A": 0, "B": 600}
    assert len(site.messages("refund")) == 3  # a rebuild from the journal would have sent more
    assert json_lines(site.run("tail", "refund", "--no-follow", "--format=jsonl").stdout) == results


def test_sigkill_in_mid_restatement_loses_none_of_it_and_a_current_interval_overtakes_it(site):
    worker = site.start_worker(QUICK_SESSION, "--restatement-days=1")
    past, correction = [*FLEET, *readings(*range(4320))], outage("A", 0, forced_mw=50)
    site.publish(*past)
    eventually(lambda: worker.metric("results_total", type="refund") >= 4320)
    one_partition = {"partition": 0}
    site.produce([("outage", correction, one_partition)])
    eventually(lambda: worker.metric("restatement_backlog_results"))
    site.produce([("outage", event, one_partition) for event in readings(4320)])
    eventually(lambda: worker.metric("results_total", type="runway") > 4320)
    assert worker.get("/healthz")[0] == 200
    worker.kill()

    worker = site.start_worker()
    results = site.results("refund", at_least=2 * 4320 + 1)
    order = [(each["interval"], each["revision"]) for each in results]
    assert order.index((at(4320), 1)) < order.index((at(4000), 2))
    expected = Feed(*FLEET, correction, *past, *readings(4320)).results
    assert last_revisions(results, "refund") == last_revisions(expected, "refund")
    assert eventually(lambda: worker.metric("restatement_backlog_results") == 0)


def test_a_changed_parameter_gives_new_revisions_and_a_rebuild_repeats_the_old_bytes(site):
    worker = site.start_worker()
    site.publish(*FLEET, outage("A", 0, forced_mw=10), *readings(0, 48))
    site.results("refund", at_least=2)
    assert worker.terminate() == 0

    settings = "[rules]\nrf_max = {from = 2019-09-03, value = 5}\n"
    (site.folder / "wemsettle.toml").write_text(settings)
    worker = site.start_worker()
    results = site.results("refund", at_least=3)
    factors = [(each["interval"], each["revision"], column(each, "rf")["A"]) for each in results]
    assert factors == [(at(0), 1, 6), (at(48), 1, 6), (at(48), 2, 5)]
    assert worker.terminate() == 0

    markers = site.markers()
    site.produce(("state", b"damaged", {"key": m.key, "partition": m.partition}) for m in markers)
    site.start_worker()
    eventually(lambda: len(site.messages("refund")) >= 6)
    assert [json.loads(message.value) for message in site.messages("refund")] == results * 2
