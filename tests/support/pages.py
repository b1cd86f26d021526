"""Asking the page's server, as a program or with a browser."""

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


def signed_in(browser, token, **options):
    return browser.new_page(http_credentials={"username": "analyst", "password": token}, **options)
