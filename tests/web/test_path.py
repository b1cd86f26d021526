"""In a browser: from a month or a week to a day, an interval and its working."""

import re
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from tests.support.commands import ROOT
from tests.support.pages import await_figures, cells, downloaded, viewing
from tests.support.steady import NEW
from tests.web.conftest import EVERYONE, HOSTILE

pytestmark = pytest.mark.slow

WEEK = "participant=JARRAH&week=2025-03-02"
SPLIT_WORDS = """() => {
  const texts = document.createTreeWalker(document.querySelector("dialog"), NodeFilter.SHOW_TEXT);
  const found = [];
  while (texts.nextNode()) {
    for (const word of texts.currentNode.data.matchAll(/\\$[\\d,.]+|[A-Z]+_\\w+/g)) {
      const range = new Range();
      range.setStart(texts.currentNode, word.index);
      range.setEnd(texts.currentNode, word.index + word[0].length);
      found.push([word[0], range.getClientRects().length > 1]);
    }
  }
  return found;
}"""
TOO_WIDE = """[...document.querySelectorAll("html, .listing, dialog")]
  .filter((each) => each.scrollWidth > each.clientWidth).length"""


def amounts(locator):
    return [Decimal(re.sub("[$,]", "", each)) for each in locator.all_text_contents()]


@pytest.mark.parametrize("width", [1360, 390])
def test_each_step_from_a_month_to_a_working_is_a_click_kept_in_the_address(
    tutorial_port, opened, width
):
    page = opened(tutorial_port, width=width)
    page.locator("#participants").get_by_role("link", name="JARRAH").click()
    expect(page.locator("#account h2")).to_contain_text("JARRAH, March 2025")
    page.locator("#period").select_option(label="Week from 2 Mar 2025")
    tiles = page.locator("#account .tiles dd")
    expect(tiles).to_contain_text(["$263,923.49", "$907,258.06", "$1,171,181.55"])
    expect(page.locator("#account")).not_to_contain_text(re.compile("Spinning|Following|Rebate"))
    expect(page.locator("#earlier-rule h2")).to_contain_text("The earlier rule: FSRS")

    page.locator("#days tbody a").first.click()
    expect(page.locator("#day h2")).to_contain_text("Wednesday 5 March 2025")
    expect(page.locator("#day h2")).to_be_in_viewport()
    page.locator("#half-hours tbody a").first.click()
    expect(page.locator("#interval h2")).to_be_in_viewport()
    cells(page, "#half-hour", "JARRAH_G1").get_by_text("$15,120.97").click()
    working = "Refund rate × (Forced Outage MW + payable Planned Outage MW)"
    expect(page.get_by_role("dialog")).to_contain_text(working)

    assert re.search(f"{WEEK}&day=2025-03-05&interval=2025-03-0.*why=refund", page.url)
    page.reload()
    expect(page.get_by_role("dialog")).to_contain_text("Refund of JARRAH_G1: $15,120.97")
    assert not re.search("[a-z]_[a-z]", page.locator("#answer .lines").last.inner_text())
    page.go_back()
    expect(page.get_by_role("dialog")).to_be_hidden()
    expect(page.locator("#five-minutes tbody td:first-child")).to_have_text(
        ["JARRAH_GT1", "JARRAH_G1", "JARRAH"]
    )
    expect(page.locator("#five-minutes .own .name")).to_have_text(["JARRAH_GT1"])


def test_the_dearest_day_lists_its_intervals_by_cost(opened, tmp_path):
    with viewing(tmp_path, ROOT / "examples/ahead/market") as port:
        page = opened(port)
        page.locator("#participant").select_option("JARRAH")
        expect(page.locator("#account h2")).to_contain_text("JARRAH")
        dearest = max(amounts(page.locator("#days td:last-child")))
        page.locator(f"#days .bars a[title$='{dearest:,}']").click()
        expect(page.locator("#day .tiles dd").last).to_have_text(f"${dearest:,}")
        costs = amounts(page.locator("#half-hours td:last-child"))
    assert (len(costs), costs) == (48, sorted(costs, reverse=True))
    assert sum(costs) == pytest.approx(dearest, abs=Decimal("0.75"))


