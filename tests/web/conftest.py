import json
from types import SimpleNamespace

import pytest

from tests.support.commands import ROOT, write_events
from tests.support.events import facility
from tests.support.pages import browsing, viewing
from tests.support.steady import NEW, days, out, standing, time_in, without_gt

EVERYONE = "a generated token for everyone"
TOKENS = {name: f"a generated token for {name}" for name in ("JARRAH", "MARRI", "TUART")}
HOSTILE = "=<img src=x onerror=window.ran=1>"


def market():
    """GT trips, and is then sold to JARRAH. COAL is out for a day. A price is corrected."""
    events = [each for each in standing(NEW) if each != facility("GT", participant="JARRAH")]
    events += [facility("GT", participant="KARRI")]
    events += [facility("GT", participant="JARRAH", start=time_in(NEW, 3))]
    events += [facility(HOSTILE, "non_scheduled", participant="JARRAH")]
    events += [out("GT", 1, 2, NEW, forced_mw=140), out("CCGT", 6, 7, NEW, forced_mw=11.1)]
    events += [out("COAL", 4, 5, NEW, planned_mw=30), out("COAL", 6, 7, NEW, forced_mw=7.7)]

    def mw(day, slot):
        return without_gt({1})(day, slot) | {HOSTILE: 23} | ({"PEAKER": 13} if slot > 40 else {})

    events += days(range(-1, 8), NEW, mw, price=lambda day, slot: 47 + slot + 3 * day)
    unended = time_in(NEW, 7, 36)
    events = [e for e in events if e.get("interval", e.get("dispatch_interval", "")) < unended]
    offer = {"type": "lfas", "participant": "KARRI", "up_mw": 41, "up_payment": 871.3}
    events += [offer | {"interval": time_in(NEW, 6, 2), "version": 1}]
    events += [out("CCGT", 6, 7, NEW, forced_mw=17.9, version=1)]
    return [*events, {"type": "lfas", "participant": "KARRI", "up_payment": 4321.09}]


def market_with_gaps():
    """COAL is silent for part of day 1, and at the end. GT has no price, and trips on day 2."""
    events = [
        {k: v for k, v in each.items() if (k, each.get("facility")) != ("monthly_price", "GT")}
        for each in standing(NEW)
    ]
    events += [out("GT", 2, 3, NEW, forced_mw=140), out("CCGT", 0, 1, NEW, forced_mw=11.1)]
    silences = [(time_in(NEW, 1, 10), time_in(NEW, 1, 20)), (time_in(NEW, 2, 46), time_in(NEW, 3))]
    for each in days(range(3), NEW, without_gt({2})):
        at = each.get("dispatch_interval", "")
        if each.get("facility") != "COAL" or not any(start <= at < end for start, end in silences):
            events.append(each)
    return events


def _view(folder, events):
    """`wemsettle view`, with a token for everyone and some for one participant."""
    (folder / "tokens.toml").write_text("".join(f'{k} = "{v}"\n' for k, v in TOKENS.items()))
    path = write_events(folder / "events.jsonl", events)
    access = f"--page-token={EVERYONE}", "--page-participant-tokens-file=tokens.toml"
    rules = f"--rules={json.dumps({'sr_requirement': True})}"
    with viewing(folder, path, *access, rules) as port:
        yield SimpleNamespace(port=port, events=path, folder=folder)
    assert "generated token" not in (folder / "view.log").read_text()


@pytest.fixture(scope="session")
def viewed(tmp_path_factory):
    yield from _view(tmp_path_factory.mktemp("view"), market())


@pytest.fixture(scope="session")
def viewed_with_gaps(tmp_path_factory):
    yield from _view(tmp_path_factory.mktemp("gaps"), market_with_gaps())


@pytest.fixture(scope="session")
def tutorial_port(tmp_path_factory):
    with viewing(tmp_path_factory.mktemp("week"), ROOT / "examples/week/aemo") as port:
        yield port


@pytest.fixture
def opened():
    with browsing() as opened:
        yield opened
