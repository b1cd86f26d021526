import json

import pytest
from playwright.sync_api import expect

from tests.support import today
from tests.support.aemo import facility_scada
from tests.support.commands import eventually
from tests.support.events import (
    at,
    capacity,
    facility,
    meter,
    month_close,
    outage,
    price,
    reserve_terms,
)
from tests.support.pages import chromium, get, port_in, signed_in
from worker.local.child import free_port

pytestmark = [pytest.mark.kafka, pytest.mark.slow]

HOSTILE = "<img src=x onerror=window.ran=1>"
TOKEN = "a generated token for a test"
MARKET = [
    *(facility("A"), facility(HOSTILE, participant="<b>P</b>"), facility("SILENT", max_mw=10)),
    *(capacity("A", 0), capacity("SILENT", 0)),
    *(capacity(HOSTILE, 100), outage(HOSTILE, 0, forced_mw=25), reserve_terms(), price(0, 80)),
    *(meter("A", 0, 150), meter(HOSTILE, 0, 30), meter("A", 1, 100)),
]


@pytest.fixture
def browser(site):
    """It runs an event loop of its own, so the site is made ready first."""
    port = free_port()
    site.env["WEMSETTLE_PAGE_TOKEN"] = TOKEN
    worker = site.start_worker(f"--page-port={port}")
    site.publish(*MARKET)
    site.produce([("meter", meter("A", 0, "<script>window.ran=1</script>"), {})])
    site.results("rejected", at_least=1)
    with chromium() as running:
        yield signed_in(running, TOKEN), worker, port


def assert_shows_five_minutes(site, page, port):
    events = [facility("A"), facility(HOSTILE, participant="<b>P</b>"), today.requirement(0, 100)]
    events += [today.raise_price(0, 24), today.network(HOSTILE, 0, 240, [HOSTILE])]
    events += [
        today.part(name, at, mwh) for at in (0, 1) for name, mwh in (("A", 10), (HOSTILE, 5))
    ]
    site.publish(*(each | {"market": "NOW"} for each in events))
    page.goto(f"http://127.0.0.1:{port}/#market=NOW")
    section = page.locator("#five-minutes")
    expect(section).to_contain_text("Contingency Reserve Raise, 2024-03-01 08:05")
    expect(section).to_contain_text("The sharing method is unconfirmed")
    expect(section.get_by_role("button", name="Later")).to_be_disabled()
    expect(page.locator("#month thead")).to_contain_text("ParticipantContingency ReserveNet cost")
    section.get_by_role("button", name="Earlier").click()
    section.get_by_role("button", name="$125.00").first.click()
    expect(page.get_by_role("dialog")).to_contain_text("0.625 × 200")


