"""Follows each page's shell commands in order, as its reader would."""

import json
import re
import shlex
import subprocess
import sys

import pytest

from tests.live.site import Site
from tests.support.aemo import outage_register
from tests.support.aemo_site import REGISTERS, REPORTS, aemo_site
from tests.support.commands import ROOT, WEMSETTLE, assert_shows, eventually, wemsettle
from tests.support.manual import ON_KAFKA, PAGES, blocks_in, python_examples
from tests.support.pages import get

pytestmark = pytest.mark.kafka

# Those that run until they are stopped, with what shows that they work.
SERVERS = {"view": "stays up until", "--watch": "scada.csv", "--live": "Looking for dispatch"}
# What shows that a page's commands did its job.
SHOWN = {
    "README": "ALINTA 0.00 390.94 390.94",
    "billing": "posted WEM 2025-03 estimate",
    "feeds": "FacilityScada-2026-10.csv",
    "operations": "JARRAH 75.00% JARRAH_COAL1",
    "python": "JARRAH 308768.18",
}
# Made up, for the folders of which there is no real file.
OTHER_DOWNLOADS = {
    "market-schedule-csv/MarketSchedule-2026-10.csv": (
        "Dispatch Interval,Facility Code,Contingency Raise Schedule\n"
        "09/10/2026 18:00:00,COLLIE_G1,\n"
    ),
    "reserve-capacity-prices/reserve-capacity-prices-2026.csv": (
        "Capacity Year,Price Type,Price ($)\n2026-27,Reserve Capacity Price,120000\n"
    ),
    f"{REGISTERS}GeneratorOutages_202610091900.csv": outage_register(),
    f"{REPORTS}current/TradingDayReport_202610100000.json": '{"facilityRiskCalculations": []}',
    f"{REPORTS}previous/TradingDayReport_202609020000.json": '{"facilityRiskCalculations": []}',
}
DEMO = """...
WEM     2023-02-01 06:00    1  estimate  JARRAH 66.86%  WANDOO 22.78%  TUART  6.99%
...
-- JARRAH_COAL1, the largest coal unit, trips: no share, but a refund
WEM     2023-02-01 06:30    1  estimate  JARRAH 50.79%  WANDOO 34.18%  TUART 10.36%
...
-- An 18-day forced outage in December is reported: JARRAH_COAL1's floor rises
...
  total        947,841.14         2,971,329.54  3,919,170.68  2,971,329.54

  As at 2025-03-01 08:00 AWST.
  Refund: 1,344 of 1,344 half hours, the last at 2025-03-01 07:30.
...
"""


class Reader:
    def __init__(self, site, has_worker):
        self.site, self.printed = site, ""
        if has_worker:
            site.start_worker()

    def type(self, line):
        for words in (shlex.split(part, comments=True) for part in line.split("&&")):
            words = [word.replace("~", str(self.site.folder), 1) for word in words]
            if words[0] == "make":  # these tests run under it, so it only says what it would do
                subprocess.run([*words, "--dry-run"], cwd=ROOT, check=True, capture_output=True)
            elif words[0] in (".", "cd"):
                assert (ROOT / words[1]).exists()
            elif words[0] == "python":
                self.python(*words[1:])
            else:
                assert words[0] == "wemsettle"
                self._command(words[1:])

    def python(self, *arguments):
        process = self.site.spawn([sys.executable, *arguments], stdout=subprocess.PIPE, text=True)
        self.printed += (printed := process.stdout.read())
        assert process.wait() == 0
        return printed

    def _command(self, words):
        site = self.site
        if words == ["run"]:
            site.start_worker()
        elif server := next((SERVERS[word] for word in words if word in SERVERS), None):
            with (log := site.folder / "server.log").open("w") as output:
                process = site.spawn([*WEMSETTLE, *words], stderr=output)
            eventually(lambda: server in log.read_text())
            process.terminate()
            assert process.wait(30) == 0, log.read_text()
        elif words != ["broker"]:  # the tests' own is running
            if words[0] == "tail":
                site.results(at_least=1)  # a reader is slower than the worker
            done = wemsettle(*words, env=site.env, cwd=site.folder, own_process=True)
            assert done.returncode == 0, done.stderr
            self.printed += done.stdout + done.stderr


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "sh" in dict(blocks_in(p))], ids=lambda page: page.stem
)
def test_a_reader_can_follow_the_page(page, kafka, tmp_path, request):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    with Site(kafka, f"manual-{page.stem}", tmp_path) as site, aemo_site() as aemo:
        if "wemsettle fetch" in page.read_text():
            aemo.serve_downloads(request.getfixturevalue("shared") / "data/wem-2026")
            aemo.files |= OTHER_DOWNLOADS
        own = {"base_url": aemo.url, "pause_seconds": 0, "quiet_seconds": 1, "page_port": 0}
        own["cache_dir"] = str(tmp_path / ".cache/wemsettle")
        settings = "".join(f"{name} = {json.dumps(value)}\n" for name, value in own.items())
        (tmp_path / "wemsettle.toml").write_text(settings)
        reader, shown = Reader(site, page.stem == "billing"), dict(python_examples(page))
        for language, text in blocks_in(page):
            if language == "python" and page.stem in ON_KAFKA:
                assert reader.python("-c", text) == shown[text]
            for line in text.splitlines() if language == "sh" else ():
                reader.type(line)
    assert SHOWN.get(page.stem, "") in " ".join(reader.printed.split())
    assert (tmp_path / "chart.png").exists() == (page.stem == "python")


@pytest.mark.slow
def test_the_demo_tells_its_story_and_its_page_stays_on_the_market_that_it_plays(tmp_path):
    with Site("", "not-the-demos", tmp_path) as site, (log := tmp_path / "log").open("w") as output:
        del site.env["WEMSETTLE_BROKER"]
        demo = site.spawn([*WEMSETTLE, "demo", "--pace-seconds=0", "--stay"], stdout=output)
        eventually(lambda: "until Ctrl-C" in log.read_text() or demo.poll() is not None, 600)
        assert_shows(log.read_text(), DEMO)
        port = int(re.search(r"The live page is at http://127.0.0.1:(\d+)", log.read_text())[1])
        market = get(port, "/api/status")[1]["first_market"]
        _, month = get(port, f"/api/market?market={market}&month=2025-02")
        assert month["amounts"]["net_cost"] == "3919170.68"
        demo.terminate()
        assert demo.wait(60) == 0
