"""Upgrades on real Kafka: from the fixtures, and from the last release itself."""

import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from decimal import Decimal

import pytest

import wemsettle
from tests.faults import auditor
from tests.live.site import QUICK_SESSION
from tests.support.commands import ROOT, eventually, http_get, write_events
from tests.support.events import (
    at,
    facility,
    meter,
    month_close,
    only,
    price,
    reserve_terms,
    sample,
    statement_request,
)
from tests.support.journals import Installation, in_format, record
from worker.engine.records import Rules
from worker.local.child import free_port
from worker.stream.formats import FORMAT, revision_floor
from worker.stream.journal import decode_entry
from worker.stream.topics import RESULTS, settings_for

pytestmark = pytest.mark.kafka

RELEASE = "3c64256"
FLOOR = revision_floor()
# A worker that stays silent until the file `go` is there.
HELD_IN_SILENCE = """
import asyncio, os
from worker.cli.main import main
from worker.stream import published

read = published.published_months

async def when_told(*arguments):
    while not os.path.exists("go"):
        await asyncio.sleep(0.05)
    return await read(*arguments)

published.published_months = when_told
main()
"""


def lay_out(site, stored, partitions=1):
    """Fill the topics as the release left them."""
    for name in ("journal", "state"):
        site.create(name, partitions, settings_for(name))
    for name in stored.topics:
        site.create(name, 1, settings_for(name))
    marker_last = sorted(stored.table.items(), key=lambda each: each[0].endswith("marker"))
    records = [("journal", value, {}) for value in stored.journal]
    records += [("state", value, {"key": key.encode()}) for key, value in marker_last]
    records += [(name, v, {"key": k}) for name, own in stored.topics.items() for k, v in own]
    site.produce((name, value, more | {"partition": 0}) for name, value, more in records)


def topics_of(site):
    return {name: [(each.key, each.value) for each in site.messages(name)] for name in RESULTS}


def keys_in_state(site):
    last_values = {message.key.decode(): message.value for message in site.messages("state")}
    return {key for key, value in last_values.items() if value is not None}


# The first two are live markets of 2019, whose every interval since would close on today's clock.
@pytest.mark.parametrize(
    "number", [*(pytest.param(n, marks=pytest.mark.slow) for n in range(3, 10)), 10]
)
def test_a_fixture_is_upgraded_before_the_worker_is_ready(site, number):
    stored = Installation.stored_in_format(number)
    lay_out(site, stored, decode_entry(stored.journal[-1], {}).partitions or 1)
    old_keys, before = stored.table.keys() - {"0/marker"}, stored.topics
    worker = site.start_worker()
    topics = topics_of(site)
    auditor.audit_upgrade(before, topics)
    stored.settle(Rules(None, shadows=None))
    auditor.audit_against_clean_run(*map(auditor.audit_revisions, (topics, stored.topics)))
    assert not old_keys & keys_in_state(site)
    assert (worker.metric("upgrading"), worker.metric("upgrade_progress_ratio")) == (0, None)
    assert "Journal partition 0 is upgraded" in worker.log.read_text()


def test_a_silent_worker_says_so_journals_on_and_loses_nothing_if_it_is_killed(site):
    events = [facility("A"), reserve_terms(), price(0, 50), meter("A", 0, 50)]
    events += [facility("B"), meter("B", 0, 50)]
    events += [meter("B", 99, 5), meter("A", 99, 5)]  # two witnesses move the sample horizon
    stored = Installation()
    stored.settle(record([*events, sample("A", 1, 5), sample("A", 2, 6), statement_request()], 0))
    sent, unsent = only("rejected", stored.published)
    stored.published.remove(unsent)  # as if the earlier rules had taken that sample
    stored.journal, stored.table = [in_format(FORMAT - 1, each) for each in stored.journal], {}
    lay_out(site, stored)
    before, page_port = stored.topics, free_port()

    held = [sys.executable, "-c", HELD_IN_SILENCE]
    worker = site.start_worker(QUICK_SESSION, f"--page-port={page_port}", ready=False, command=held)
    eventually(lambda: "upgrading: 100% of partition 0" in worker.get("/readyz")[1])
    assert (worker.get("/readyz")[0], worker.get("/healthz")[0]) == (503, 200)
    assert (worker.metric("upgrading"), worker.metric("sr_share_ratio")) == (1, None)
    assert worker.metric("upgrade_progress_ratio", partition="0") == 1
    assert "Journal partition 0 is upgrading" in worker.log.read_text()
    status, answer = http_get(page_port, "/api/overview?market=WEM", seconds=10)
    assert (status, "upgrading" in answer) == (503, True)
    settings = {"broker": site.broker, "topic_prefix": site.prefix}
    for live in (wemsettle.connect(**settings), wemsettle.connect(journal=True, **settings)):
        with pytest.raises(wemsettle.CannotRunError, match="upgrading"):
            live.explain("A", at(0))
        with pytest.raises(wemsettle.CannotRunError, match="upgrading"):
            live.statement()
    site.publish(price(0, 80))
    eventually(lambda: worker.metric("events_total", type="price"))
    topics = topics_of(site)
    assert [json.loads(value) for _, value in topics.pop("rejected")] == [sent, unsent]
    assert topics == {name: before.get(name, []) for name in topics}

    worker.kill()
    site.start_worker()
    topics = topics_of(site)
    auditor.audit_upgrade(before, topics)
    assert auditor.audit_revisions(topics)["reserve-cost", f"WEM|{at(0)}"]["balancing_price"] == 80
    assert len(topics["rejected"]) == 2
    assert live.statement()["revision"] == FLOOR + 1
    for live in (wemsettle.connect(**settings), wemsettle.connect(journal=True, **settings)):
        explained = live.explain("A", at(0))[0]
        assert [each.revision for each in explained.revisions] == [FLOOR + 1]
        assert not any("compacted" in note for note in explained.notes)


