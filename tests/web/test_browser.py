import csv
import json
import re
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from tests.support.pages import chromium, get, signed_in
from tests.support.steady import NEW
from tests.web.conftest import EVERYONE, HOSTILE, TOKENS
from worker.model.text import NOT_KNOWN

pytestmark = pytest.mark.slow


@pytest.fixture
def opened():
    problems = []
    with chromium() as browser:

        def opened(viewed, token, width):
            page = signed_in(browser, token, viewport={"width": width, "height": 800})
            page.on("pageerror", problems.append)
            page.on("console", lambda said: "Policy" in said.text and problems.append(said.text))
            page.goto(f"http://127.0.0.1:{viewed.port}/")
            return page

        yield opened
    assert problems == []


def downloaded(page, button):
    page.wait_for_timeout(150)  # Chromium drops any past ten in a second
    with page.expect_download() as download:
        button.click()
    return list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))


def test_a_participant_month_and_interval_are_chosen_by_keyboard_and_kept_in_the_address(
    viewed, opened
):
    page = opened(viewed, EVERYONE, 1360)
    expect(page.locator("#month thead")).to_contain_text("Expected net cost")
    page.locator("#participant").focus()
    page.keyboard.type("J")
    expect(page).to_have_url(re.compile("participant=JARRAH"))
    headers = {"Authorization": f"Bearer {EVERYONE}"}
    projected = get(viewed.port, "/api/projection", **headers)[1]["participants"][0]
    to_date, expected, low, high = (
        Decimal(projected[each]) for each in ("to_date", "expected", "low", "high")
    )
    tiles = f"${to_date:,}", f"${expected:,.0f}", f"${low:,.0f} to ${high:,.0f}"
    expect(page.locator("#outlook .tiles dd")).to_have_text([e.replace("$-", "-$") for e in tiles])
    expect(page.locator("#month")).to_be_hidden()
    expect(page.locator("#days tbody tr")).to_have_count(8)
    expect(page.locator("#standings tr", has_text="COAL")).to_contain_text("4.88,395.2")
    expect(page.locator("#since")).to_contain_text("Nothing has changed since")
    for shares in ("#runway", "#shares", "#facilities"):
        expect(page.locator(shares)).to_contain_text("superseded", ignore_case=True)
    expect(page.locator("#runway .name")).to_have_text(["COAL", "CCGT", "GT", "WIND", HOSTILE])

    rows = downloaded(page, page.locator("#own-facilities .download"))
    assert sum(Decimal(row["Net cost"]) for row in rows) == pytest.approx(
        to_date, abs=Decimal("0.1")
    )
    assert f"'{HOSTILE}" in [row["Facility"] for row in rows]

    page.locator("#runway [role=button]").first.focus()
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("FSRS of COAL")
    page.keyboard.press("Escape")
    page.locator("#interval").fill("2024-04-03T09:05")
    page.keyboard.press("Enter")
    expect(page.locator("#five-minutes h2")).to_contain_text("2024-04-03 09:05")
    page.get_by_role("button", name="Later").focus()
    for minutes in (10, 15):  # the focus outlasts the drawing
        page.keyboard.press("Enter")
        expect(page.locator("#five-minutes h2")).to_contain_text(f"09:{minutes}")
    page.reload()
    assert page.url.endswith(f"participant=JARRAH&month={NEW}&interval=2024-04-03T09%3A15")
    expect(page.locator("#outlook h2")).to_contain_text(f"JARRAH in {NEW}")
    expect(page.locator("#heading")).to_have_text("2024-04-03 09:00 AWST")

    page.locator("#chosen-month").select_option("2024-03")
    expect(page.locator("#heading")).to_have_text("2024-04-01 07:30 AWST")
    expect(page.locator("#outlook")).to_contain_text("too little history for a range")
    page.locator("#interval").fill("2020-01-01T09:00")
    page.keyboard.press("Enter")
    expect(page.locator("#problem")).to_contain_text("has no result for 2020-01-01 09:00")
    expect(page.locator("#outlook")).to_be_hidden()
    assert page.evaluate("[window.ran, document.querySelector('img')]") == [None, None]


def test_a_participants_token_on_a_phone_gets_its_own_page_form_and_downloads(viewed, opened):
    page = opened(viewed, TOKENS["MARRI"], 360)
    expect(page.locator("#outlook .range")).to_be_visible()
    expect(page.locator("#participant option")).to_have_text(["MARRI"])
    expect(page.locator("#runway .lane")).to_have_count(5)
    expect(page.locator("#runway [role=button]")).to_have_count(0)

    form, answer = page.locator("#outage"), page.locator("#supposed")
    expect(form.get_by_label("Facility").locator("option")).to_have_text(["PEAKER"])
    form.get_by_label("From").fill("2024-04-20T08:00")
    form.get_by_label("Until").fill("2024-04-19T08:00")
    page.keyboard.press("Enter")
    expect(answer).to_contain_text("must be after its start")
    form.get_by_label("Until").fill("2024-04-22T08:00")
    form.get_by_label("MW").fill("750")
    page.keyboard.press("Enter")
    expect(answer).to_contain_text("0.2500 to 0.2583, raised for 90 days, until 2024-07-21 07:30")
    form.get_by_label("Outage").select_option("planned")
    form.get_by_role("button").click()
    expect(answer).to_contain_text("48 intervals, leaving 8,352")

    tables = [downloaded(page, each) for each in page.locator(".download").all()]
    named = {row.get("Participant") or row.get("Facility") for rows in tables for row in rows}
    assert named == {None, "MARRI", "PEAKER"}
    assert len(tables) >= 9
    too_wide = (
        "[...document.querySelectorAll('html, .scroll')].filter(e => e.scrollWidth > e.clientWidth)"
    )
    assert page.evaluate(f"{too_wide}.length") == 0


