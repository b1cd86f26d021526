import json
import re
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlencode

import numpy as np
import pytest

from tests.support.commands import json_lines, wemsettle
from tests.support.pages import get
from tests.support.steady import NEW, OWNERS, time_in
from tests.web.conftest import EVERYONE, TOKENS
from worker.analysis.explain.answer import FigureName
from worker.host.settings import Cluster
from worker.model.errors import CannotRunError
from worker.web.access import PageAccess
from worker.web.api import Api
from worker.web.sources import OnBroker

pytestmark = pytest.mark.slow

TIMES = time_in(NEW, 1, 45), time_in(NEW, 6, 2)
DAY = "2024-04-07"
MONEY = re.compile("cost|refund$|rebate|payment|expected|to_date|before|after|change|low|high")
OUTAGE = {"start": time_in(NEW, 6), "end": time_in(NEW, 7), "mw": 50}
QUESTIONS = {
    "status": [{}],
    "markets": [{}],
    "choices": [{}],
    "market": [{}, {"week": DAY}],
    "half-hours": [{"day": DAY} | each for each in ({}, {"participant": "KARRI"})],
    "rejected": [{}],
    "overview": [{}, {"month": "2024-03"}, *({"interval": each} for each in TIMES)],
    "participant": [
        *({}, {"week": DAY}, {"week": DAY, "participant": "KARRI"}),
        *({"participant": each} for each in ("JARRAH", "KARRI", "RETAILER")),
    ],
    "projection": [{}],
    "what-if": [OUTAGE | {"facility": each} for each in ("COAL", "CCGT")],
    "explain": [
        {"name": name, "when": when} | figure
        for name in ("JARRAH", "COAL", "GT", "KARRI", "CCGT", "WEM")
        for when in (*TIMES, NEW)
        for figure in [
            {},
            *(
                {"figure": each.value}
                for each in FigureName
                if name == "JARRAH" and when == TIMES[1]
            ),
        ]
    ],
}
QUESTIONS["explain"] += [
    {"name": name, "when": when, "per": per} | owner
    for name in ("JARRAH", "GT", "KARRI", "WEM")
    for when, per in ((TIMES[1], "week"), (TIMES[1], "day"), (TIMES[1], "half-hour"))
    for owner in [{}, *([{"owner": "KARRI"}] if name == "GT" else [])]
]


def ask(viewed, token, route, **query):
    path = f"/api/{route}?{urlencode(query)}"
    return get(viewed.port, path, Authorization=f"Bearer {token}")


def amounts_by_owner(value, owner=None, field=""):
    """Each amount in a result or an answer, with the participant whose row it is in."""
    if isinstance(value, dict):
        for key, each in value.items():
            yield from amounts_by_owner(each, value.get("participant", owner), key)
    elif isinstance(value, list):
        for each in value:
            yield from amounts_by_owner(each, owner, field)
    elif owner and value and MONEY.search(field):
        yield owner, abs(float(value))


def numbers_in(answer):
    """Those in text too, with or without commas."""
    text = re.sub(r"(?<=\d),(?=\d{3})", "", json.dumps(answer))
    return np.array(re.findall(r"\d+\.\d+", text), dtype=float)


