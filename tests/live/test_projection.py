import json
import os
from urllib.parse import urlencode

import jsonschema
import psutil
import pytest

from tests.support.commands import ROOT, eventually, write_events
from tests.support.events import by_participant
from tests.support.pages import get, port_in
from tests.support.steady import OLD, days, out, standing, time_in
from worker.model.calendar import parse_time_us

pytestmark = [pytest.mark.kafka, pytest.mark.slow]

KNOWN = [
    *standing(first_day=22),
    out("GT", 23, 24, forced_mw=9),
    out("COAL", 29, 32, forced_mw=300),
]


def stored(site):
    return [
        len(site.messages(name)) for name in ("outage", "market", "statement", "refund")
    ], site.markers()[-1].value


def test_the_worker_projects_once_a_day_through_a_restart_and_questions_store_nothing(site):
    site.publish(*KNOWN, *days(range(22, 29)))
    worker = site.start_worker()
    (first,) = site.results("projection", at_least=1)
    jsonschema.validate(first, json.loads((ROOT / "schemas/results/projection.json").read_text()))
    assert first["settled_to"] == time_in(OLD, 29, -1)
    real = write_events(site.folder / "real.jsonl", [*KNOWN, *days(range(22, 29))])

    def answer(*arguments):
        done = site.run(*arguments, "--format=json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    before = stored(site)
    projected = answer("project", OLD)
    assert first == projected | {"type": "projection", "revision": first["revision"]}
    assert projected == answer("project", OLD, real)
    outage = {"facility": "CCGT", "start": time_in(OLD, 28), "end": time_in(OLD, 30)}
    question = "what-if", *(f"--{name}={value}" for name, value in outage.items())
    on_page = get(port_in(worker.log), f"/api/what-if?{urlencode(outage)}")[1]
    assert answer(*question) == answer(*question, real) == on_page
    assert float(on_page["facilities"][0]["refund"]) > 0
    assert stored(site) == before
    assert "projected net cost" in site.run("tail", "projection", "--no-follow").stdout
    assert psutil.Process(worker.process.pid).children() == []
    assert worker.terminate() == 0

    worker, last_day = site.start_worker(), days([29])
    site.publish(*last_day[:70])
    gauge = {"market": "WEM", "participant": "JARRAH", "figure": "expected"}
    expected = float(by_participant(first, "expected")["JARRAH"])
    eventually(lambda: worker.metric("projected_net_cost_dollars", **gauge) == expected)
    site.results(at_least=7 * 48 + 10)
    site.publish(*last_day[70:])
    _, ended, coming = site.results("projection", at_least=3)
    assert [(each["month"], each["settled_to"]) for each in (ended, coming)] == [
        (month, time_in(OLD, 30, -1)) for month in (OLD, "2019-10")
    ]
    assert ended["revision"] > first["revision"]
    assert len(site.messages("projection")) == 3
    seconds = parse_time_us(coming["settled_to"]) / 1e6
    eventually(lambda: worker.metric("last_projected_interval_timestamp_seconds") == seconds)
    assert worker.metric("projection_failures_total") == 0


def test_intervals_close_while_a_projection_is_stuck_and_its_death_harms_nothing(site):
    worker = site.start_worker()
    site.publish(*KNOWN, *days(range(2)))
    (aside,) = eventually(psutil.Process(worker.process.pid).children, every_seconds=0.01)
    aside.suspend()
    site.publish(*days([2])[:70])
    assert len(site.results("refund", at_least=106)) >= 106
    assert (site.messages("projection"), aside.nice()) == ([], min(19, os.nice(0) + 10))
    aside.kill()
    eventually(lambda: worker.metric("projection_failures_total") == 1)
    assert worker.get("/readyz")[0] == 200
    assert worker.terminate() == 0


def test_a_projection_finishes_though_checkpoints_replace_the_pages_that_it_reads(site):
    worker, known = site.start_worker(), [*KNOWN, *days(range(22, 25))]
    site.publish(*known)
    (aside,) = eventually(psutil.Process(worker.process.pid).children, every_seconds=0.01)
    aside.suspend()
    reading = next(each for each in known if each["type"] == "meter")
    for version in range(1, 5):
        last = site.markers()[-1].value
        site.publish(reading | {"mwh": version, "version": version})
        eventually(lambda last=last: site.markers()[-1].value != last)
    aside.resume()

    (projection,) = site.results("projection", at_least=1)
    before = write_events(site.folder / "before.jsonl", known)
    expected = json.loads(site.run("project", OLD, before, "--format=json").stdout)
    assert projection == expected | {"type": "projection", "revision": projection["revision"]}
    eventually(lambda: "Projected WEM in" in worker.log.read_text())
    assert worker.metric("projection_failures_total") == 0
