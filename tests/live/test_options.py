import json
from datetime import UTC, datetime

import pytest

from tests.support.commands import ROOT, eventually, json_lines
from tests.support.events import START
from tests.support.options import demand, lfas_offer, lfas_requirement, offer

pytestmark = [pytest.mark.kafka, pytest.mark.slow]

SETTINGS = """
[rules]
balancing = true

[shadows.trial]
derived_price = true
sr_requirement = true
lfas_selection = true
"""
WHEN = "2020-06-15T18:00:00+08:00"
NEXT_WEEK = 48 * ((datetime.now(UTC) - START).days + 7)


def test_options_and_a_shadow_run_live_survive_a_lost_disk_and_can_be_explained(site):
    (site.folder / "wemsettle.toml").write_text(SETTINGS)
    worker = site.start_worker("--data-dir=first")
    assert site.run("publish", ROOT / "examples/options/balancing.jsonl").returncode == 0
    prices = {r["market"]: r["price"] for r in site.results("balancing", at_least=2)}
    assert prices == {"WEM": 40, "WEM~trial": 40}
    (cost,) = site.results("reserve-cost", at_least=1)
    assert (cost["market"], cost["derived"]) == ("WEM~trial", ["price"])
    assert site.results("sr-requirement", at_least=1)[0]["requirement_mw"] == 686

    assert worker.terminate() == 0
    worker = site.start_worker("--data-dir=second")
    ahead = {"interval": NEXT_WEEK}
    late = offer("A", up="5@1", **ahead) | {"submitted": demand(1, **ahead)["interval"]}
    events = [offer("A", up="50@33", **ahead), late, demand(20, **ahead)]
    site.publish(*events, lfas_offer("A", 7, 10, 10, **ahead), lfas_requirement(5, 5))
    assert site.results("lfas-selection", at_least=1)[0]["up_price"] == 7
    assert [each["reason"] for each in site.results("rejected", at_least=1)] == ["late_offer"]
    assert eventually(lambda: worker.metric("results_total", type="lfas_selection"))
    assert worker.terminate() == 0

    def explained(*arguments):
        done = site.run("explain", *arguments, "--format=json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)[0]["value"]

    assert explained("WEM", late["interval"]) == 33
    shadow = "KARRI", WHEN, "--market=WEM~trial", "--figure=constrained_payment"
    assert explained(*shadow) == explained(*shadow, "--journal") == 60
    rows = json.loads(
        site.run("compare", '--against={"derived_price": true}', "--format=json").stdout
    )
    assert {each["pays_before"] for each in rows["participants"]} == {None}  # it had no price
    assert sum(float(each["pays_after"]) for each in rows["participants"]) == pytest.approx(1200)
    shown = site.run("tail", "balancing", "--no-follow", "--format=jsonl", "--market=WEM")
    assert json_lines(shown.stdout)[-1]["rdq_mwh"] == 566
