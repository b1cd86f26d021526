"""In a browser: what the page says of missing input."""

import json
import re
import shutil

import pytest
from playwright.sync_api import expect

from tests.support.pages import await_figures, cells, downloaded, sign_in, viewing
from tests.web.conftest import EVERYONE
from worker.model.text import NOT_KNOWN

pytestmark = pytest.mark.slow

DELETED = ('"09/10/2026 18:30:00","BW1_BLUEWATERS_G2",17.904', '"09/10/2026 18:40:00",236.19')


@pytest.mark.parametrize("width", [1360, 390])
def test_the_first_screen_says_what_the_real_files_lack(shared, opened, tmp_path, width):
    folder = shutil.copytree(shared / "data/wem-2026", tmp_path / "aemo")
    for path in folder.iterdir():
        lines = path.read_text().splitlines(keepends=True)
        path.write_text("".join(each for each in lines if not each.startswith(DELETED)))
    with viewing(tmp_path, folder) as port:
        page = opened(port, width=width)
        for lack in ("BW1_BLUEWATERS_G2", "no price for Contingency Reserve Raise"):
            said = page.locator("#missing .warning li", has_text=lack).first
            expect(said).to_be_in_viewport()
            expect(said).to_contain_text(re.compile("leaves Contingency .*not known.*What to do"))
        expect(page.locator("#missing")).not_to_contain_text(re.compile("missing_|superseded"))


def test_a_null_is_shown_as_not_known_with_what_to_send(viewed_with_gaps, opened):
    page = opened(viewed_with_gaps.port, token=EVERYONE)

    def assert_no_null_shows_through():
        await_figures(page)
        assert not re.search("NaN|null|undefined", page.locator("body").inner_html())

    headings = ["Participant", "Contingency Reserve", "Refund", "Net cost"]
    expect(page.locator("#participants th")).to_contain_text(headings)
    expect(cells(page, "#participants", "JARRAH")).to_contain_text(["JARRAH", *[NOT_KNOWN] * 3])
    expect(cells(page, "#participants", "MARRI")).to_contain_text(["MARRI", *["$0.00"] * 3])
    rows = {row["Participant"]: row for row in downloaded(page, "#participants")[1]}
    assert (rows["JARRAH"]["Net cost"], rows["MARRI"]["Net cost"]) == ("", "0.00")
    expect(page.locator("#missing")).to_contain_text("Give --capacity-prices")
    expect(cells(page, "#five-minutes", "KARRI")).to_contain_text(["KARRI", NOT_KNOWN, NOT_KNOWN])
    expect(page.locator("#runway .lane").first).to_contain_text(NOT_KNOWN)
    expect(page.locator("#shares a.unknown")).to_have_count(12)
    assert_no_null_shows_through()

    cells(page, "#participants", "JARRAH").get_by_role("link", name=NOT_KNOWN).nth(1).click()
    expect(page.get_by_role("dialog")).to_contain_text(f"Refund of JARRAH: {NOT_KNOWN}")
    expect(page.get_by_role("dialog")).to_contain_text("Give --capacity-prices")
    page.get_by_role("button", name="Close").click()
    expect(page).not_to_have_url(re.compile("why="))

    page.locator("#participant").select_option("JARRAH")
    expect(page.locator("#account h2")).to_contain_text("JARRAH")
    expect(page.locator("#account .tiles dd").first).to_contain_text(re.compile("not known.*is kn"))
    expect(page.locator("#days a.unknown")).to_have_count(2)
    day = ["2024-04-02", NOT_KNOWN, "$0.00", NOT_KNOWN]
    expect(cells(page, "#days", "2024-04-02")).to_have_text(day)
    expect(cells(page, "#standings", "GT")).to_contain_text([NOT_KNOWN, NOT_KNOWN])
    assert_no_null_shows_through()


def test_a_projection_and_a_what_if_that_are_not_known_say_so(viewed, opened):
    page = opened(viewed.port, "participant=MARRI")
    caveat = {"code": "stale_terms", "detail": "They are old.", "remedy": "Send new ones."}
    amounts = {"to_date", "expected", "low", "high", "before", "after", "change"}
    amounts |= {"refund", "rebate_lost", "reserve_saved"}

    def with_every_amount_null(route):
        def nulled(fields):
            return fields | dict.fromkeys(amounts & fields.keys())

        answer = json.loads(route.fetch(timeout=60_000).text(), object_hook=nulled)
        route.fulfill(json=answer | {"caveats": [caveat]})

    page.route(re.compile("/api/(projection|what-if)"), with_every_amount_null)
    sign_in(page, EVERYONE)
    page.locator("#outage button").click()
    expect(page.locator("#supposed td")).to_contain_text(["MARRI", *[NOT_KNOWN] * 3])
    expect(page.locator("#supposed dd")).to_contain_text([NOT_KNOWN] * 3)
    expect(page.locator("#supposed")).to_contain_text("Send new ones.")
    page.locator("#account .tiles").get_by_role("link", name=NOT_KNOWN).click()
    expect(page.locator("#answer tbody tr").first).to_contain_text(NOT_KNOWN * 4)
    expect(page.locator("#answer")).to_contain_text("Send new ones.")
    page.unroute_all(behavior="wait")