@pytest.mark.parametrize("address", ["participant=JARRAH", "week=2024-03-31"])
def test_each_dollar_figure_is_explained_as_the_same_number(viewed, opened, address):
    page = opened(viewed.port, f"{address}&interval=2024-04-07T09:05", EVERYONE)
    await_figures(page)
    unlinked = page.locator("td, dd").filter(has_text="$", has_not=page.locator("a"))
    expect(unlinked).to_have_count(0)
    figures = page.locator(":is(#account, #day, #interval) :is(tr:nth-child(-n+2), dd) a.number")
    shown = figures.evaluate_all("(links) => links.map((each) => [each.hash, each.textContent])")
    # The price shares the link of the market's cost, which comes first and has it as an input.
    dollars = {to: text for to, text in shown[::-1] if "$" in text and "why=projection" not in to}
    assert len(dollars) > 25
    for to, text in dollars.items():
        page.evaluate("(to) => { location.hash = to; }", to)
        expect(page.locator("#answer h2 .whole"), to).to_have_text(text)


def test_the_cost_of_a_facility_that_changed_owner_is_explained_for_each_owner(viewed, opened):
    page = opened(viewed.port, f"month={NEW}", EVERYONE)
    for owner in ("KARRI", "JARRAH"):
        cost = cells(page, "#facilities", f"GT{owner}").locator("a").first
        cost.click()
        expect(page.locator("#answer h2")).to_contain_text(f"of GT: {cost.text_content()}")
        expect(page.locator("#answer")).to_contain_text(f"the time in which {owner} owned it")
        page.keyboard.press("Escape")


def test_the_rest_of_the_page_stays_where_there_is_no_interval(tutorial_port, opened):
    page = opened(tutorial_port, "participant=JARRAH&interval=2025-03-01T08:00")
    previous = page.get_by_role("link", name="Previous")
    expect(previous).to_be_disabled()
    previous.click(force=True)
    expect(page.locator("#interval h2")).to_have_text("2025-03-01 08:00 AWST")
    page.locator("#time").fill("2020-01-01T09:00")
    page.keyboard.press("Enter")
    expect(page.locator("#interval")).to_contain_text("has no result for 2020-01-01 09:00")
    for card in ("#facilities", "#half-hours", "#what-if", "#standings"):
        expect(page.locator(card)).to_be_visible()
    page.get_by_role("link", name="Next").click()
    expect(page.locator("#five-minutes h3")).to_contain_text("from 08:00")


def test_quick_clicks_all_count_and_the_keyboard_keeps_its_place(viewed, opened):
    page = opened(viewed.port, "participant=JARRAH&interval=2024-04-03T09:05", EVERYONE)
    await_figures(page)
    page.get_by_role("link", name="Next").focus()
    for _ in range(7):
        page.keyboard.press("Enter")
    expect(page.locator("#five-minutes h3")).to_contain_text("from 09:40")
    expect(page.get_by_role("link", name="Next")).to_be_focused()

    share = page.locator("#runway a.number").first
    share.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("FSRS of COAL")
    page.keyboard.press("Escape")
    expect(share).to_be_focused()
    expect(page).not_to_have_url(re.compile("why="))
    page.go_back()
    expect(page.locator("#interval h2")).to_have_text("2024-04-03 09:35 AWST")


def test_a_download_says_what_it_is_of_and_keeps_names_as_text(viewed, opened):
    page = opened(viewed.port, "participant=JARRAH", EVERYONE)
    name, rows = downloaded(page, "#facilities")
    assert name == "cost-by-facility-WEM-JARRAH-2024-04-estimate.csv"
    assert {(r["Participant"], r["Month"], r["Status"]) for r in rows} == {
        ("JARRAH", NEW, "estimate")
    }
    net_cost = page.locator("#account .tiles div", has_text="Net cost").locator("dd").first
    assert [sum(Decimal(row["Net cost"]) for row in rows)] == amounts(net_cost)
    assert f"'{HOSTILE}" in [row["Facility"] for row in rows]
    assert page.evaluate("[window.ran, document.querySelector('img')]") == [None, None]


def test_on_a_phone_the_answer_is_on_the_first_screen_and_a_working_is_readable(
    tutorial_port, opened
):
    page = opened(tutorial_port, WEEK, width=390)
    await_figures(page)
    for tile in page.locator("#account .tiles dd").all():
        expect(tile).to_be_in_viewport(ratio=1)
    assert page.evaluate(TOO_WIDE) == 0
    page.locator("#account .tiles a").first.click()
    for title in ("cost of JARRAH: $263,923.49", "cost of JARRAH_G1: $246,918.49"):
        expect(page.locator("#answer h2")).to_contain_text(title)
        words = page.evaluate(SPLIT_WORDS)
        assert (len(words) > 5, [word for word, is_split in words if is_split]) == (True, [])
        assert page.evaluate(TOO_WIDE) == 0
        page.locator("#answer a.number").first.click()