def test_a_null_is_shown_as_not_known_with_what_to_send(viewed_with_gaps, opened):
    page = opened(viewed_with_gaps, EVERYONE, 1360)

    def cells(section, name):
        rows = page.locator(f"{section} tbody tr", has_text=re.compile(f"^{name}"))
        return rows.first.locator("td")

    def assert_no_null_shows_through():
        assert not re.search("NaN|null|undefined", page.locator("body").inner_html())

    headings = ["Participant", "Refund", "Contingency Reserve", "Net cost", "CR payment"]
    expect(page.locator("#month th")).to_contain_text([*headings, "Expected net cost"])
    expect(page.locator("#month thead")).not_to_contain_text(re.compile("Spinning|LF|Rebate"))
    expect(cells("#month", "JARRAH")).to_contain_text(["JARRAH", *[NOT_KNOWN] * 3, "$0.00"])
    expect(cells("#month", "Total")).to_contain_text(["Total", *[NOT_KNOWN] * 3])
    expect(cells("#month", "MARRI")).to_contain_text(["MARRI", *["$0.00"] * 4])
    rows = {row["Participant"]: row for row in downloaded(page, page.locator("#month .download"))}
    assert (rows["JARRAH"]["Net cost"], rows["MARRI"]["Net cost"]) == ("", "0.00")
    expect(page.locator("#caveats")).to_contain_text("send capacity with its monthly_price")
    expect(cells("#five-minutes", "KARRI")).to_contain_text(["KARRI", NOT_KNOWN, NOT_KNOWN])
    expect(cells("#facilities", "GT")).to_contain_text([NOT_KNOWN, NOT_KNOWN])
    expect(page.locator("#runway .lane").first).to_contain_text(NOT_KNOWN)
    expect(page.locator("#shares rect.unknown")).to_have_count(12)
    assert_no_null_shows_through()

    cells("#month", "JARRAH").get_by_role("button", name=NOT_KNOWN).first.click()
    expect(page.get_by_role("dialog")).to_contain_text(f"Refund of JARRAH: {NOT_KNOWN}")
    expect(page.get_by_role("dialog")).to_contain_text("Give --capacity-prices")
    page.keyboard.press("Escape")

    page.locator("#participant").select_option("JARRAH")
    expect(page.locator("#outlook .tiles dd")).to_contain_text([NOT_KNOWN, "$"])
    expect(page.locator("#outlook .range")).to_have_count(0)
    expect(page.locator("#days rect.unknown")).to_have_count(2)
    expect(cells("#days", "2024-04-02")).to_have_text(["2024-04-02", "$0.00", NOT_KNOWN, NOT_KNOWN])
    expect(cells("#standings", "GT")).to_contain_text([NOT_KNOWN, NOT_KNOWN])
    expect(cells("#since", "Net cost")).to_have_text(["Net cost", *[NOT_KNOWN] * 4])
    assert_no_null_shows_through()


def test_a_projection_and_a_what_if_that_are_not_known_say_so(viewed, opened):
    page = opened(viewed, EVERYONE, 1360)
    caveat = {"code": "stale_terms", "detail": "They are old.", "remedy": "Send new ones."}
    amounts = {"to_date", "expected", "low", "high", "before", "after", "change"}
    amounts |= {"refund", "rebate_lost", "reserve_saved"}

    def with_every_amount_null(route):
        def nulled(fields):
            return fields | dict.fromkeys(amounts & fields.keys())

        answer = json.loads(route.fetch(timeout=60_000).text(), object_hook=nulled)
        route.fulfill(json=answer | {"caveats": [caveat]})

    page.route(re.compile("/api/(projection|what-if)"), with_every_amount_null)
    page.goto(f"{page.url}#participant=MARRI")
    page.reload()
    expect(page.locator("#outlook .tiles dd")).to_contain_text(["$", NOT_KNOWN])
    expect(page.locator("#outlook tbody tr").first).to_contain_text(NOT_KNOWN * 3)
    expect(page.locator("#caveats")).to_contain_text("Send new ones.")
    page.locator("#outage button").click()
    expect(page.locator("#supposed td")).to_have_text(["MARRI", *[NOT_KNOWN] * 3])
    expect(page.locator("#supposed dd")).to_contain_text([NOT_KNOWN] * 3)
    expect(page.locator("#supposed")).to_contain_text("Send new ones.")
    page.unroute_all(behavior="wait")
