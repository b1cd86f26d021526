import csv
import json
import random
from collections import Counter
from decimal import Decimal

import pytest

from tests.support.commands import wemsettle, write_events
from tests.support.events import by_participant, meter, only, price, reserve_terms, sample
from tests.support.feed import Feed, last_revisions, settle
from tests.support.markets import outage_market, with_costs
from tests.support.options import EVERY_OPTION, sending_out, with_options
from tests.support.whole_market import whole_market
from worker.analysis.comparison import compare
from worker.rules.overrides import parse_overrides
from worker.state.pages import Pages
from worker.state.partition_state import state_of

BLOCK_2 = [reserve_terms(), price(0, 65), *sending_out(A=130 / 2, B=195 / 2)]  # $1,300 to share


def test_final_report_3_1_generators_of_130_and_195_mw_pay_alike_until_the_full_runway(tmp_path):
    path = write_events(tmp_path / "events.jsonl", BLOCK_2)
    rows = json.loads(wemsettle("compare", path, "--format=json").stdout)["participants"]
    assert [(r["participant"], r["pays_before"], r["pays_after"], r["gain"]) for r in rows] == [
        ("PA", "650.00", "433.33", "216.67"),
        ("PB", "650.00", "866.67", "-216.67"),
    ]
    table = csv.DictReader(wemsettle("compare", path, "--format=csv").stdout.splitlines())
    assert list(table) == [{name: str(value) for name, value in row.items()} for row in rows]


@pytest.mark.parametrize("seed", range(6))
def test_a_comparison_equals_two_separate_settlements(seed):
    """An odd seed's market has gaps, which leave dollars not known."""
    rng = random.Random(seed)
    if seed % 2:
        events = with_options(rng, with_costs(rng, outage_market(rng, days=2)))
        other = EVERY_OPTION
    else:
        events, other = whole_market(seed, False), {"rf_max": 2, "runway_method": "modified"}

    def pays(results):
        dollars = Counter()
        for statement in last_revisions(results, "statement").values():
            for row in statement["participants"]:
                cost, paid = (Decimal(row[c] or "NaN") for c in ("net_cost", "lf_market_payment"))
                dollars[row["participant"]] += cost - paid
        return {name: None if owed.is_nan() else owed for name, owed in dollars.items()}

    before = pays(settle(Feed(pages=(pages := Pages())), [events]))
    state = state_of(pages, "WEM")
    rules = state.rules.overlaid(parse_overrides(json.dumps(other)))
    rows = compare(state, state.rules, rules, sorted(state.contents.view().months)).participants
    after = pays(settle(Feed(rules=other), [events]))
    assert {each.participant: each.pays_before for each in rows} == before
    assert {each.participant: each.pays_after for each in rows} == after
    if seed % 2:
        assert None in {each.gain for each in rows}
    else:
        assert all(each.gain == each.pays_before - each.pays_after != 0 for each in rows)


def test_a_shadow_lays_its_rules_over_the_markets():
    shadows = {"old": {"runway_method": "modified"}}
    feed = Feed(*BLOCK_2, rules={"balancing_price_floor": 130}, shadows=shadows)
    costs = {r["market"]: by_participant(r, "sr_cost") for r in only("reserve_cost", feed.results)}
    assert costs["WEM~old"] == pytest.approx({"PA": 1300, "PB": 1300})
    assert costs["WEM"] == pytest.approx({"PA": 2600 / 3, "PB": 5200 / 3})


def test_input_is_rejected_once_and_a_shadow_takes_none_of_its_own():
    feed = Feed(*BLOCK_2, shadows={"a": {}, "b": {}})
    assert [each["reason"] for each in feed.send(sample("A", -9000, 1))] == ["late_sample"]
    (rejected,) = feed.send(meter("A", 0, 1, market="WEM~a"))
    assert rejected["reason"] == "shadow_market"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["replay", '--shadows={"a b": {}}'], "a label is 1 to 32"),
        (["replay", '--shadows={"rf_max": 5}'], "[shadows.LABEL]"),
        (["replay", f"--shadows={json.dumps({label: {} for label in 'abcde'})}"], "over 4"),
        (["compare", '--against={"rf_mx": 5}'], "rf_max"),
        (["compare", "--month=2020-01"], "2020-01"),
    ],
)
def test_bad_rules_to_compare_are_refused_with_the_cause(arguments, words, tmp_path):
    done = wemsettle(*arguments, write_events(tmp_path / "events.jsonl", BLOCK_2))
    assert (done.returncode, done.stdout, words in done.stderr) == (2, "", True)
