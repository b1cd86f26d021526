import asyncio
import json
import shutil
import signal
from unittest.mock import patch

import pytest
from aiokafka import AIOKafkaConsumer

from tests.live.test_worker import finals
from tests.support.aemo import balancing_summary, facility_scada, local, nem12, register
from tests.support.aemo_site import aemo_site
from tests.support.cases import assert_matches_case
from tests.support.commands import WEMSETTLE, eventually, wemsettle
from tests.support.events import OCTOBER, at, month_close
from worker.feeds.sent_events import IN_DOUBT, SentEvents

pytestmark = pytest.mark.kafka

LIST = "Participant Code,Facility Code,Facility Class\nP,A,Scheduled Facility\n"
NO_OUTAGES = (
    "Trading Interval,Facility Code,Outage Type,Ex-Ante Outage (MW),Ex-Post Outage (MW),"
    "Extracted At\n"
)
SCADA = "facility-scada/facility-scada-2019-09.csv"
PRICES = "balancing-summary/balancing-summary-2019.csv"


@pytest.fixture
def aemo(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with aemo_site() as running:
        yield running


def fetch(site, aemo, *arguments):
    return wemsettle("fetch", "--publish", *aemo.options(site.folder), *arguments, env=site.env)


def _final(results, count):
    final = [each for each in results if each["status"] == "final"]
    return len(final) >= count and final


def test_real_files_go_from_the_site_into_a_running_worker(site, aemo, shared):
    site.start_worker()
    aemo.serve_downloads(shared / "data/wem-2026")
    done = fetch(site, aemo, "2026-10")
    assert done.returncode == 1  # the real files have no schedule
    assert done.stderr.count("schedules: cannot list") == 1
    assert "Assumed" not in done.stderr
    site.publish(month_close("2026-10"))
    assert_matches_case(finals(site, 2), shared / "cases/wem-2026-runway.expected.jsonl", 1e-9)
    shares = eventually(lambda: _final(site.results("contingency"), count=12))
    assert_matches_case(shares, shared / "cases/wem-2026-contingency.expected.jsonl", 1e-9)
    assert site.results("rejected") == []


class Rewrites:
    """A site whose files are extracted again for each fetch, and what each fetch then sends."""

    def __init__(self, site, aemo):
        self.site, self.aemo = site, aemo
        self.prices = {0: 50, 1: 60, OCTOBER: 70}
        self.mwh = {(0, "A"): 1, (1, "A"): 2, (2, "A"): 3, (0, "LOAD"): -1}
        self.extraction, self._seen = 2 * OCTOBER, set()

    def fetch(self, *options, status=0):
        self.extraction += 1
        rows = [(t, "P", name, mwh) for (t, name), mwh in self.mwh.items()]
        self.aemo.files[SCADA] = facility_scada(rows, local(self.extraction))
        self.aemo.files[PRICES] = balancing_summary(self.prices, local(self.extraction))
        self.done = fetch(self.site, self.aemo, "2019-09", *options)
        assert self.done.returncode == status, self.done.stderr
        new = [each for each in asyncio.run(self._messages()) if each[:3] not in self._seen]
        self._seen.update(each[:3] for each in new)
        self.events = [json.loads(each[-1]) for each in sorted(new)]
        return [*map(self._in_brief, self.events)]

    async def _messages(self):
        topics = (f"{self.site.prefix}.{name}" for name in ("market", "scada"))
        options = {"auto_offset_reset": "earliest", "fetch_max_wait_ms": 5}
        async with AIOKafkaConsumer(*topics, bootstrap_servers=self.site.broker, **options) as own:
            count = sum((await own.end_offsets(own.assignment())).values())
            found = [await own.getone() for _ in range(count)]
        return [(each.timestamp, each.topic, each.offset, each.value) for each in found]

    @staticmethod
    def _in_brief(event):
        values = (event.get(name) for name in ("of", "facility", "mwh", "balancing_price"))
        return " ".join(str(each) for each in (event["type"], *values) if each is not None)


def test_only_what_a_rewritten_file_changes_is_sent(site, aemo):
    aemo.files["post-facilities/facilities.csv"] = LIST
    aemo.files["capacity-credits-since-market-start/credits.csv"] = "Facility,2018-19\nA,10\n"
    aemo.files["outages/outages-2019.csv"] = NO_OUTAGES
    market = Rewrites(site, aemo)
    everything = market.fetch()
    assert everything[:7] == [
        "facility A",
        "capacity A",
        "capacity A",
        "price 50.0",
        "price 60.0",
        "facility A",
        "facility LOAD",
    ]
    assert sorted(everything[7:]) == [
        "scada A 1.0",
        "scada A 2.0",
        "scada A 3.0",
        "scada LOAD -1.0",
    ]
    assert market.fetch() == []

    aemo.files["post-facilities/facilities.csv"] += "P,LOAD,Non-Dispatchable Load\n"
    market.prices[1], market.mwh[0, "A"] = "", 9
    del market.mwh[2, "A"]  # the file no longer covers that time
    assert market.fetch() == ["facility LOAD", "withdraw price", "scada A 9.0"]
    assert (market.events[1]["interval"], market.events[1]["as_at"]) == (
        at(1),
        at(market.extraction),
    )

    market.prices[1], market.mwh[0, "A"], market.mwh[1, "A"] = 60, 1, "2..0"
    assert market.fetch(status=1) == ["price 60.0", "scada A 1.0"]
    assert market.fetch("--monthly-price=100") == ["capacity A"]
    assert len(site.messages("rejected")) == 1
    assert market.fetch() == []  # the price that was sent stays

    # A crash once the broker has a value that then changes back.
    def die_before_recording(sent, day, values, record=SentEvents.set_values):
        if IN_DOUBT not in values.values():
            raise OSError("no space left")
        record(sent, day, values)

    market.prices[0] = 55
    with patch.object(SentEvents, "set_values", die_before_recording):
        assert market.fetch(status=2) == ["price 55.0"]
    market.prices[0] = 50
    assert market.fetch() == ["price 50.0"]

    other = fetch(site, aemo, "2019-09", "2019-10", "--data-sets=prices", "--topic-prefix=feeds")
    assert "Published 3 event(s)" in other.stderr
    market.prices[0], market.extraction = 45, market.extraction - 9
    assert market.fetch(status=1) == []
    assert "has already been sent" in market.done.stderr


def test_a_watched_folders_files_are_sent_once_even_after_a_kill(site):
    (folder := site.folder / "drop").mkdir()
    (nmi_map := folder / "map.csv").write_text("nmi,facility\nNMI0000001,A\n")
    words = ["publish", "--watch", folder, f"--nmi-map={nmi_map}", "--quiet-seconds=0.1"]
    log = site.folder / "worker-watch.log"

    def start():
        with log.open("ab") as output:
            return site.spawn([*WEMSETTLE, *words], stderr=output)

    def await_log(text, count=1):
        eventually(lambda: log.read_text().count(text) >= count, 30, every_seconds=0.02)

    def readings(kwh, *nmis):
        return nem12(*(register(f"NMI000000{nmi}", "B1", {2: [kwh] * 48}) for nmi in nmis))

    first = folder / "first.csv"
    first.write_text(readings(1000, 1, 2).removesuffix("900\n"))
    watcher = start()
    await_log("no 900 record")
    assert "another watcher is using" in site.run(*words).stderr
    first.write_text(readings(1000, 1, 2))
    await_log("Published first.csv: 48 event(s); 1 rejected")
    watcher.kill()
    watcher.wait()

    shutil.copy(first, folder / "copy.csv")
    first.touch()
    (folder / "second.csv").write_text(readings(2000, 1))
    watcher = start()
    await_log("Published second.csv")
    (folder / "second.csv").write_text(readings(3000, 1))
    await_log("Published second.csv", count=2)
    nmi_map.write_text("nmi,facility\nNMI0000001,A\nNMI0000002,B\n")
    await_log("48 event(s); 0 rejected", count=3)
    watcher.send_signal(signal.SIGINT)
    assert watcher.wait(20) == 0
    sent = [json.loads(each.value) for each in site.messages("meter")]
    assert len(list(folder.iterdir())) == 4  # it wrote nothing there
    expected = [("A", 1), ("A", 2), ("A", 3), ("B", 1)]
    assert [(e["facility"], e["mwh"]) for e in sent] == [e for e in expected for _ in range(48)]
