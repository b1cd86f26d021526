import json
import re
import signal

import pytest
from playwright.sync_api import expect

from tests.live.site import Site, java_of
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
from tests.support.pages import await_figures, browsing, cells, get, port_in, sign_in
from worker.local.child import free_port
from worker.local.kafka import local_kafka

pytestmark = [pytest.mark.kafka, pytest.mark.slow]

HOSTILE = "<img src=x onerror=window.ran=1>"
TOKEN = "a generated token for a test"
MARKET = [
    *(facility("A"), facility(HOSTILE, participant="<b>P</b>"), facility("SILENT", max_mw=10)),
    *(capacity("A", 0), capacity("SILENT", 0)),
    *(capacity(HOSTILE, 100), outage(HOSTILE, 0, forced_mw=25), reserve_terms(), price(0, 80)),
    *(meter("A", 0, 150), meter(HOSTILE, 0, 30), meter("A", 1, 100)),
]


def assert_shows_five_minutes(site, page, port):
    events = [facility("A"), facility(HOSTILE, participant="<b>P</b>"), today.requirement(0, 100)]
    events += [today.raise_price(0, 24), today.network(HOSTILE, 0, 240, [HOSTILE])]
    events += [
        today.part(name, at, mwh) for at in (0, 1) for name, mwh in (("A", 10), (HOSTILE, 5))
    ]
    site.publish(*(each | {"market": "NOW"} for each in events))
    page.goto(f"http://127.0.0.1:{port}/#market=NOW")
    section = page.locator("#five-minutes")
    expect(section).to_contain_text("Contingency Reserve Raise, five minutes from 08:05")
    expect(section).to_contain_text("The sharing method is unconfirmed")
    expect(page.locator("#half-hour")).to_contain_text("The half hour from 08:00 is still open.")
    expect(page.locator("main")).not_to_contain_text("No facility has Capacity Credits")
    expect(page.get_by_role("link", name="Next")).to_be_disabled()
    expect(page.locator("#participants thead")).to_have_text(
        "ParticipantContingency ReserveNet cost"
    )
    page.get_by_role("link", name="Previous").click()
    cells(page, "#five-minutes", HOSTILE).get_by_role("link", name="$125.00").click()
    expect(page.get_by_role("dialog")).to_contain_text("0.625 × 200")


def test_the_page_in_a_browser_follows_the_market_explains_a_click_and_runs_no_name(site):
    site.env["WEMSETTLE_PAGE_TOKEN"] = TOKEN
    worker = site.start_worker(f"--page-port={(port := free_port())}")
    site.publish(*MARKET)
    site.produce([("meter", meter("A", 0, "<script>window.ran=1</script>"), {})])
    site.results("rejected", at_least=1)  # first, since the browser runs an event loop of its own
    with browsing() as opened:
        page, fetched = opened(port), []
        page.on("request", lambda request: fetched.append(request.url))
        page.reload()
        sign_in(page, TOKEN)
        assert_follows_the_earlier_rule(site, page)
        assert_shows_five_minutes(site, page, port)
        assert page.evaluate("[window.ran, document.querySelector('img, b')]") == [None, None]
    assert all(url.startswith(f"http://127.0.0.1:{port}/") for url in fetched)
    assert get(port, "/api/markets")[0] == 401
    assert get(port, "/api/markets", Authorization="Bearer wrong")[0] == 401
    markets = get(port, "/api/markets", Authorization=f"Bearer {TOKEN}")
    assert markets == (200, {"markets": ["NOW", "WEM"]})
    assert worker.terminate() == 0
    assert TOKEN not in worker.log.read_text()


def assert_follows_the_earlier_rule(site, page):
    share = page.locator("#runway").get_by_role("link", name="10.00%")
    expect(share).to_have_css("font-style", "italic")
    expect(page.locator("#shares")).to_contain_text("<b>P</b> 10.00%")
    expect(page.locator("#participants thead")).to_contain_text("RebateNet cost")
    amounts = cells(page, "#half-hour", HOSTILE).get_by_role("link")
    expect(amounts).to_have_text(["$160.00", "$1,500.00", "$1,500.00"])
    expect(cells(page, "#outages", HOSTILE)).to_contain_text(["75.00%"])
    expect(page.locator("#account")).to_contain_text("9.9.2(p)")
    for text in ("No Load Following", "SILENT", "<script>window.ran=1</script>"):
        expect(page.locator("#data")).to_contain_text(text)

    why = page.get_by_role("dialog")
    share.click()
    expect(why).to_contain_text(f"FSRS of {HOSTILE}: 10.0000%")
    expect(why).to_contain_text("(60 - 0) / (300 × 2)")
    page.keyboard.press("Escape")
    page.locator("#participants").get_by_role("link", name="$1,440.00").first.click()
    why.get_by_role("link", name="$1,440.00").last.click()
    expect(why).to_contain_text("0.9 × (1600 + 0 × 0)")
    why.get_by_role("button", name="Close").click()
    expect(why).to_be_hidden()

    site.publish(meter(HOSTILE, 1, 50), month_close())
    expect(page.locator("#interval h2")).to_have_text("2019-09-02 08:30 AWST")
    expect(page.locator("#earlier-rule .badge")).to_contain_text("final")
    expect(page.locator("#runway .number").first).to_have_css("font-style", "normal")
    page.locator("#shares .bars a").first.click()
    share.click()
    expect(why).to_contain_text("status estimate to final")
    page.keyboard.press("Escape")


def test_an_alert_stays_in_view_while_the_worker_is_frozen_cut_off_or_stopped(tmp_path):
    (tmp_path / "tokens.toml").write_text(f'PA = "{TOKEN}"')
    with local_kafka(tmp_path) as kafka, Site(kafka.address, "alerts", tmp_path) as site:
        worker = site.start_worker("--page-participant-tokens-file=tokens.toml", "--page-port=0")
        site.publish(*MARKET)
        site.results(at_least=1)
        with browsing() as opened:
            page = opened(port_in(worker.log), token=TOKEN)
            alert = page.locator("#alert")
            await_figures(page)
            page.locator("#data").scroll_into_view_if_needed()

            def assert_warns(cause):
                expect(alert).to_contain_text(cause, timeout=15_000)
                expect(alert).to_contain_text(re.compile(r"Last updated .* \d\d:\d\d:\d\d AWST"))
                for _ in range(10):
                    page.wait_for_timeout(500)
                    expect(alert).to_be_in_viewport(ratio=1, timeout=100)
                expect(page.locator("#facilities")).to_contain_text("$1,440.00")

            for process, cause in (
                (worker.process, "does not answer"),
                (java_of(kafka), "may have lost Kafka"),
            ):
                process.send_signal(signal.SIGSTOP)
                try:
                    assert_warns(cause)
                finally:
                    process.send_signal(signal.SIGCONT)
                expect(alert).to_be_hidden()
            worker.terminate()
            assert_warns("does not answer")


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