def test_the_page_in_a_browser_follows_the_market_explains_a_click_and_runs_no_name(site, browser):
    (page, worker, port), problems, fetched = browser, [], []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: fetched.append(request.url))
    page.goto(f"http://127.0.0.1:{port}/")

    share = page.locator("#facilities").get_by_role("button", name="10.00%")
    expect(share).to_have_css("font-style", "italic")
    expect(page.locator("#runway [role=button]")).to_have_count(2)
    expect(page.locator("#runway .hatch")).to_have_count(2)
    expect(page.locator("#shares")).to_contain_text("<b>P</b> 10.00%")
    expect(page.locator("#month")).to_contain_text("$1,440.00")
    expect(page.locator("#month thead")).to_contain_text("RebateNet costLF payment")
    amounts = page.locator("#facilities tr", has_text=HOSTILE).get_by_role("button")
    expect(amounts).to_have_text(["60.0", "10.00%", "$160.00", "$1,500.00", "$1,500.00"])
    expect(page.locator("#data")).to_contain_text("No Load Following")
    expect(page.locator("#outages")).to_contain_text(HOSTILE)
    expect(page.locator("#outages")).to_contain_text("75.00%")
    expect(page.locator("#data")).to_contain_text("SILENT")
    expect(page.locator("#caveats")).to_contain_text(f"short_historyThis interval{HOSTILE}")
    expect(page.locator("#month")).to_contain_text("9.9.2(p)")
    expect(page.locator("#data")).to_contain_text("<script>window.ran=1</script>")

    why = page.get_by_role("dialog")
    share.click()
    expect(why).to_contain_text(f"FSRS of {HOSTILE}: 10.0000%")
    expect(why).to_contain_text("(60 - 0) / (300 × 2)")
    page.keyboard.press("Escape")
    amounts.nth(3).click()
    expect(why).to_contain_text(f"Caveat short_history for {HOSTILE}")
    page.keyboard.press("Escape")
    page.locator("#month").get_by_role("button", name="$1,440.00").first.click()
    why.get_by_role("button", name="$1,440.00").click()
    expect(why).to_contain_text("0.9 × (1600 + 0 × 0)")
    why.get_by_role("button", name="Close").click()

    site.publish(meter(HOSTILE, 1, 50), month_close())
    expect(page.locator("#heading")).to_have_text("2019-09-02 08:30 AWST")
    expect(page.locator("#runway .badge")).to_contain_text("final")
    expect(page.locator(".hatch")).to_have_count(0)
    expect(page.locator("#facilities .number").first).to_have_css("font-style", "normal")
    page.locator("#shares svg [role=button]").first.click()
    expect(why).to_contain_text("status estimate to final")
    expect(page.locator("#heading")).to_have_text("2019-09-02 08:00 AWST")

    page.keyboard.press("Escape")
    assert_shows_five_minutes(site, page, port)
    assert page.evaluate("[window.ran, document.querySelector('img, b')]") == [None, None]
    assert problems == []
    assert all(url.startswith(f"http://127.0.0.1:{port}/") for url in fetched)
    assert get(port, "/")[0] == get(port, "/api/markets", Authorization="Bearer wrong")[0] == 401
    markets = get(port, "/api/markets", Authorization=f"Bearer {TOKEN}")
    assert markets == (200, {"markets": ["NOW", "WEM"]})
    assert worker.terminate() == 0
    assert TOKEN not in worker.log.read_text()
    expect(page.locator("#problem")).to_contain_text("does not answer")


def test_questions_have_the_same_answers_from_files_the_broker_and_the_api(site):
    worker = site.start_worker()
    port = port_in(worker.log)
    assert get(port, "/api/overview")[0] == 404
    (site.folder / "scada.csv").write_text(
        facility_scada([(0, "P", "A", 150), (0, "Q", "B_WF1", 30)])
    )
    assert "intermittent: B_WF1" in site.run("publish", "scada.csv").stderr
    site.results(at_least=1)
    site.publish(
        facility("B_WF1"), reserve_terms(), price(0, 80), meter("A", 0, 100), month_close()
    )
    eventually(lambda: get(port, "/api/overview")[1].get("month", {}).get("status") == "final")
    files = "scada.csv", "events.jsonl"

    def answer(*arguments):
        done = site.run(*arguments, "--format=json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    question = "explain", "A", at(0)
    from_state, from_journal = answer(*question), answer(*question, "--journal")
    assert from_state == get(port, "/api/explain?name=A&when=2019-09-02T08:00")[1]["explanations"]
    for other in (from_journal, answer(*question, *files)):
        assert [each["steps"] for each in other] == [each["steps"] for each in from_state]
    assert from_journal[0]["revisions"] == from_state[0]["revisions"]
    assert len(from_state[0]["revisions"]) > 1
    assert from_journal[0]["inputs"][1]["origin"].startswith(f"{site.prefix}.meter[")
    assert answer("marginal", "A", "--mw=50") == answer("marginal", "A", *files, "--mw=50")
    (site.folder / "theirs.csv").write_text("participant,sr_cost\nP,1360\nPB_WF1,240\n")
    assert answer("reconcile", "theirs.csv") == {"market": "WEM", "compared": 2, "differences": []}

    assert get(port, "/api/overview")[1]["assumed"] == ["A"]
    assert get(port, "/api/explain?name=A&when=soon")[0] == 400
    assert get(port, "/api/explain?name=Z&when=2019-09")[0] == 404
    assert get(port, "/api/markets", Host="another.example")[0] == 403
