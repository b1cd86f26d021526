"""Asking the page's server, as a program or with a browser."""

import csv
import json
import os
import re
import subprocess
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.commands import WEMSETTLE, eventually, http_get, installed


def get(port, path, **headers):
    status, text = http_get(port, path, seconds=60, **headers)
    return status, json.loads(text)


def port_in(log):
    found = re.search(r"The page is at http://127.0.0.1:(\d+)/", log.read_text())
    return found and int(found[1])


@contextmanager
def viewing(folder, *arguments):
    """Gives the port of `wemsettle view`, which must then stop cleanly."""
    with (log := folder / "view.log").open("wb") as output:
        command = [*WEMSETTLE, "view", "--page-port=0", *map(str, arguments)]
        process = subprocess.Popen(command, stderr=output, cwd=folder)
    try:
        eventually(lambda: port_in(log) or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        yield port_in(log)
    finally:
        process.terminate()
    assert (process.wait(30), "Traceback" in log.read_text()) == (0, False), log.read_text()


@contextmanager
def chromium():
    """No name resolves, so the page can have nothing from outside."""
    offline = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
    path = os.fspath(installed("chromium"))
    with (
        sync_playwright() as driver,
        driver.chromium.launch(executable_path=path, args=offline) as running,
    ):
        expect.set_options(timeout=60_000)
        yield running


@contextmanager
def browsing():
    """Gives a function that opens the page. No script may fail, or break the page's policy."""
    problems = []
    with chromium() as browser:

        def opened(port, address="", token=None, width=1360):
            page = browser.new_page(viewport={"width": width, "height": 800})
            page.set_default_timeout(60_000)
            page.on("pageerror", problems.append)
            page.on("console", lambda said: "Policy" in said.text and problems.append(said.text))
            page.goto(f"http://127.0.0.1:{port}/#{address}")
            if token:
                sign_in(page, token)
            return page

        yield opened
    assert problems == []


def sign_in(page, token):
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


def cells(page, section, name):
    """The cells of the section's first row that starts with the name."""
    rows = page.locator(f"{section} tbody tr", has_text=re.compile(f"^{re.escape(name)}"))
    return rows.first.locator("td")


def downloaded(page, section):
    """The name and the rows of the file of the section's first table."""
    page.wait_for_timeout(150)  # Chromium drops any past ten in a second
    with page.expect_download() as download:
        page.locator(f"{section} .download").first.click()
    lines = download.value.path().read_text("utf-8-sig").splitlines()
    return download.value.suggested_filename, list(csv.DictReader(lines))


def await_figures(page):
    expect(page.locator("#interval h3").first).to_be_visible()
    expect(page.locator("[aria-busy=true]")).to_have_count(0)
