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
    by_participant,
    caveats,
    facility,
    lf_share,
    lfas,
    meter,
    month_close,
    only,
    price,
    reserve_terms,
    statement_request,
)
from tests.support.feed import last_revisions
from tests.support.today import CLOSES, enablement, part, raise_price, requirement, when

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
    eventually(lambda: worker.metric("results_total", type="reserve_cost") == OCTOBER + 48 - 1)
    eventually(lambda: site.messages("statement"))
    assert site.messages("reserve-cost")[0].key == f"WEM|{at(-48)}".encode()
    assert site.messages("statement")[0].key == b"WEM|2019-09"

    shown, refused = (
        site.run("close-month", "2019-09", "--dry-run"),
        site.run("close-month", "2019-09"),
    )
    assert (shown.returncode, refused.returncode, shown.stdout) == (1, 2, refused.stdout)
    lines = shown.stdout.splitlines()
    assert lines[:3] == [
        "WEM 2019-09: Still missing:",
        "  no price, so not costed: 2019-09-02 10:30",
        "  no reading: B, 2019-09-02 11:30",
    ]
    assert "  Spinning Reserve cost: 1,438 of 1,440 half hours, the last at" in shown.stdout
    assert (
        "  caveat missing_reading for B: It has no reading. (2019-09-02 11:30) Send" in shown.stdout
    )
    assert site.run("close-month", "2019-09", "--yes", "--strict").returncode == 1
    assert "--yes" in refused.stderr
    assert answer_at_a_terminal(site, b"n\n") == 2
    assert statement_from(site)["status"] == "estimate"

    site.publish(*late)
    eventually(lambda: not statement_from(site)["gaps"])  # it answers from what it has read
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
    others = lf_share("PA", 0), lf_share("PB", 0)  # or the rest might be theirs
    site.publish(*STANDING, lf_share("RETAIL", 0.5), *others, *priced(0))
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
    events += [CLOSES[1], enablement("B", 0, 100), requirement(0, 100), raise_price(0, 24)]
    path, rules = write_events(tmp_path / "events.jsonl", events), {"pre_reform_charges": True}
    done = wemsettle("replay", "--format=jsonl", f"--rules={json.dumps(rules)}", path)
    for statement in only("statement", json_lines(done.stdout)):
        billing["post"](ledger, statement)
        sums = "SELECT item, sum(cents) FROM balances WHERE cents != 0 GROUP BY item"
        balances.append(dict(ledger.execute(sums)))
    assert balances[0].keys() == {"sr_availability_cost_share"}
    assert balances[-1] == {"contingency_cost": 20_000, "contingency_payment": -20_000}


def test_a_null_is_published_at_close_and_revised_and_only_numbers_are_billed(site):
    def costs_and_adjustments(revision):
        site.publish(statement_request("2024-03"))
        statement = site.results("statement", at_least=revision)[-1]
        rows = "participants", "adjustments"
        return [by_participant(statement, "contingency_cost", each)["PA"] for each in rows]

    def bill():
        """Gives what it says, and PA's postings by revision."""
        billing = site.spawn([*BILLING, "ledger.db", "--once"], stdout=subprocess.PIPE, text=True)
        said = billing.communicate(timeout=60)[0].splitlines()
        with closing(sqlite3.connect(site.folder / "ledger.db")) as ledger:
            own = "SELECT revision, cents FROM postings WHERE participant = 'PA'"
            return said, dict(ledger.execute(own))

    def dispatch(at):
        """PA has three quarters of $200."""
        return raise_price(at, 24), requirement(at, 100), part("A", at, 10), part("B", at, 5)

    def unknown_costs():
        return worker.metric("unknown_figures", type="statement", figure="net_cost")

    worker = site.start_worker()
    site.publish(*(facility(name, max_mw=150) for name in "ABC"), *dispatch(0), part("C", 0, 0))
    assert costs_and_adjustments(1) == ["150.00", "150.00"]
    assert bill() == (["posted WEM 2024-03 estimate 1"], {1: 15_000})

    site.publish(*dispatch(1), *dispatch(2), part("C", 2, 0))  # C is silent in the first
    silent = site.results("contingency", at_least=3)[1]
    assert (silent["revision"], by_participant(silent, "cost")["PA"]) == (1, None)
    assert caveats(silent) == {("missing_reading", "C")}
    assert costs_and_adjustments(2) == [None, None]
    eventually(lambda: unknown_costs() == 3)
    said, postings = bill()
    assert said[0] == "posted WEM 2024-03 estimate 2"
    assert "  not known, so left as it was: PA contingency_cost" in said
    assert postings == {1: 15_000}

    site.publish(part("C", 1, 0))
    revised = site.results("contingency", at_least=4)[-1]
    assert (revised["dispatch_interval"], revised["revision"]) == (when(1), 2)
    assert (by_participant(revised, "cost")["PA"], caveats(revised)) == (150, set())
    assert costs_and_adjustments(3) == ["450.00", "300.00"]
    eventually(lambda: unknown_costs() == 0)
    assert bill() == (["posted WEM 2024-03 estimate 3"], {1: 15_000, 3: 30_000})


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
