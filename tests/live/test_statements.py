import json
import os
import pty
import runpy
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from tests.support.commands import ROOT, WEMSETTLE, eventually, json_lines, wemsettle, write_events
from tests.support.events import (
    OCTOBER,
    at,
    facility,
    lf_share,
    lfas,
    meter,
    month_close,
    only,
    price,
    reserve_terms,
)
from tests.support.feed import last_revisions
from tests.support.today import CLOSES, enablement, part, raise_price, when

pytestmark = pytest.mark.kafka

STANDING = [facility("A"), facility("B"), reserve_terms(), lf_share("RETAIL", 1)]
BILLING = [sys.executable, ROOT / "examples/billing.py"]


def priced(*intervals):
    return [
        event
        for t in intervals
        for event in (price(t, 99.99), lfas("PA", t, 7, 33.3), meter("A", t, 51), meter("B", t, 97))
    ]


def statement_from(site, *options):
    done = site.run("statement", "--format=json", *options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def answer_at_a_terminal(site, answer):
    keyboard, terminal = pty.openpty()
    site.callback(os.close, keyboard)
    site.callback(os.close, terminal)
    os.write(keyboard, answer)
    return site.spawn([*WEMSETTLE, "close-month", "2019-09"], stdin=terminal).wait(90)


def test_close_month_shows_what_is_missing_and_closes_only_when_told_or_complete(site):
    worker = site.start_worker()
    month = priced(*range(-48, OCTOBER))
    late = [price(5, 99.99), meter("B", 7, 97)]
    site.publish(*STANDING, *(event for event in month if event not in late))
    eventually(lambda: worker.metric("results_total", type="statement") == 30)
    assert site.messages("reserve-cost")[0].key == f"WEM|{at(-48)}".encode()
    assert site.messages("statement")[0].key == b"WEM|2019-09"

    shown, refused = (
        site.run("close-month", "2019-09", "--dry-run"),
        site.run("close-month", "2019-09"),
    )
    assert (shown.returncode, refused.returncode, shown.stdout) == (1, 2, refused.stdout)
    assert shown.stdout.splitlines() == [
        "WEM 2019-09: 1,440 of 1,440 intervals are settled. Still missing:",
        "  no price, so not costed: 2019-09-02 10:30",
        "  no reading: B, 2019-09-02 11:30",
        "  caveat missing_reading for B: It has no reading, so it counts as 0 MW. "
        "(2019-09-02 11:30)",
    ]
    assert site.run("close-month", "2019-09", "--yes", "--strict").returncode == 1
    assert "--yes" in refused.stderr
    assert answer_at_a_terminal(site, b"n\n") == 2
    assert statement_from(site)["status"] == "estimate"

    site.publish(*late)
    closed = site.run("close-month", "2019-09")
    assert (closed.returncode, "Nothing is missing." in closed.stdout) == (0, True)
    assert "statement in dollars  final" in closed.stdout
    assert "already closed" in site.run("close-month", "2019-09").stdout
    site.publish(*STANDING, *month)
    from_files = statement_from(site, "--finalise", site.folder / "events.jsonl")
    from_broker = statement_from(site, "2019-09")
    assert last_revisions([from_broker], "statement") == last_revisions([from_files], "statement")


def test_a_reading_and_a_close_are_withdrawn_and_the_month_is_closed_again(site):
    worker = site.start_worker()
    site.publish(*STANDING, *priced(0), month_close())
    site.results("statement", at_least=1)
    assert site.run("withdraw", "meter", "facility=B", f"interval={at(0)}").returncode == 0
    eventually(lambda: worker.metric("caveats", type="statement", code="missing_reading") == 1)
    assert site.run("withdraw", "month_close", "month=2019-09", "version=4").returncode == 0
    eventually(lambda: statement_from(site)["status"] == "estimate")
    assert "statement in dollars  final" in site.run("close-month", "2019-09", "--yes").stdout

    running = f"{datetime.now(UTC):%Y-%m}"
    assert site.run("close-month", running, "--yes", "--force").returncode == 0
    assert statement_from(site, running)["status"] == "final"


@pytest.mark.slow
def test_a_statement_is_refreshed_on_request_and_says_when_no_worker_answers(site):
    assert site.start_worker().terminate() == 0
    site.publish(*STANDING, lf_share("RETAIL", 0.5), *priced(0))
    absent = site.run("statement", "2019-09", "--refresh", "--wait-seconds=1")
    assert (absent.returncode, "no worker answered" in absent.stderr) == (2, True)
    worker = site.start_worker()
    (cost,) = site.results("reserve-cost", at_least=1)
    gauge = eventually(lambda: worker.metric("unallocated_reserve_cost_dollars", market="WEM"))
    assert gauge == cost["unallocated"] == cost["lf_market_cost"] / 2
    costed, closed = (f"last_{each}_interval_timestamp_seconds" for each in ("costed", "closed"))
    assert worker.metric(costed) == worker.metric(closed)
    tailed = site.run("tail", "reserve-cost", "--no-follow", "--format=jsonl")
    assert json_lines(tailed.stdout) == [cost]

    site.publish(*priced(1))
    assert statement_from(site)["intervals_settled"] == 1
    assert statement_from(site, "--refresh")["intervals_settled"] == 2
    unknown = site.run("statement", "2019-10")
    assert (unknown.returncode, "WEM 2019-09" in unknown.stderr) == (2, True)
    assert answer_at_a_terminal(site, b"y\n") == 0
    assert statement_from(site)["flags"] == ["lf_shares_do_not_sum_to_1"]


def test_the_billing_example_reverses_spinning_reserve_once_its_successor_is_priced(tmp_path):
    events = [facility("A"), facility("B"), reserve_terms(), price(0, 80) | {"interval": when(0)}]
    events += [part(name, at, mwh) for at in range(6) for name, mwh in (("A", 10), ("B", 5))]
    billing, ledger, balances = runpy.run_path(BILLING[1]), sqlite3.connect(":memory:"), []
    ledger.executescript(billing["SCHEMA"])
    events += [CLOSES[1], enablement("B", 0, 100), raise_price(0, 24)]
    done = wemsettle("replay", "--format=jsonl", write_events(tmp_path / "events.jsonl", events))
    for statement in only("statement", json_lines(done.stdout)):
        billing["post"](ledger, statement)
        sums = "SELECT item, sum(cents) FROM balances WHERE cents != 0 GROUP BY item"
        balances.append(dict(ledger.execute(sums)))
    assert balances[0].keys() == {"sr_availability_cost_share"}
    assert balances[-1] == {"contingency_cost": 20_000, "contingency_payment": -20_000}


def test_the_billing_example_stays_right_under_repeats_revisions_and_a_kill(site):
    def bill(ledger, topic="statement"):
        return [*BILLING, ledger, f"--broker={site.broker}", f"--topic={site.prefix}.{topic}"]

    def query(ledger, sql):
        with closing(sqlite3.connect(site.folder / ledger)) as connection:
            return dict(connection.execute(sql))

    def owed(rows):
        net = {
            r["participant"]: Decimal(r["net_cost"]) - Decimal(r["lf_market_payment"]) for r in rows
        }
        return {name: 100 * dollars for name, dollars in net.items() if dollars}

    site.start_worker()
    site.publish(*STANDING, *priced(0, 47))
    billing = site.spawn(bill("steady.db"), stdout=subprocess.PIPE, text=True)
    assert billing.stdout.readline() == "posted WEM 2019-09 estimate 1\n"
    site.publish(*priced(48))
    assert site.run("close-month", "2019-09", "--yes").returncode == 0
    billing.kill()
    for revision, event in enumerate([price(0, 12.34), facility("B", participant="BUYER")], 4):
        site.publish(event)
        statements = site.results("statement", at_least=revision)
    messages = site.messages("statement")
    site.produce(("statement", each.value, {"key": each.key}) for each in reversed(messages))
    # What compaction leaves for a consumer that has been away.
    site.produce(
        ("compacted", each.value, {"partition": 0}) for each in (messages[0], messages[-1])
    )

    for command in (bill("steady.db"), bill("steady.db"), bill("away.db", "compacted")):
        assert site.spawn([*command, "--once"]).wait(60) == 0
    sums = "SELECT participant, sum(cents) AS owed FROM postings WHERE {} GROUP BY 1 HAVING owed"
    for ledger in ("steady.db", "away.db"):
        assert query(ledger, sums.format("true")) == owed(statements[-1]["participants"])
    posted = query("steady.db", "SELECT revision, status FROM statements")
    assert {1, 5} <= posted.keys()
    for each in (each for each in statements if each["revision"] in posted):
        so_far = query("steady.db", sums.format(f"revision <= {each['revision']}"))
        assert so_far == owed(each["participants"])
    assert query("away.db", "SELECT revision, status FROM statements") == {
        5: "final",
    }