def test_a_record_that_cannot_be_read_stops_the_worker_which_names_it(site):
    readable = record([facility("A"), meter("A", 0, 50)], 0)
    lay_out(site, Installation([readable[:-9], *[readable] * 9]))
    done = site.run("run", "--port=0")
    assert done.returncode == 2
    assert f"offset 0 of {site.prefix}.journal partition 0 cannot be read" in done.stderr
    assert site.messages("rejected") == site.messages("runway") == []


def test_a_journal_that_has_lost_its_start_is_left_for_the_earlier_release(site):
    lay_out(site, stored := Installation.stored_in_format(10))
    site.expire("journal", 0, before=2)
    done = site.run("run", "--port=0")
    assert (done.returncode, "has lost its first 2 records" in done.stderr) == (2, True)
    assert [message.value for message in site.messages("journal")] == stored.journal[2:]


@pytest.mark.slow
def test_rules_stand_through_a_restart_and_a_rebuild_leaves_no_old_page(site):
    def mw_of_b():
        return [result["facilities"][1]["mw"] for result in site.results()]

    worker = site.start_worker("--partitions=1", '--rules={"capacity_threshold_mw": 50}')
    site.publish(facility("A"), facility("B"), meter("A", 0, 50), meter("B", 0, 20), month_close())
    eventually(lambda: site.results() and site.results()[-1]["status"] == "final")
    assert worker.terminate() == 0
    old_keys, before = keys_in_state(site) - {"0/marker"}, mw_of_b()
    site.produce([("state", b"damaged", {"key": b"0/marker"})])

    worker = site.start_worker()
    worker.await_log("The stored overrides stand: capacity_threshold_mw")
    assert worker.terminate() == 0
    assert set(mw_of_b()) == {0}
    assert old_keys
    assert not old_keys & keys_in_state(site)

    worker = site.start_worker("--rules={}")
    worker.await_log("will be revised wherever they differ: 1 month(s) (2019-09), 1 closed")
    assert mw_of_b() == [*before, 40]


@pytest.fixture
def release(tmp_path):
    """The command of the last release, from the project's own history."""
    archive = subprocess.run(["git", "archive", RELEASE, "worker"], cwd=ROOT, capture_output=True)
    if archive.returncode and not os.environ.get("CI"):
        pytest.skip(f"this copy of the project lacks the commit {RELEASE}")
    (folder := tmp_path / "release").mkdir()
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    first = f"import sys; sys.path.insert(0, {str(folder)!r})"
    return [sys.executable, "-c", f"{first}; from worker.cli.main import main; main()"]


@pytest.mark.slow
def test_the_last_release_hands_over_the_real_files_and_billing_ends_right(site, shared, release):
    def ledger():
        example = [sys.executable, ROOT / "examples/billing.py", "ledger.db", "--once"]
        assert site.spawn(example).wait(60) == 0
        with closing(sqlite3.connect(site.folder / "ledger.db")) as database:
            owed = "SELECT participant, sum(cents) FROM balances GROUP BY participant"
            return {name: Decimal(cents) / 100 for name, cents in database.execute(owed) if cents}

    def owed_by_the_files(*more):
        rows = wemsettle.settle(files, *more, finalise=True).statement()["participants"]
        owed = {row["participant"]: Decimal(row["net_cost"]) for row in rows}
        return {name: dollars for name, dollars in owed.items() if dollars}

    files = shared / "data/wem-2026"
    old = site.start_worker(QUICK_SESSION, command=release)
    closing_file = write_events(site.folder / "close.jsonl", [month_close("2026-10")])
    for path in (files, closing_file):
        assert site.spawn([*release, "publish", path]).wait(120) == 0
    eventually(lambda: [r["status"] for r in site.results("contingency")].count("final") >= 12)
    site.results("projection", at_least=1)
    assert old.terminate() == 0
    assert {message.value[4] for message in site.messages("journal")} == {10}
    assert ledger() == owed_by_the_files()
    assert ledger()["ALINTA"] == Decimal("390.94")
    before = topics_of(site)

    site.start_worker()
    assert ledger() == owed_by_the_files()
    correction = {"type": "raise_price", "dispatch_interval": "2026-10-09T18:00", "price": 500}
    site.publish(correction := correction | {"version": 1})
    eventually(lambda: site.results("statement")[-1]["revision"] == FLOOR + 2)
    assert ledger() == owed_by_the_files([correction])
    assert ledger()["ALINTA"] > Decimal("390.94")
    topics = topics_of(site)
    auditor.audit_revisions(topics)
    auditor.audit_upgrade(before, topics)
    eventually(lambda: len(site.messages("projection")) > len(before["projection"]))
    assert site.results("rejected") == []
