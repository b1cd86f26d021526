import json
from types import SimpleNamespace

import pytest

from tests.support.commands import write_events
from tests.support.events import facility
from tests.support.pages import viewing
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


@pytest.fixture(scope="session")
def viewed(tmp_path_factory):
    """`wemsettle view` of that market, with a token for everyone and some for one participant."""
    folder = tmp_path_factory.mktemp("view")
    (folder / "tokens.toml").write_text("".join(f'{k} = "{v}"\n' for k, v in TOKENS.items()))
    events = write_events(folder / "events.jsonl", market())
    access = f"--page-token={EVERYONE}", "--page-participant-tokens-file=tokens.toml"
    rules = f"--rules={json.dumps({'sr_requirement': True})}"
    with viewing(folder, events, *access, rules) as port:
        yield SimpleNamespace(port=port, events=events, folder=folder)
    assert "generated token" not in (folder / "view.log").read_text()