def test_a_participants_token_finds_nothing_of_anothers_money_on_any_route(viewed):
    assert QUESTIONS.keys() == Api(OnBroker(Cluster()), list).routes.keys()
    whole, own = (
        {
            (route, urlencode(q)): ask(viewed, token, route, **q)
            for route in QUESTIONS
            for q in QUESTIONS[route]
        }
        for token in (EVERYONE, TOKENS["JARRAH"])
    )
    replayed = json_lines(wemsettle("replay", "--format=jsonl", viewed.events).stdout)
    shown = [r for r in replayed if r.get("interval", r.get("dispatch_interval")) in (*TIMES, None)]
    amounts = list(amounts_by_owner([shown, [each for _, each in whole.values()]]))
    theirs = {round(dollars, 2) for owner, dollars in amounts if owner != "JARRAH"}
    # A sole provider is paid the whole cost of five minutes, whose price and quantity are public.
    theirs -= {round(each["cost"], 2) for each in shown if each["type"] == "contingency"}
    theirs = np.array(
        [*theirs - {round(dollars, 2) for owner, dollars in amounts if owner == "JARRAH"}, 4321.09]
    )
    theirs = theirs[(theirs % 1 > 0) & (theirs > 25)]  # the others may be MW or MWh

    def leaks(answers):
        found = {key: numbers_in(answer).round(2) for key, (_, answer) in answers.items()}
        return {
            key: seen for key, each in found.items() if (seen := set(each[np.isin(each, theirs)]))
        }

    assert leaks(own) == {}
    assert {route for route, _ in leaks(whole)} == QUESTIONS.keys() - {
        "status",
        "markets",
        "choices",
    }
    assert {owner for owner, _ in amounts_by_owner([each for _, each in own.values()])} == {
        "JARRAH"
    }
    for (route, query), (status, _) in own.items():
        is_others = route in ("rejected", "market") or re.search("KARRI|CCGT|RETAILER|WEM", query)
        is_others = is_others or query == urlencode({"name": "GT", "when": TIMES[0]})
        assert status == 403 if is_others else status == 200 or "figure" in query, query

    # Its own figures are all there.
    assert (
        own["participant", ""][1]["amounts"]
        == whole["participant", "participant=JARRAH"][1]["amounts"]
    )
    key = "explain", urlencode({"name": "COAL", "when": TIMES[1]})
    ours, all_of_it = (
        {e["figure"]: e for e in each[key][1]["explanations"]} for each in (own, whole)
    )
    assert {k: e["value"] for k, e in ours.items()} == {
        k: e["value"] for k, e in all_of_it.items() if k != "sr_requirement"
    }
    assert ours["refund"]["steps"] == all_of_it["refund"]["steps"]
    assert ours["contingency_cost"]["steps"][0] == all_of_it["contingency_cost"]["steps"][0]
    standings = {each["facility"]: each for each in own["participant", ""][1]["standings"]}
    assert "year_refunds" not in standings["GT"]
    assert float(standings["COAL"]["year_refunds"]) > 0 < standings["COAL"]["exempt_count"]


def test_a_participants_token_finds_no_known_part_of_anothers_null(viewed_with_gaps):
    whole = ask(viewed_with_gaps, EVERYONE, "overview")[1]["month"]
    rows = {row["participant"]: row for row in whole["participants"]}
    own = rows.pop("JARRAH")
    theirs = {float(each) for row in rows.values() for each in row.get("so_far", {}).values()}
    assert len(theirs) == 3
    questions = [(route, {}) for route in ("overview", "participant", "projection")]
    questions += [
        ("explain", {"name": name, "when": when})
        for name in ("JARRAH", "GT")
        for when in (NEW, time_in(NEW, 2, 47))
    ]
    answers = [ask(viewed_with_gaps, TOKENS["JARRAH"], route, **q) for route, q in questions]
    assert {status for status, _ in answers} == {200}
    assert theirs.isdisjoint(numbers_in(answers))
    assert answers[0][1]["month"]["participants"] == [own]
    assert answers[1][1]["so_far"] == own["so_far"]
    unknown = next(e for e in answers[-1][1]["explanations"] if e["figure"] == "refund")
    assert (unknown["value"], unknown["caveats"][0]["code"]) == (None, "missing_price")


def test_a_participants_token_is_not_told_the_unallocated_refunds(viewed):
    """With no rebates they are the total refund, which less its own is the others'."""
    unallocated = ask(viewed, EVERYONE, "overview")[1]["month"]["unallocated"]["capacity_refund"]
    assert float(unallocated) > 0
    questions = [(route, {}) for route in ("overview", "participant", "projection")]
    questions += [("explain", {"name": "JARRAH", "when": NEW})]
    questions += [("what-if", OUTAGE | {"facility": "COAL"})]
    for route, query in questions:
        status, answer = ask(viewed, TOKENS["JARRAH"], route, **query)
        assert (status, float(unallocated) in numbers_in(answer)) == (200, False), route


def test_the_view_gives_the_commands_answers_and_a_month_that_adds_up(viewed):
    status, projected = ask(viewed, EVERYONE, "projection", month=NEW)
    done = wemsettle("project", NEW, viewed.events, "--format=json")
    assert (status, projected) == (200, json.loads(done.stdout))
    _, own = ask(viewed, EVERYONE, "participant", participant="KARRI")
    to_date = next(e["to_date"] for e in projected["participants"] if e["participant"] == "KARRI")
    assert own["amounts"]["net_cost"] == to_date
    for part in ("days", "facilities"):
        assert sum(float(row["net_cost"]) for row in own[part]) == pytest.approx(
            float(to_date), abs=0.1
        )
    assert [row["facility"] for row in own["facilities"]] == ["CCGT", "GT"]
    assert OWNERS.keys() >= {row["facility"] for row in own["standings"]} == {"CCGT"}


