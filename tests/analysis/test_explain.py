import json
import random
from collections import Counter

import pytest

from tests.support.arithmetic import assert_works_out
from tests.support.commands import ROOT, wemsettle
from tests.support.events import at, capacity, facility, meter, month_close, outage, scada
from tests.support.markets import awkward_market, outage_market, with_costs, with_most_gaps_filled
from tests.support.whole_market import RULES, whole_market
from worker.analysis.case import NotFoundError
from worker.analysis.explain.answer import explain
from worker.analysis.explain.scope import Scope
from worker.engine.statements.layout import LAYOUT
from worker.model.period import Period

FIRST = Period.parse(at(0))
PUBLISHED = {
    "runway": (("facilities", "facility", "fsrs"), ("participants", "participant", "sr_share")),
    "reserve_cost": [
        ("participants", "participant", f) for f in ("sr_cost", "lf_cost", "lf_market_payment")
    ],
    "refund": [("facilities", "facility", figure) for figure in ("refund", "rebate")],
}


@pytest.mark.costly
@pytest.mark.parametrize("seed", range(8))
def test_every_published_figure_is_explained_by_arithmetic_that_gives_it(case_of, seed):
    rng, explained = random.Random(seed), Counter()
    events = with_costs(rng, outage_market(rng, days=3) if seed % 2 else awkward_market(rng))
    events, rules = with_most_gaps_filled(rng, events), None
    if seed % 4 == 1:  # it reaches the cap and the exempt limit
        events, rules = whole_market(seed, is_reformed=False), json.dumps(RULES)
    periods = [
        Period.parse(start) for start in sorted({e["interval"] for e in events if "mwh" in e})
    ]
    trips = sorted(e["start"] for e in events if rules and "forced_mw" in e)
    periods = [*rng.sample(periods, 6), *map(Period.parse, trips[:1])]
    months = {Period(period.month) for period in periods}
    case = case_of(events, [*periods, *months], finalise=True, rules=rules)
    for period in periods:
        for kind, figures in PUBLISHED.items():
            for result in case.revisions(kind, period)[-1:]:
                for row, key, figure in ((r, k, f) for rows, k, f in figures for r in result[rows]):
                    (explanation,) = explain(case, row[key], Scope(period), figure)
                    assert explanation.value == row[figure] == explanation.revisions[-1].value
                    assert_works_out(explanation, row[figure])
                    explained[kind] += bool(row[figure])
    for month in months:
        statement = case.revisions("statement", month)[-1]
        for row in statement["participants"][:2]:
            for column, figure in ((each.name, each.figure) for each in LAYOUT.columns):
                (explanation,) = explain(case, row["participant"], Scope(month), figure)
                assert explanation.revision == statement["revision"]
                dollars = row[column] and float(row[column])
                assert_works_out(explanation, dollars, tolerance=0.01)
    assert len(+explained) == 2 + seed % 2


CORRECTED = [
    *(facility("A"), facility("B"), scada("A", 0, 48), meter("B", 0, 25)),
    *(meter("A", 0, 50), meter("B", 0, 40, version=1), meter("B", 0, 1), month_close()),
]


def test_it_names_the_readings_their_sources_and_what_changed_between_revisions(case_of, tmp_path):
    (explanation,) = explain(case_of(CORRECTED, [FIRST], every_revision=True), "A", Scope(FIRST))
    assert [(each.type, each.value, each.used, each.origin) for each in explanation.inputs[1:]] == [
        ("meter", "50 MWh, version 0", True, f"{tmp_path}/events.jsonl:5"),
        ("scada", "48 MWh, version 0", False, f"{tmp_path}/events.jsonl:3"),
    ]
    assert [each.changes for each in explanation.revisions] == [
        [],
        ["A MW 96 to 100", "A source SCADA in place of a meter to meter reading"],
        ["B MW 50 to 80"],
        ["status estimate to final"],
    ]


def test_an_earlier_revision_is_never_explained_by_a_later_reading(case_of):
    (explanation,) = explain(
        case_of(CORRECTED, [FIRST], every_revision=True), "A", Scope(FIRST), revision=1
    )
    capacity_step, share_step = explanation.steps
    assert (capacity_step.value, capacity_step.terms) == (96, [])
    assert [term.expression for term in share_step.terms] == [
        "(50 - 0) / (96 × 2)",
        "(96 - 50) / (96 × 1)",
    ]
    assert "Inputs have changed" in explanation.notes[0]


def test_a_zero_says_why_and_a_refund_says_what_it_rests_on(case_of):
    events = [facility("A"), capacity("A", 100), outage("A", 0, forced_mw=60), meter("A", 0, 4)]
    share, refund, _ = explain(case_of(events, [FIRST]), "A", Scope(FIRST))
    assert share.steps[0].terms[0].label == "2 × 4 is not above 10 MW"
    assert refund.steps[0].terms[0].expression == "1 - 60 / 100"
    assert "rests on unconfirmed values: refund factor max" in refund.notes[-1]


@pytest.mark.parametrize(
    ("name", "when", "figure", "complaint"),
    [
        ("a", at(0), None, "Did you mean `A`"),
        ("A", at(9), None, "run from 2019-09-02 08:00 to 2019-09-02 08:00"),
        ("A", at(0), "sr_cost", "needs a `price` and `reserve_terms`"),
        ("A", at(0), "sr_share", "'A' has no sr_share"),
    ],
)
def test_a_question_with_no_answer_says_what_there_is(case_of, name, when, figure, complaint):
    period = Period.parse(when)
    with pytest.raises(NotFoundError, match=complaint):
        explain(case_of(CORRECTED, [period]), name, Scope(period), figure)


def test_the_command_takes_any_time_in_the_interval_and_prints_json():
    example = ROOT / "examples/one-interval.jsonl"
    done = wemsettle("explain", "JARRAH", "7/3/2022 5:45 pm", example, "--format=json")
    assert [(each["figure"], each["value"]) for each in json.loads(done.stdout)] == [
        ("sr_share", 0.75)
    ]
    refused = wemsettle("explain", "JARRAH", "yesterday", example)
    assert (refused.returncode, "is neither a time" in refused.stderr) == (2, True)
