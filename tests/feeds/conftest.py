import os

import pytest

from tests.support.aemo_site import aemo_site
from tests.support.commands import wemsettle


@pytest.fixture
def aemo(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    with aemo_site() as site:
        yield site


@pytest.fixture
def fetch(aemo, tmp_path):
    def fetch(*arguments):
        return wemsettle("fetch", *aemo.options(tmp_path), "--retries=1", *arguments)

    return fetch


@pytest.fixture
def cached(tmp_path):
    """Every file but the records, by name."""

    def cached():
        found = (each for each in (tmp_path / "aemo").rglob("*") if each.is_file())
        records = ("lock", "downloads.sqlite")
        return {each.name: each.read_bytes() for each in found if each.name not in records}

    return cached
