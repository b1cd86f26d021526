"""`fetch --live` and a worker, with no other input than a local copy of AEMO's site."""

import json
from collections import Counter
from datetime import datetime
from decimal import Decimal

import pytest

from tests.support.aemo import outage_register
from tests.support.aemo_site import REGISTERS, REPORTS, SOLUTIONS, Reply, aemo_site
from tests.support.cases import assert_covers
from tests.support.commands import WEMSETTLE, eventually
from tests.support.contingency_reference import ContingencyReference
from tests.support.events import by_participant, column
from tests.support.feed import last_revisions
from tests.support.reference import Reference
from tests.support.solutions import FACILITY_LIST, REGISTRATIONS, Dispatch, file_name
from tests.support.today import when

pytestmark = pytest.mark.kafka

LAST_DAY = range(-12, 0)  # the last hour of a Trading Day, in the week of 25 February


class LiveSite:
    """AEMO's site, and a feed that follows it."""

    def __init__(self, site, aemo):
        self.site, self.aemo, self._log = site, aemo, site.folder / "worker-feed.log"
        aemo.files["post-facilities/facilities.csv"] = FACILITY_LIST

    def start(self, *options):
        words = ["fetch", "--live", "--poll-seconds=0.1", "--retries=0"]
        with self._log.open("ab") as output:
            command = [*WEMSETTLE, *words, *self.aemo.options(self.site.folder), *options]
            return self.site.spawn(command, stdout=output, stderr=output)

    def release(self, decided, correction=""):
        name = file_name(decided.at, correction)
        self.aemo.files[SOLUTIONS + name] = decided.document()
        return name

    def await_log(self, text):
        eventually(lambda: text in self._log.read_text(), 40, every_seconds=0.02)

    def await_sent(self, name):
        self.await_log(f"{name}: ")

    def prices_sent(self):
        sent = (json.loads(each.value) for each in self.site.messages("market"))
        return [each["dispatch_interval"] for each in sent if each["type"] == "raise_price"]


@pytest.fixture
def live(site, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with aemo_site() as aemo:
        yield LiveSite(site, aemo)


def test_each_solution_gives_its_result_and_a_killed_feed_catches_up(site, live):
    site.start_worker()
    feed, decided = live.start(), [Dispatch(at) for at in (*LAST_DAY, 0, 1)]
    for count, each in enumerate(decided, 1):
        name = live.release(each)
        if count in (5, 6, 7):  # released while the feed is down
            continue
        if count == 8:
            feed = live.start()
        live.await_sent(name)
        eventually(
            lambda at=each.at: (
                when(at) in last_revisions(site.results("contingency"), "contingency")
            )
        )
        if count == 4:
            feed.kill()
            feed.wait()
    assert live.prices_sent() == [when(each.at) for each in decided]
    assert {len(live.aemo.statuses(SOLUTIONS + file_name(each.at))) for each in decided} == {1}

    events = [*REGISTRATIONS, *(event for each in decided for event in each.events())]
    expected = ContingencyReference(events).results()
    found = site.results("contingency")
    assert [each["dispatch_interval"] for each in found] == [*expected]  # none was revised
    for result in found:
        assert_covers(result, expected[result["dispatch_interval"]], 1e-9)

    # The day's last half hour closes with the next day's first sample.
    (week,) = site.results("weekly-statement", at_least=1)
    assert (week["week"], week["covers"]["contingency_cost"]["intervals"]) == ("2024-02-25", 13)
    owed = Counter()
    for at in (*LAST_DAY, 0):
        owed.update(by_participant(expected[when(at)], "cost"))
    assert {name: float(each) for name, each in by_participant(week, "net_cost").items()} == (
        pytest.approx(dict(owed), abs=0.01)
    )
    assert len(site.results("runway", at_least=2)) == 2

    # An estimate of FSRS has a projected mean for wind, so it is the finals that are compared.
    assert site.run("close-month", "2024-02", "--yes").returncode == 0
    reference = Reference(events)
    finals = eventually(
        lambda: (own := [e for e in site.results() if e["status"] == "final"])[1:] and own
    )
    for result in finals:
        shares = column(reference.runway(datetime.fromisoformat(result["interval"])), "fsrs")
        assert column(result, "fsrs") == pytest.approx(shares)
    assert site.results("rejected") == []

    closed = site.run("close-week", "2024-02-28", "--yes", "--force")
    assert closed.returncode == 0, closed.stderr
    asked = site.run(
        "statement", "--week=2024-02-27", "--participant=A", "--by=facility", "--format=json"
    )
    own = json.loads(asked.stdout)
    assert (own["status"], own["as_at"][:10]) == ("final", "2024-03-01")
    parts = [Decimal(each["net_cost"]) for each in own["facilities"]]
    assert (len(parts), sum(parts)) == (2, Decimal(own["totals"]["net_cost"]))


def test_a_cut_download_is_not_sent_and_a_gap_is_named_until_the_report_fills_it(site, live):
    site.start_worker()
    first, cut, missed, last = map(Dispatch, range(4))
    whole = cut.document().encode()
    live.aemo.replies[SOLUTIONS + file_name(1)] = [
        Reply(whole[:700], {"Content-Length": len(whole)}),
        Reply(whole[:700]),
    ]
    live.start("2024-03", "--data-sets=reports")
    for each in (first, cut, last):
        live.await_sent(live.release(each))
    live.await_log("is not sent yet")
    live.await_log("There is no dispatch solution for 2024-03-01 08:10.")
    assert live.prices_sent() == [when(0), when(1), when(3)]

    def risks_in(at):
        result = last_revisions(site.results("contingency"), "contingency").get(when(at))
        return result and column(result, "risk_mw").items()

    live.release(corrected := Dispatch(0, seed=1), "_MarketAnalystOverride")
    eventually(lambda: risks_in(0) and risks_in(0) <= corrected.risk_mw.items())
    risks = [{"facilityCode": f, "facilityRiskValue": mw} for f, mw in missed.risk_mw.items()]
    report = {"facilityRiskCalculations": [{"dispatchInterval": when(2), "facilityRisks": risks}]}
    live.aemo.files[f"{REPORTS}current/TradingDayReport_202403010000.json"] = json.dumps(report)
    eventually(lambda: risks_in(2) and risks_in(2) <= missed.risk_mw.items())


def test_a_new_register_sends_only_what_has_changed(site, live):
    def sent_of(minute, *rows):
        extracted = f"2024-03-01T08:{minute}:02.2639480+08:00"
        name = f"{REGISTERS}GeneratorOutages_2024030108{minute}.csv"
        live.aemo.files[name] = outage_register(*rows, extracted=extracted)
        before = len(site.messages("outage")) if minute != "00" else 0
        options = live.aemo.options(site.folder)
        done = site.run("fetch", "2024-03", "--data-sets=outages", "--publish", *options)
        assert done.returncode == 0, done.stderr
        sent = (json.loads(each.value) for each in site.messages("outage")[before:])
        return [(each["id"], each["available_mw"]) for each in sent]

    kept = 1, "A_G1", 0, 6, 100
    assert sent_of("00", kept, (2, "B_G1", 0, 6, 0)) == [("1", 100), ("2", 0)]
    assert sent_of("30", kept, (2, "B_G1", 0, 6, 50), (3, "B_G1", 9, 12, 0)) == [
        ("2", 50),
        ("3", 0),
    ]
