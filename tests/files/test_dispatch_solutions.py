"""AEMO's dispatch solutions as files, and its JSON that is not read."""

import codecs
import gzip
import json

import pytest

from tests.support.cases import assert_covers
from tests.support.contingency_reference import ContingencyReference
from tests.support.events import by_participant, caveats, column, only
from tests.support.replays import latest_of
from tests.support.solutions import FACILITY_LIST, REGISTRATIONS, Dispatch, file_name
from tests.support.today import when
from worker.files.layouts.dispatch_solution import read_solution
from worker.model.errors import CannotRunError


def report(at, risks_mw, lines=()):
    risks = [{"facilityCode": name, "facilityRiskValue": mw} for name, mw in risks_mw.items()]
    lines = [
        {"networkContingency": name, "networkRiskValue": mw, "associatedFacilityCodes": members}
        for name, mw, members in lines
    ]
    lists = {
        "facilityRiskCalculations": [{"dispatchInterval": when(at), "facilityRisks": risks}],
        "networkRiskCalculations": [{"dispatchInterval": when(at), "networkRisks": lines}],
    }
    return json.dumps({"data": lists})


@pytest.fixture
def last_of(tmp_path):
    """The last five-minute result of files, which are given as pairs of a name and a text."""

    def last_of(*files):
        for name, text in (files := [("facilities.csv", FACILITY_LIST), *files]):
            (tmp_path / name).write_text(text)
        results = latest_of([tmp_path / name for name, _ in files])
        assert only("rejected", results) == []
        return only("contingency", results)[-1]

    return last_of


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "saved_as",
    [
        str.encode,
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: gzip.compress(text.encode()),
        lambda text: json.dumps(json.loads(text), indent=2).encode("utf-16"),
    ],
)
def test_only_the_primary_interval_is_read_and_it_matches_the_reference(settle, order, saved_as):
    decided = [Dispatch(at) for at in range(3)]
    results = settle(FACILITY_LIST, *(saved_as(each.document(order=order)) for each in decided))
    events = [*REGISTRATIONS, *(event for each in decided for event in each.events())]
    expected, found = ContingencyReference(events).results(), only("contingency", results)
    assert [each["dispatch_interval"] for each in found] == [*expected] == [*map(when, range(3))]
    for result in found:
        assert_covers(result, expected[result["dispatch_interval"]], 1e-9)
        assert by_participant(result, "payment")["D"] > 0 < by_participant(result, "cost")["A"]


def test_it_reads_no_further_than_the_primary_interval():
    text = Dispatch(0).document(forecasts=23).encode()
    pieces = iter(text[at : at + 100] for at in range(0, len(text), 100))
    assert len(read_solution("file", pieces).details) == 5
    assert len(b"".join(pieces)) > 0.9 * len(text)


@pytest.mark.parametrize("order", [1, -1])
def test_a_correction_wins_over_the_first_file_and_the_report_over_both(last_of, order):
    first, corrected = Dispatch(0), Dispatch(0, seed=1)
    first.line_mw, first.members, corrected.line_mw = 900, ["B_G1"], -5
    corrected.enabled_mw = {"C_ESR1": 190}
    files = [(file_name(0), first.document())]
    files += [(file_name(0, "_AffectedDispatchInterval"), corrected.document())]
    result = last_of(*files[::order])
    assert column(result, "risk_mw").items() <= corrected.risk_mw.items()
    assert (result["price"], result["largest_contingencies"]) == (corrected.price, [])
    assert by_participant(result, "payment").get("D", 0) == 0

    stated_mw = {"A_G1": 200, "A_WF1": 0, "B_G1": 100, "C_ESR1": 0}
    result = last_of(*[*files, ("report.json", report(0, stated_mw))][::order])
    assert (column(result, "risk_mw"), result["price"]) == (stated_mw, corrected.price)


def test_a_large_contingency_with_no_members_waits_for_a_report(last_of):
    decided = Dispatch(300)
    decided.line_mw = 900
    live = file_name(300), decided.document()
    unknown = last_of(live)
    assert set(column(unknown, "share").values()) == {None}
    assert ("missing_terms", None) in caveats(unknown)
    yesterday = "report.json", report(0, {"A_G1": 50}, [("NORTH", 20, ["A_WF1"])])
    assert column(last_of(live, yesterday), "network_share")["A_WF1"] == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (Dispatch(0).document()[:900], "JSON"),
        (Dispatch(0).document().replace('"Dispatch"', '"PreDispatch"'), "a forecast"),
        (Dispatch(0).document().replace(when(0), when(-1), 1), "no primary interval"),
        (json.dumps({"data": {"caseData": [{"dispatchInterval": when(0)}]}}), "dispatch case"),
        (
            json.dumps({"data": {"referenceTradingPrices": [{"tradingInterval": when(0)}]}}),
            "Reference Trading Prices as JSON",
        ),
        (
            json.dumps({"data": {"tradingDay": "2024-03-01", "uplift": [{"facilityCode": "A"}]}}),
            "AEMO's JSON, with uplift, and is not read",
        ),
    ],
)
def test_what_is_cut_short_or_of_another_kind_is_refused_as_what_it_is(settle, text, cause):
    with pytest.raises(CannotRunError, match=cause):
        settle(text)
