"""The files that AEMO has published since October 2023."""

import json

import pytest

from tests.support.aemo import dispatch_scada
from tests.support.cases import assert_matches_case
from tests.support.commands import json_lines, wemsettle
from tests.support.events import at, column, facility, only, outage, scada
from worker.model.errors import CannotRunError

LIST = "Participant Code,Participant Name,Facility Code,Facility Class,Extracted At\n"
CREDITS = "Market Participant,Facility,2018-19,2019-20,2020-21,Extracted At\n"
OCTOBER_1, SEPTEMBER_30 = 29 * 48, 29 * 48 - 1


def holdings(events):
    return [(each["from"][:13], each["credits_mw"], each.get("monthly_price")) for each in events]


def test_a_folder_of_real_downloads_gives_the_expected_shares(shared):
    folder = shared / "data/wem-2026"
    done = wemsettle("replay", "--latest", "--finalise", "--format=jsonl", folder)
    assert done.returncode == 0
    assert_matches_case(
        json_lines(done.stdout), shared / "cases/wem-2026-runway.expected.jsonl", 1e-9
    )
    assert_matches_case(
        json_lines(done.stdout), shared / "cases/wem-2026-contingency.expected.jsonl", 1e-9
    )
    assert "Assumed" not in done.stderr


def test_real_prices_and_credits_are_read(shared, read):
    folder = shared / "data/wem-2026"
    prices = read((folder / "ReferenceTradingPrice-2026.csv").read_bytes())
    assert [
        (each["interval"][11:16], each["balancing_price"], each["as_at"]) for each in prices
    ] == [
        ("18:00", 233.33, "2026-10-23T08:21:46"),
        ("18:30", 247.26, "2026-10-23T08:21:46"),
    ]
    credits = read(
        (folder / "capacity-credits.csv").read_bytes(), "year,monthly_price\n2026-27,9\n"
    )
    own = [each for each in credits if each["facility"] == "ALCOA_WGP"]
    assert holdings(own)[-4:] == [
        ("2025-10-01T08", 16, None),
        ("2026-10-01T08", 18.88, 9),
        ("2027-10-01T08", 26, None),
        ("2028-10-01T07", 0, None),
    ]


def test_a_newest_first_file_is_summed_and_settled_in_time_order(settle, read):
    text = dispatch_scada({"A": [1, 2, 3, 4, 5, 6] * 100, "B": [-0.5] * 600})
    readings = only("scada", read(text))
    assert [each["interval"] for each in readings[::2]] == [at(t) for t in range(100)]
    assert {(each["facility"], each["mwh"]) for each in readings} == {("A", 21), ("B", -3)}
    assert {each["as_at"] for each in readings} == {"2019-11-02T23:35:00+08:00"}
    assert [each["interval"] for each in settle(text)] == [at(t) for t in range(100)]


@pytest.mark.parametrize("order", [1, -1])
def test_the_later_extract_wins_in_either_order(settle, order):
    files = dispatch_scada({"A": [9] * 6}), dispatch_scada({"A": [5] * 6}, "03/11/2019 08:00:00")
    assert column(settle(*files[::order])[0], "mw") == {"A": 60}


@pytest.mark.parametrize("spoilt", ["", "x", "9e9"])
def test_a_half_hour_with_a_spoilt_part_is_missing_and_never_short(read, caplog, spoilt):
    aemos = dispatch_scada({"A": [9, 9, spoilt, 9, 9, 9], "B": [9] * 6})
    found = read(aemos.replace("Facility Code", "Facility"))
    assert [each["facility"] for each in only("scada", found)] == ["B"]
    assert [each["source"]["line"] for each in only("rejected", found)] == [8] * bool(spoilt)
    assert "1 half hour(s) taken as missing" in caplog.text


@pytest.mark.parametrize("order", [1, -1])
def test_the_list_gives_classes_and_keeps_a_load_from_being_guessed_at(settle, read, order):
    classes = {
        "A": "Scheduled Facility",
        "B": "Semi-Scheduled Facility",
        "C_WF1": "Non-Scheduled Facility",
        "D": "Demand Side Programme",
        "E": "Interruptible Load",
    }
    listed = LIST + "".join(f"P,P Ltd,{name},{each},\n" for name, each in classes.items())
    assert [(each["class"], "assumed" in each) for each in read(listed)] == [
        (each, False)
        for each in ("scheduled", "intermittent", "non_scheduled", "demand_side", "load")
    ]
    listed = listed.replace("P,P Ltd,B", "Q,Q Ltd,B")
    scada = dispatch_scada({"A": [9] * 6, "B": [0] * 6, "C_WF1": [0] * 6, "E": [-9] * 6})
    (result,) = settle(*[listed, scada][::order])
    assert (result["unregistered"], column(result, "fsrs")) == ([], {"A": 1, "B": 0, "C_WF1": 0})


def test_a_participant_that_the_list_spells_two_ways_gets_a_warning(read, caplog):
    read(f"{LIST}ACME,,A,Scheduled Facility,\nAcme.,,B,Scheduled Facility,\n")
    assert caplog.text.count("'Acme.' on line 3 and 'ACME' are taken as two participants") == 1


