"""In a browser: signing in, a participant's own page, and its what-if form."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.pages import await_figures, cells, downloaded, sign_in
from tests.web.conftest import TOKENS

pytestmark = pytest.mark.slow


def test_a_wrong_token_is_named_and_a_right_one_has_a_way_out(viewed, opened):
    page = opened(viewed.port, "day=2024-04-03", "a generated token that is wrong")
    expect(page.locator("#sign-in")).to_contain_text("That token is wrong")
    sign_in(page, TOKENS["JARRAH"])
    expect(page.locator("#signed-in")).to_contain_text("Signed in as JARRAH.")
    expect(page.locator("#day h2")).to_contain_text("3 April 2024")
    assert "token" not in page.url
    page.get_by_role("button", name="Sign out").click()
    expect(page.locator("#sign-in")).to_be_visible()
    page.reload()
    expect(page.locator("#sign-in")).to_be_visible()
    assert "$" not in page.locator("body").text_content()


def test_a_participant_is_shown_the_working_of_its_five_minute_cost(viewed, opened):
    page = opened(viewed.port, "interval=2024-04-07T09:05", TOKENS["JARRAH"])
    cost = cells(page, "#five-minutes", "COAL").get_by_text("$").first
    cost.click()
    answer = page.locator("#answer")
    expect(answer.locator("h2")).to_contain_text(f"cost of COAL: {cost.text_content()}")
    expect(answer.locator("h3")).to_contain_text(
        ["Total cost = Price × 5 / 60 × Quantity", "= Share × Total cost"]
    )
    expect(answer).to_contain_text(re.compile(r"Raise price[\d.]+ dollars per MW per hour"))


def test_a_participants_page_and_downloads_have_only_its_own_rows(viewed, opened):
    page = opened(viewed.port, token=TOKENS["MARRI"], width=360)
    await_figures(page)
    expect(page.locator("#participant option")).to_have_text(["MARRI"])
    expect(page.locator("#runway .lane")).to_have_count(5)
    expect(page.locator("#runway a")).to_have_count(0)
    sections = "#facilities", "#days", "#half-hours", "#five-minutes", "#half-hour", "#standings"
    rows = [row for each in sections for row in downloaded(page, each)[1]]
    named = {row.get(column) for row in rows for column in ("Participant", "Facility")}
    assert named == {None, "MARRI", "PEAKER"}


def test_a_what_if_that_is_corrected_as_it_runs_gives_the_corrected_answer(viewed, opened):
    page = opened(viewed.port, token=TOKENS["MARRI"])
    form, answer = page.locator("#outage"), page.locator("#supposed")
    expect(form.get_by_label("Facility").locator("option")).to_have_text(["PEAKER"])
    expect(page.locator("#size")).to_have_text("PEAKER has 1,500 MW of Capacity Credits.")
    form.get_by_label("From").fill("2024-04-20T08:00")
    form.get_by_label("Until").fill("2024-04-19T08:00")
    page.keyboard.press("Enter")
    expect(answer).to_contain_text("must be after its start")

    form.get_by_label("Until").fill("2024-04-22T08:00")
    with page.expect_request(re.compile("what-if")):
        page.keyboard.press("Enter")
    form.get_by_label("MW").fill("750")
    expect(answer).to_be_empty()
    page.keyboard.press("Enter")
    expect(answer).to_contain_text("0.2500 to 0.2583, raised for 90 days, until 2024-07-21 07:30")
    expect(answer.locator("h3").first).to_contain_text("PEAKER with 750 MW out")
    expect(answer.locator("th")).to_contain_text(["Change", "Least", "Most"])
    expect(answer).to_contain_text("are filled from")
    assert {row["Status"] for row in downloaded(page, "#supposed")[1]} == {"supposed"}