@pytest.mark.parametrize(
    ("route", "query", "status", "complaint"),
    [
        ("what-if", {"end": time_in(NEW, 101)}, 400, "may last 92 days"),
        ("what-if", {"start": time_in(NEW, 100), "end": time_in(NEW, 101)}, 400, "may last 92"),
        ("what-if", {"end": time_in(NEW, 5)}, 400, "after its start"),
        ("what-if", {"mw": "much"}, 400, "`mw` is not a number"),
        ("what-if", {"mw": "inf"}, 400, "above 0 MW"),
        ("what-if", {"kind": "other"}, 400, "forced or planned"),
        ("what-if", {"start": ""}, 400, "`start` is needed"),
        ("what-if", {"facility": "COLE"}, 404, "Did you mean `COAL`"),
        ("participant", {"participant": "NOBODY"}, 404, "no participant 'NOBODY'"),
        ("participant", {"participant": "KARRI", "week": "soon"}, 400, "`week` is no date"),
        ("market", {"week": DAY, "month": NEW}, 400, "but not both"),
        ("market", {"week": "2020-01-01"}, 400, "no Trading Weeks before"),
        ("half-hours", {"day": "2024-05-01"}, 404, "no result for 2024-05-01"),
        ("explain", {"name": "COAL", "when": NEW, "per": "day"}, 400, "named by a date"),
        ("explain", {"name": "COAL", "when": DAY, "per": "year"}, 400, "a sum can be per"),
        ("participant", {}, 400, "`participant` is needed"),
        ("overview", {"month": "2020-01"}, 404, "no result for 2020-01"),
        ("projection", {"month": "2030-01"}, 404, "none for 2030-01"),
        ("projection", {"month": time_in(NEW, 1)}, 400, "give a month"),
    ],
)
def test_a_bad_question_is_refused_with_its_cause(viewed, route, query, status, complaint):
    answer = ask(viewed, EVERYONE, route, **OUTAGE | {"facility": "COAL"} | query)
    assert (answer[0], complaint in answer[1]["error"]) == (status, True), answer


def test_what_ifs_are_limited_for_each_token(viewed):
    brief = {"facility": "WIND", "start": time_in(NEW, 7), "end": time_in(NEW, 7, 1)}
    with ThreadPoolExecutor(7) as pool:
        answers = list(
            pool.map(lambda _: ask(viewed, TOKENS["TUART"], "what-if", **brief), range(7))
        )
    refusals = [answer["error"] for status, answer in answers if status == 429]
    assert sum(status == 200 for status, _ in answers) == 7 - len(refusals) >= 4
    assert sum("6 what-ifs a minute: try again in" in each for each in refusals) == 1
    assert ask(viewed, TOKENS["MARRI"], "what-if", **brief | {"facility": "PEAKER"})[0] == 200


def test_with_only_participants_tokens_no_one_sees_everyone(tmp_path):
    (path := tmp_path / "tokens").write_text(f'"A B" = ["{"x" * 16}", "{"y" * 16}"]')
    access = PageAccess(page_host="0.0.0.0", page_participant_tokens_file=path)
    assert [access.participant_of(f"Bearer {each * 16}") for each in "xyz"] == ["A B", "A B", None]
    assert not any(map(access.admits, ("", "Bearer ", f"Bearer {'x' * 16}")))


@pytest.mark.parametrize(
    ("listed", "complaint"),
    [
        ("A secret-of-sixteen-or-more", "must be TOML"),
        ("A = 1", "must be TOML"),
        ("", "must be TOML"),
        ('"" = "secret-of-sixteen-or-more"', "must be TOML"),
        ('A = "secret"', "16 characters"),
        ('A = "secret-of-sixteen-or-more"\nB = "secret-of-sixteen-or-more"', "twice"),
        ('A = "secret-that-sees-everyone"', "also a participant's"),
        pytest.param("#" * 70_000, "over 65,536 bytes", id="large"),
    ],
)
def test_a_bad_file_of_tokens_is_refused_without_quoting_it(tmp_path, listed, complaint):
    (path := tmp_path / "tokens").write_text(listed)
    with pytest.raises(CannotRunError, match=complaint) as refusal:
        PageAccess(page_token="secret-that-sees-everyone", page_participant_tokens_file=path)
    assert "secret" not in str(refusal.value).replace(str(path), "")