def test_credits_change_on_1_october_at_each_years_and_each_facilitys_price(settle):
    prices = "year,facility,annual_price\n2018-19,,120000\n2019-20,,240000\n2019-20,B,12000\n"
    table = f"{CREDITS}P,A,100,200,300,\nP,B,,50,,\nTotal,,100,250,300,\n"
    events = [facility("A"), facility("B")]
    for t in (SEPTEMBER_30, OCTOBER_1):
        events += [scada("A", t, 9), scada("B", t, 9), outage("A", t, forced_mw=1)]
    before, after = only("refund", settle(table, prices, "\n".join(map(json.dumps, events))))
    assert (column(before, "credits_mw"), column(after, "credits_mw")) == (
        {"A": 100},
        {"A": 200, "B": 50},
    )
    monthly = {
        each["facility"]: each["refund_rate"] / each["rf"] * 1488 for each in after["facilities"]
    }
    assert monthly == pytest.approx({"A": 20_000, "B": 1000})


def test_credits_count_without_a_price_and_end_with_the_table(read, caplog):
    found = read("year,monthly_price\n2019,9500\n2019,9500\n", f"{CREDITS}P,A,1,2,3,\n")
    assert holdings(found) == [
        ("2018-10-01T08", 1, None),
        ("2019-10-01T08", 2, 9500),
        ("2020-10-01T08", 3, None),
        ("2021-10-01T07", 0, None),
    ]
    assert [each["whole_table"] for each in found] == [True] * 4
    assert caplog.text == ""


def test_a_run_of_blank_years_in_aemos_table_needs_only_the_event_that_starts_it(read):
    found = read(f"{CREDITS}P,A,5,,,\nP,NONE,,0,,\n")
    assert holdings(found) == [("2018-10-01T08", 5, None), ("2019-10-01T08", 0, None)]


def test_a_users_table_of_credits_says_nothing_of_other_facilities(read):
    found = read("Facility,2018-19,2019-20\nA,,\n")
    assert holdings(found) == [("2018-10-01T08", 0, None), ("2019-10-01T08", 0, None)]
    assert not any("whole_table" in each for each in found)


def test_a_table_read_again_with_prices_takes_effect(read, settle):
    table = f"{CREDITS}P,A,100,,,2019-01-01 12:00:00\n"
    events = [*read(table), facility("A"), scada("A", 0, 9), outage("A", 0, forced_mw=1)]
    events += [facility("B"), scada("B", 0, 9)]
    results = settle("\n".join(map(json.dumps, events)), table, monthly_price=14_400)
    ((own,),) = (each["facilities"] for each in only("refund", results))
    assert own["refund_rate"] / own["rf"] == pytest.approx(10)


def test_only_aemos_list_is_undated_and_only_where_a_row_has_no_date(read):
    rows = "P,A,Scheduled Facility,\nP,B,Scheduled Facility,2019-01-01 08:00\n"
    aemos = read(f"Participant Code,Facility Code,Facility Class,Registered From\n{rows}")
    own = read(f"Participant,Facility,Facility Class,Registered From\n{rows}")
    assert [each.get("undated") for each in aemos + own] == [True, None, None, None]


@pytest.mark.parametrize("rows", ["2019-21,5", "2019-20,", "2019-20,-5", "2019-20,5\n2019-20,6"])
def test_a_mistake_in_the_prices_refuses_the_file(read, rows):
    with pytest.raises(CannotRunError, match=r"file0:[23]: "):
        read(f"year,monthly_price\n{rows}\n")


def test_a_price_is_used_despite_a_failure_reason_and_a_new_reason_is_mentioned(read, caplog):
    header = "Trading Interval,Reference Trading Price,Failure Reason,Extracted At\n"
    (price,) = read(f"{header}02/09/2019 08:00:00,-5.5,Suspended,\n")
    assert price["balancing_price"] == -5.5
    assert "despite a `Failure Reason` of 'Suspended'" in caplog.text


@pytest.mark.parametrize("heading", ["System Size (MW)", "Maximum Capacity (MW)"])
def test_the_facility_list_gives_max_mw_where_it_knows_a_size(read, heading):
    rows = "".join(f"P,G{n},Scheduled Facility,{size}\n" for n, size in enumerate((320.5, 0, "")))
    found = read(f"Participant Code,Facility Code,Facility Class,{heading}\n{rows}")
    assert [each.get("max_mw") for each in found] == [320.5, None, None]


def test_a_bad_cell_loses_only_its_own_year_of_credits(read, caplog):
    found = read("Facility,2014-15,2018-19,2019-20,2020-21\nA,see note,5,TBC,7\n")
    assert [each["message"] for each in only("rejected", found)] == [
        "`2019-20` is 'TBC', not a number"
    ]
    assert [each[:2] for each in holdings(only("capacity", found))] == [
        *(("2018-10-01T08", 5), ("2019-10-01T07", 0), ("2020-10-01T08", 7), ("2021-10-01T07", 0))
    ]
    assert "`2014-15` cell(s) not read" in caplog.text


def test_a_facility_is_registered_though_its_credits_are_no_number(read):
    header = "Participant Code,Facility Code,Facility Type,Capacity Credits (MW)\n"
    found = read(f"{header}P,A,Scheduled Gen,TBC\n")
    assert sorted(each["type"] for each in found) == ["facility", "rejected"]
